"""The guide of a card: boosted trees, which are thrown away once they have scored the rows.

Bands chosen greedily on the labels chase noise. Chosen on the smooth probabilities of many small,
randomized trees, they do not.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from hspipe.arrays import Array, Floats, Ints
from hspipe.families.scorecard.binned import BinnedRows, side_by_side
from hspipe.families.scorecard.cuts import BinGrid, cut_gains, histogram
from hspipe.families.scorecard.folds import for_each_fold, out_of_fold
from hspipe.families.scorecard.newton import Loss
from hspipe.search.budget import Budget
from hspipe.search.compiled import jitable, kernel

_LEAVES = 6
_RIDGE = 1.0
_LEAST_GAIN = 2.0
_ROW_SHARE = _COLUMN_SHARE = 0.7
_CUT_SHARE = 0.2
_TREES_PER_CHECK, _FEWEST_CHECKS, _MOST_CHECKS, _PATIENCE = 10, 12, 40, 3
_MOST_WORK = 60_000_000  # the table's cells, for each column of points and one more, in all checks
_LEAST_PROGRESS = 0.003  # of the explained loss


class Draw(NamedTuple):
    """What one tree may look at."""

    rows: Ints
    columns: Ints
    cuts: Array  # a flag for each bin


def boosted_scores(
    folds: Sequence[tuple[BinnedRows, Loss]],
    whole: Loss,
    budget: Budget,
    random: np.random.Generator,
) -> list[Floats]:
    """Return each fold's scores of all rows, after the number of trees that validates best.

    A fold's loss gives no weight to the rows that the fold holds out.
    """
    scores = [loss.constant() for _, loss in folds]
    rate = min(0.1 * math.sqrt(max(len(whole.weights) / 5000, 1)), 0.3)
    work = folds[0][0].codes.size * (1 + len(whole.targets))
    best, least, blank, waited = scores, math.inf, whole.blank_value(), 0
    for _ in range(int(np.clip(_MOST_WORK // work, _FEWEST_CHECKS, _MOST_CHECKS))):
        starts = [(*fold, start) for fold, start in zip(folds, scores, strict=True)]
        scores = for_each_fold(partial(_boosted, rate=rate, budget=budget), starts, budget, random)
        value = whole.value(out_of_fold(scores, [loss for _, loss in folds]))
        waited = 0 if least - value > _LEAST_PROGRESS * abs(blank - value) else waited + 1
        if value < least:
            best, least = scores, value
        if waited == _PATIENCE or budget.over:
            break
    return best


def _boosted(
    fold: tuple[BinnedRows, Loss, Floats], rate: float, budget: Budget, random: np.random.Generator
) -> Floats:
    rows, loss, start = fold
    scores, width, fitted = start.copy(), len(rows.columns), np.flatnonzero(loss.weights)
    is_offered = (rows.grid.is_category | (np.diff(rows.grid.starts) <= 8))[rows.owners]
    for _ in range(_TREES_PER_CHECK):
        draw = Draw(
            rows=fitted[random.random(len(fitted)) < _ROW_SHARE],
            columns=np.sort(random.permutation(width)[: max(4, round(_COLUMN_SHARE * width))]),
            cuts=is_offered | (random.random(len(is_offered)) < _CUT_SHARE),
        )
        leaves, sums = _grow_tree(rows.grid, draw, side_by_side(*loss.derivatives(scores)))
        first, second = sums.T[: len(scores)], sums.T[len(scores) :]
        scores -= (rate * (first / (second + _RIDGE)).clip(-5, 5)).take(leaves, axis=1)
        if budget.over:
            break
    return scores


@kernel
def _grow_tree(grid: BinGrid, draw: Draw, slopes: Floats) -> tuple[Array, Floats]:
    """Split the best leaf, again and again. Return all rows' leaves, and each leaf's sums."""
    leaves, moved = np.zeros(len(grid.cells), np.int64), np.empty(len(draw.rows), np.int64)
    histograms = [histogram(grid, draw.rows, draw.columns, slopes)]
    best = [_best_cut(grid, draw, histograms[0])]
    for new in range(1, _LEAVES):
        leaf = 0
        for other in range(new):
            if best[other][0] > best[leaf][0]:
                leaf = other
        gain, column, cell = best[leaf]
        if gain <= (_LEAST_GAIN if new > 1 else 0.0):
            break
        away = _far_side(grid, column, cell)
        for row in range(len(leaves)):
            leaves[row] += (new - leaf) * ((leaves[row] == leaf) & away[grid.cells[row, column]])
        count = 0
        for row in draw.rows:
            moved[count] = row
            count += leaves[row] == new
        part, rest = histogram(grid, moved[:count], draw.columns, slopes), histograms[leaf]
        for cell in range(len(part)):
            for k in range(part.shape[1]):
                rest[cell, k] -= part[cell, k]
        histograms.append(part)
        best[leaf] = _best_cut(grid, draw, rest)
        best.append(_best_cut(grid, draw, part))
    sums, column = np.zeros((_LEAVES, slopes.shape[1])), draw.columns[0]
    for leaf in range(len(histograms)):
        for cell in range(grid.starts[column], grid.starts[column + 1]):
            for k in range(slopes.shape[1]):
                sums[leaf, k] += histograms[leaf][cell, k]
    return leaves, sums


@jitable
def _best_cut(grid: BinGrid, draw: Draw, sums: Floats) -> tuple[float, int, int]:
    gains = cut_gains(grid, draw.columns, sums, np.zeros(len(sums), np.bool_), _RIDGE)
    gain, best_column, best_cell = 0.0, 0, 0
    for column in draw.columns:
        for cell in range(grid.starts[column], grid.starts[column + 1]):
            if gains[cell] > gain and draw.cuts[cell]:
                gain, best_column, best_cell = gains[cell], column, cell
    return gain, best_column, best_cell


@jitable
def _far_side(grid: BinGrid, column: int, cut: int) -> Array:
    away, gap = np.zeros(grid.starts[-1], np.bool_), grid.starts[column + 1] - 1
    if grid.is_category[column] or cut == gap:
        away[cut] = True
    else:
        for cell in range(grid.starts[column], gap):
            away[cell] = (cell > cut) != (grid.homes[column] > cut)
    return away
