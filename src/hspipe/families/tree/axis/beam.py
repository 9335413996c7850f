"""Choosing the cuts that each node of the search tries, and counting their pairs."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.families.training_problem import TrainingProblem
from hspipe.families.tree.axis import kernels
from hspipe.families.tree.axis.cuts import IDLE, Cuts
from hspipe.families.tree.axis.pricing import Channels, Pricing
from hspipe.families.tree.axis.subtrees import Branch, Node, PairCounts
from hspipe.families.tree.axis.tuning import TUNING
from hspipe.search.budget import Budget

_FEWEST_AXES = 2  # that a node tries, whatever they cost


class Width(NamedTuple):
    """How many upper cuts a node pairs with every lower cut."""

    axes: int
    cuts_per_axis: int
    share: float = 1.0  # of a level's memory


class Beam:
    """Builds the nodes of a search, from the rows' levels."""

    def __init__(self, problem: TrainingProblem, cuts: Cuts, budget: Budget) -> None:
        self.cuts, self.budget = cuts, budget
        self.levels, self.channels = cuts.levels(problem.X), Channels(problem)

    def pair_counts(self, rows: Ints, pricing: Pricing, width: Width) -> PairCounts:
        """Take the most telling axes first, until the width or the limits on work are reached."""
        whole = self._histograms(rows, np.zeros(len(rows), np.int64), 1)[0]
        n_layers = self.channels.layers.shape[1]
        sizes = whole[::n_layers].sum(axis=0)  # each stratum's first layer counts its rows
        merits = _variance_removed(whole, sizes, pricing)
        cuts, lefts, additions = [IDLE], [np.zeros((1, *whole.shape))], 0
        room = width.share * TUNING.most_cells / (2 * whole.size)  # for so many upper cuts
        axes = self._best_axes(merits)[: width.axes]
        cheap = width.share * TUNING.cheap_pairs / (len(merits) * max(len(axes), 1))
        per_axis = max(int(min(max(width.cuts_per_axis, cheap), room)), 1)
        for done, axis in enumerate(axes):
            is_full = len(cuts) > room or additions > width.share * TUNING.most_additions
            if self.budget.over or (is_full and done >= _FEWEST_AXES):
                break
            own = slice(*self.cuts.starts[axis : axis + 2])
            chosen = _spread(merits[own], per_axis)
            # A bucket holds the rows between two chosen cuts. The largest is not counted, since
            # it is what the others leave.
            bucket_of_level = chosen.searchsorted(np.arange(len(merits[own])), "right")
            buckets = bucket_of_level[self.levels[rows, axis]]
            largest = np.bincount(buckets).argmax()
            buckets[buckets == largest] = -1
            sums = self._histograms(rows, buckets, len(chosen) + 1)
            sums[largest] = whole - sums.sum(axis=0)
            cuts += list(own.start + chosen)
            lefts.append(sums[:-1].cumsum(axis=0))
            additions += np.count_nonzero(buckets >= 0) * self.levels.shape[1]
        halves = np.empty((len(cuts), 2, *whole.shape))
        np.concatenate(lefts, out=halves[:, 0])
        np.subtract(whole, halves[:, 0], out=halves[:, 1])
        return PairCounts(np.array(cuts), halves)

    def deepened(
        self, rows: Ints, node: PairCounts, pricing: Pricing, branches: Sequence[int], width: Width
    ) -> Node:
        """Add levels below the cuts that begin a node's best subtrees of depth 2.

        `branches` says how many such cuts are tried, for each level that is added.
        """
        if not branches or len(node.cuts) == 1:
            return node
        nobody = PairCounts(np.array([IDLE]), np.zeros((1, *node.sums.shape[1:])))
        cuts: list[int] = [IDLE]
        children: list[tuple[Node, Node]] = [(nobody, node)]
        width = width._replace(share=width.share / (2 * branches[0]))

        def child(own: Ints) -> Node:
            counted = self.pair_counts(own, pricing, width)
            return self.deepened(own, counted, pricing, branches[1:], width)

        for cut in self._promising(node, pricing)[: branches[0]]:
            if self.budget.over:
                break
            axis, level = self.cuts.place(cut)
            right = self.levels[rows, axis] >= level
            cuts.append(cut)
            children.append((child(rows[~right]), child(rows[right])))
        return Branch(np.array(cuts), children)

    def _promising(self, node: PairCounts, pricing: Pricing) -> list[int]:
        """Order the cuts by their value at depth 2, with each feature's best before any second."""
        by_feature: Counter[int] = Counter()
        seen = set()
        ranks: dict[int, int] = {}  # of each cut, among those of its feature
        for at in np.argsort(-node.values(pricing)[1:], kind="stable") + 1:
            sides = frozenset(side.tobytes() for side in node.sums[at, :, :, IDLE])
            if sides not in seen:  # as for the two categories of one column
                seen.add(sides)
                feature = self.cuts.axes[self.cuts.place(node.cuts[at])[0]].feature
                by_feature[feature] += 1
                ranks[int(node.cuts[at])] = by_feature[feature]
        return sorted(ranks, key=ranks.__getitem__)

    def _best_axes(self, merits: Floats) -> Ints:
        """Order the axes that have a useful cut by the merit of their best."""
        best = np.maximum.reduceat(merits, self.cuts.starts[:-1])
        return np.argsort(-best, kind="stable")[: np.count_nonzero(best >= 0)]

    def _histograms(self, rows: Ints, buckets: Ints, n_buckets: int) -> Floats:
        """Return sums[bucket, channel, cut], of the rows that each cut sends right."""
        starts, channels = self.cuts.starts, self.channels
        sums = np.zeros((n_buckets, channels.count, starts[-1]))
        kernels.add_histograms(
            self.levels, starts, rows, buckets, channels.strata, channels.layers, sums
        )
        return sums


def _variance_removed(sums: Floats, sizes: Floats, pricing: Pricing) -> Floats:
    """Judge each cut as a regression tree on the rows' values would; -1 if it is of no use.

    That is a cut with an empty side, or with the same rows as the one below it.
    """
    right = (pricing.gains - pricing.gains.mean(axis=0)) @ sums
    n_rows = max(sizes[IDLE], 1)
    excess = right - right[:, :1] * sizes / n_rows
    spread = sizes * (n_rows - sizes)
    is_useful = (spread > 0) & (np.diff(sizes, prepend=n_rows) != 0)
    return np.where(is_useful, (excess**2).sum(axis=0) / np.maximum(spread, 1), -1.0)


def _spread(merits: Floats, most: int) -> Ints:
    """Return the levels of an axis's best cut in each of `most` stretches, in rising order."""
    useful = np.flatnonzero(merits >= 0)
    if len(useful) <= most:
        return useful
    stretches = np.arange(len(useful)) * most // len(useful)
    order = np.lexsort((-merits[useful], stretches))
    return useful[order[stretches.searchsorted(np.arange(most))]]
