"""The hot loops of the search for axis-aligned trees."""

import numpy as np

from hspipe.arrays import Array, Floats, Ints
from hspipe.search.compiled import kernel


@kernel
def add_histograms(
    levels: Array, starts: Ints, rows: Ints, buckets: Ints, strata: Ints, layers: Floats,
    sums: Floats,
) -> None:  # fmt: skip
    """Fill sums[bucket, channel, cut] from the rows that each cut sends right.

    A channel is one layer of weights in one stratum. The rows of a negative bucket are skipped.
    """
    n_layers = layers.shape[1]
    for at in range(len(rows)):
        if buckets[at] < 0:
            continue
        row = rows[at]
        for layer in range(n_layers):
            bucket, channel, weight = (
                buckets[at],
                strata[row] * n_layers + layer,
                layers[row, layer],
            )
            for axis in range(levels.shape[1]):
                sums[bucket, channel, np.uint64(starts[axis] + levels[row, axis])] += weight
    for bucket in range(sums.shape[0]):
        for channel in range(sums.shape[1]):
            for axis in range(levels.shape[1]):
                above = 0.0
                for cut in range(starts[axis + 1] - 1, starts[axis] - 1, -1):
                    above += sums[bucket, channel, cut]
                    sums[bucket, channel, cut] = above


@kernel
def best_stumps(sums: Floats, gains: Floats, split_price: float, best: Floats) -> None:
    """Find the value of the best tree of at most one split, for each sums[node, channel, cut].

    `gains[class, channel]` is what a row earns by getting a class. Cut 0 holds all rows.
    """
    n_cuts = sums.shape[2]
    work = np.empty((3, n_cuts))
    earned, left, right = work[0], work[1], work[2]
    for node in range(sums.shape[0]):
        for cut in range(n_cuts):
            left[cut] = right[cut] = -np.inf
        for code in range(gains.shape[0]):
            for cut in range(n_cuts):
                earned[cut] = 0.0
            for channel in range(gains.shape[1]):
                gain = gains[code, channel]
                if gain != 0:
                    for cut in range(n_cuts):
                        earned[cut] += gain * sums[node, channel, cut]
            whole = earned[0]
            for cut in range(n_cuts):
                right[cut] = max(right[cut], earned[cut])
                left[cut] = max(left[cut], whole - earned[cut])
        highest = right[0] + split_price
        for cut in range(n_cuts):
            if left[cut] + right[cut] > highest:
                highest = left[cut] + right[cut]
        best[node] = highest - split_price


@kernel
def keep_undominated(totals: Floats, order: Ints, slack: float, kept: Ints) -> int:
    """Fill `kept` with the rows, in `order`, that no earlier one matches in every total."""
    count = 0
    for row in order:
        dominated = False
        for earlier in range(count):
            dominated = True
            for total in range(totals.shape[1]):
                if totals[kept[earlier], total] < totals[row, total] - slack:
                    dominated = False
                    break
            if dominated:
                break
        if not dominated:
            kept[count] = row
            count += 1
            if count == len(kept):
                break
    return count
