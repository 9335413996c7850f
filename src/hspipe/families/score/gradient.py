"""Exact objective and constraint values of linear scores, and a smoothed gradient, in one pass.

The rows are held in single precision, in blocks of one SIMD vector.
"""

from typing import Any, NamedTuple

import numpy as np

from hspipe.arrays import Array, Ints
from hspipe.search import simd
from hspipe.search.compiled import jitable, llvm_inlined
from hspipe.search.kernel_utils import clear, copy
from hspipe.search.merit import CONSTRAINTS, PLAIN, WITH_MARGIN, Coefficients, Rows
from hspipe.search.simd import LANES32, bitmask, broadcast, lane_sum, load, padded, store, where

_LOWEST = np.float32(-1e30)


class RowBlocks(NamedTuple):
    """A block holds rows of one stratum. Where these run out, all its columns hold zeros."""

    columns: Array  # (blocks, features and ones, lanes)
    weight: Array  # (blocks, lanes)
    stratum: Array  # (blocks,)

    def blank(self) -> "RowBlocks":
        columns, weight = (padded(each.shape, np.float32) for each in self[:2])
        return RowBlocks(columns, weight, np.zeros_like(self.stratum))


def row_blocks(rows: Rows) -> tuple[RowBlocks, Ints]:
    """Return the blocks, and the row in each of their lanes: the last one where there is none."""
    stratum, places, used = simd.vectors_by_stratum(rows.stratum)
    columns = padded((len(stratum), len(rows.columns), LANES32), np.float32)
    for j, column in enumerate(rows.columns):
        columns[:, j] = column[places] * used
    return RowBlocks(columns, (rows.weight[places] * used).astype(np.float32), stratum), places


class GradientWork(NamedTuple):
    """The arrays that `evaluate` reads and fills."""

    label: Array  # (strata,)
    watched: Array  # (strata, classes): whether a constraint or a cost depends on the prediction
    dual_values: Array  # (strata, classes): a prediction's coefficients, times the multipliers
    planes32: Array  # the planes, in single precision
    score_slopes: Array  # (classes, lanes): a block's scores, and then the gradient in them
    slopes: Array  # (classes, features and ones, lanes): the gradient, not yet added up
    distances: Array  # (blocks, lanes): from each row to the nearest boundary that matters to it

    @classmethod
    def empty(cls, blocks: RowBlocks, coefs: Coefficients, label: Array) -> "GradientWork":
        shape = coefs.table.shape[1], blocks.columns.shape[1]
        costs = (coefs.table[..., PLAIN] != 0) & (label[:, None] != np.arange(shape[0]))
        watched = costs | coefs.table[..., CONSTRAINTS:].any(axis=2)
        shapes = shape[:1], shape, blocks.stratum.shape
        vectors = (padded((*each, LANES32), np.float32) for each in shapes)
        return cls(label, watched, np.zeros(watched.shape), np.zeros(shape, np.float32), *vectors)


class Smoothing(NamedTuple):
    margin: float
    sharpness: float  # of the objective's sigmoids: one over their width
    constraint_sharpness: float


@llvm_inlined
def _sigmoid_slope(z: Any) -> Any:
    """Stand in for a sigmoid's slope. It never gets so small that arithmetic on it is slow."""
    spread = 1.0 + 0.125 * z * z
    spread = where(spread < 1e4, spread, 1e4)
    return 1.0 / (spread * spread * spread)


@llvm_inlined
def _top_two(columns: Array, block: int, work: GradientWork) -> tuple[Any, Any, Any, Any]:
    """Put a block's scores in `work.score_slopes`, and return the top two and their classes."""
    n_classes, width = work.planes32.shape
    first = second = first_at = second_at = broadcast(_LOWEST)
    for k in range(n_classes):
        score = broadcast(work.planes32[k, width - 1])
        for j in range(width - 1):
            score += work.planes32[k, j] * load(columns, (block, j, 0))
        store(work.score_slopes, (k, 0), score)
        tops, follows = score > first, score > second
        second_at = where(tops, first_at, where(follows, k, second_at))
        second = where(tops, first, where(follows, score, second))
        first_at, first = where(tops, k, first_at), where(tops, score, first)
    return first, second, first_at, second_at


@jitable
def evaluate(
    blocks: RowBlocks, count: int, coefs: Coefficients, planes: Array, smoothing: Smoothing,
    work: GradientWork, totals: Array,
) -> None:  # fmt: skip
    """Set `totals` and the gradient, `work.slopes`, from the first `count` blocks."""
    columns, table, unit, score_slopes = blocks.columns, coefs.table, coefs.unit, work.score_slopes
    (n_classes, width), slopes = planes.shape, work.slopes
    copy(planes, work.planes32)
    copy(coefs.constant, totals)
    clear(slopes)
    for block in range(count):
        stratum, weight = blocks.stratum[block], load(blocks.weight, (block, 0))
        label, present = work.label[stratum], load(columns, (block, width - 1, 0))
        first, second, first_at, second_at = _top_two(columns, block, work)
        # Each row raises its own class's score against the best other one.
        is_right = first_at == label
        lead = load(score_slopes, (label, 0)) - where(is_right, second, first)
        beyond = lead - smoothing.margin
        clear_gain, gain = table[stratum, label, WITH_MARGIN], table[stratum, label, PLAIN]
        totals[WITH_MARGIN] += clear_gain * lane_sum(where(beyond >= 0.0, weight, 0.0))
        totals[PLAIN] += gain * lane_sum(where(is_right, weight, 0.0))
        on_own = unit[WITH_MARGIN] * clear_gain * _sigmoid_slope(beyond * smoothing.sharpness)
        on_own = weight * (on_own + unit[PLAIN] * gain * _sigmoid_slope(lead * smoothing.sharpness))
        on_first, on_second = where(is_right, 0.0, on_own), where(is_right, on_own, 0.0)
        distance = where(beyond >= 0.0, beyond, 0.0 - beyond)
        distance = where(distance < first - second, distance, first - second)
        store(work.distances, (block, 0), where(present > 0.0, distance, np.inf))
        # So does each class whose prediction enters a constraint or has a cost.
        for k in range(n_classes):
            partial = broadcast(np.float32(0))
            if work.watched[stratum, k]:
                leads, cost = first_at == k, table[stratum, k, PLAIN] if k != label else 0.0
                if bitmask(leads):
                    predicted = lane_sum(where(leads, present, 0.0))
                    for c in range(CONSTRAINTS, len(totals)):
                        totals[c] += predicted * table[stratum, k, c]
                    if cost:
                        totals[PLAIN] += cost * lane_sum(where(leads, weight, 0.0))
                if cost or work.dual_values[stratum, k]:
                    ahead = load(score_slopes, (k, 0)) - where(leads, second, first)
                    partial = work.dual_values[stratum, k] + unit[PLAIN] * cost * weight
                    partial *= _sigmoid_slope(ahead * smoothing.constraint_sharpness)
                    on_first += where(leads, 0.0, partial)
                    on_second += where(leads, partial, 0.0)
            store(score_slopes, (k, 0), partial + on_own if k == label else partial)
        for k in range(n_classes):
            partial = load(score_slopes, (k, 0)) - where(first_at == k, on_first, 0.0)
            partial -= where(second_at == k, on_second, 0.0)
            for j in range(width if bitmask(partial != 0.0) else 0):
                slope = load(slopes, (k, j, 0)) + partial * load(columns, (block, j, 0))
                store(slopes, (k, j, 0), slope)
