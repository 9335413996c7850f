"""Gradient-boosted trees, the teacher that a card is distilled from. Only their scores are kept.

Bins that are chosen greedily on the labels fit noise. Chosen on the smooth probabilities of many
small, randomized trees, they do not.
"""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from hspipe.arrays import Array, Floats, Ints
from hspipe.families.scorecard.binned import BinGrid, BinnedRows, histogram, split_gains, subtract
from hspipe.families.scorecard.logistic import Loss, out_of_fold
from hspipe.families.scorecard.tuning import TUNING
from hspipe.search.budget import Budget
from hspipe.search.compiled import jitable, kernel

Fold = tuple[BinnedRows, Loss]  # its loss gives no weight to the rows that it holds out


class Subsample(NamedTuple):
    """What one tree may look at."""

    rows: Ints
    columns: Ints
    splits: Array  # a flag for each bin


def boosted_scores(
    folds: Sequence[Fold], whole: Loss, budget: Budget, random: np.random.Generator
) -> list[Floats]:
    """Return each fold's scores of all rows, from the mix of tree sizes that validates best."""
    losses = [loss for _, loss in folds]

    def validated(scores: list[Floats]) -> float:
        return whole.value(out_of_fold(scores, losses))

    deep = _stopped_early(TUNING.leaves, folds, whole, budget, random)
    if budget.over or validated(deep) < (1 - TUNING.weak_signal) * whole.null_value():
        return deep
    shallow = _stopped_early(TUNING.few_leaves, folds, whole, budget, random)
    mean = [(one + other) / 2 for one, other in zip(deep, shallow, strict=True)]
    return min(deep, mean, shallow, key=validated)


def _stopped_early(
    n_leaves: int, folds: Sequence[Fold], whole: Loss, budget: Budget, random: np.random.Generator
) -> list[Floats]:
    """Return each fold's scores after the number of trees that validates best."""
    scores, n_classes = [loss.constant() for _, loss in folds], max(len(whole.targets), 2)
    rate = min(0.1 * math.sqrt(max(len(whole.weights) * n_classes / 10_000, 1)), 0.3)
    work = folds[0][0].codes.size * (1 + len(whole.targets))
    best, least, blank, waited = scores, math.inf, whole.null_value(), 0
    checks = np.clip(TUNING.boosting_work // work, TUNING.min_checks, TUNING.max_checks)
    for _ in range(int(checks)):
        # Unlike `Budget.run`, this skips no fold, however late it is.
        with ThreadPoolExecutor(budget.n_jobs) as pool:
            each = pool.map if budget.n_jobs > 1 else map
            streams = random.spawn(len(folds))
            scores = list(each(partial(_boosted, n_leaves, rate), folds, scores, streams))
        value = whole.value(out_of_fold(scores, [loss for _, loss in folds]))
        waited = 0 if least - value > TUNING.min_progress * abs(blank - value) else waited + 1
        if value < least:
            best, least = scores, value
        if waited == TUNING.check_patience or budget.over:
            break
    return best


def _boosted(
    n_leaves: int, rate: float, fold: Fold, start: Floats, random: np.random.Generator
) -> Floats:
    """Return the scores after the trees of one check."""
    (rows, loss), count = fold, TUNING.trees_per_check
    width = len(rows.columns)
    n_columns = max(4, round(TUNING.column_share * width))
    is_offered = ((rows.grid.n_ordered == 0) | (np.diff(rows.grid.starts) <= 8))[rows.owners]
    is_drawn = random.random((count, len(rows)), np.float32) < TUNING.row_share
    is_drawn &= loss.weights > 0
    columns = np.sort(random.random((count, width)).argsort()[:, :n_columns])
    splits = is_offered | (random.random((count, len(is_offered)), np.float32) < TUNING.split_share)
    top = start.max(axis=0) if len(start) > 1 else 0.0
    odds = np.ascontiguousarray(np.exp((start - top).clip(-50, 50)).T)
    labels = np.ascontiguousarray(loss.targets.T), loss.weights
    _add_trees(rows.grid, is_drawn, columns, splits, *labels, n_leaves, rate, odds)
    return np.asarray(np.log(odds.T, order="C") + top)


@kernel
def _add_trees(
    grid: BinGrid, is_drawn: Array, columns: Ints, splits: Array, targets: Floats, weights: Floats,
    n_leaves: int, rate: float, odds: Floats,
) -> None:  # fmt: skip
    """Grow a tree for each row of `is_drawn`, `columns` and `splits`, and update the `odds`.

    These are the exponentials of the scores, so a tree needs one only for each leaf and class.
    """
    n_rows, width = odds.shape
    rows, derivatives = np.empty(n_rows, np.int64), np.empty((n_rows, 2 * width))
    for tree in range(len(is_drawn)):
        count = 0
        for row in range(n_rows):
            rows[count] = row
            count += is_drawn[tree, row]
        for row in rows[:count]:
            total = 1.0 if width == 1 else 0.0
            for k in range(width):
                total += odds[row, k]
            for k in range(width):
                chance = odds[row, k] / total
                derivatives[row, k] = weights[row] * (chance - targets[row, k])
                derivatives[row, width + k] = weights[row] * chance * (1 - chance)
        sample = Subsample(rows[:count], columns[tree], splits[tree])
        leaves, sums = _grow_tree(grid, sample, derivatives, n_leaves)
        for k in range(width):
            for leaf in range(len(sums)):
                step = sums[leaf, k] / (sums[leaf, width + k] + TUNING.split_ridge)
                sums[leaf, k] = math.exp(-rate * min(max(step, -5.0), 5.0))
            for row in range(n_rows):
                odds[row, k] *= sums[leaves[row], k]


@jitable
def _grow_tree(
    grid: BinGrid, sample: Subsample, derivatives: Floats, n_leaves: int
) -> tuple[Array, Floats]:
    """Split the best leaf, again and again. Return all rows' leaves, and each leaf's sums."""
    leaves, moved = np.zeros(len(grid.bins), np.int64), np.empty(len(sample.rows), np.int64)
    histograms = [histogram(grid, sample.rows, sample.columns, derivatives)]
    best = [_best_split(grid, sample, histograms[0])]
    for new in range(1, n_leaves):
        leaf = 0
        for other in range(new):
            if best[other][0] > best[leaf][0]:
                leaf = other
        gain, column, at = best[leaf]
        if gain <= (TUNING.min_split_gain if new > 1 else 0.0):
            break
        away, codes = _far_side(grid, column, at)[grid.starts[column] :], grid.codes[column]
        for row in range(len(leaves)):
            leaves[row] += (new - leaf) * ((leaves[row] == leaf) & away[codes[row]])
        count = 0
        for row in sample.rows:
            moved[count] = row
            count += leaves[row] == new
        is_last = new == n_leaves - 1  # then only the sums are needed, which any column gives
        columns = sample.columns[: 1 if is_last else len(sample.columns)]
        part, rest = histogram(grid, moved[:count], columns, derivatives), histograms[leaf]
        subtract(grid, columns, rest, part, rest)
        histograms.append(part)
        if not is_last:
            best[leaf] = _best_split(grid, sample, rest)
            best.append(_best_split(grid, sample, part))
    sums, column = np.zeros((n_leaves, derivatives.shape[1])), sample.columns[0]
    for leaf in range(len(histograms)):
        for at in range(grid.starts[column], grid.starts[column + 1]):
            for k in range(derivatives.shape[1]):
                sums[leaf, k] += histograms[leaf][at, k]
    return leaves, sums


@jitable
def _best_split(grid: BinGrid, sample: Subsample, sums: Floats) -> tuple[float, int, int]:
    gains = split_gains(grid, sample.columns, sums, np.zeros(len(sums), np.bool_), sample.splits)
    gain, best_column, best_at = 0.0, 0, 0
    for column in sample.columns:
        for at in range(grid.starts[column], grid.starts[column + 1]):
            if gains[at] > gain and sample.splits[at]:
                gain, best_column, best_at = gains[at], column, at
    return gain, best_column, best_at


@jitable
def _far_side(grid: BinGrid, column: int, split: int) -> Array:
    """Mark the bins that a split sends away from the reference bin."""
    away, end = np.zeros(grid.starts[-1], np.bool_), grid.starts[column] + grid.n_ordered[column]
    if split >= end:
        away[split] = True
    else:
        for at in range(grid.starts[column], end):
            away[at] = (at > split) != (grid.references[column] > split)
    return away
