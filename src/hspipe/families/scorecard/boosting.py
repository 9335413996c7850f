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
from hspipe.families.scorecard import binned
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
    """Return each fold's scores of all rows, after the number of trees that validates best."""
    scores = [loss.constant() for _, loss in folds]
    rate = min(0.1 * math.sqrt(max(len(whole.weights) / 5000, 1)), 0.3)
    work = folds[0][0].codes.size * (1 + len(whole.targets))
    best, least, blank, waited = scores, math.inf, whole.null_value(), 0
    checks = np.clip(TUNING.boosting_work // work, TUNING.min_checks, TUNING.max_checks)
    for _ in range(int(checks)):
        # Unlike `Budget.run`, this skips no fold, however late it is.
        with ThreadPoolExecutor(budget.n_jobs) as pool:
            each = pool.map if budget.n_jobs > 1 else map
            streams = random.spawn(len(folds))
            scores = list(each(partial(_boosted, rate, budget), folds, scores, streams))
        value = whole.value(out_of_fold(scores, [loss for _, loss in folds]))
        waited = 0 if least - value > TUNING.min_progress * abs(blank - value) else waited + 1
        if value < least:
            best, least = scores, value
        if waited == TUNING.check_patience or budget.over:
            break
    return best


def _boosted(
    rate: float, budget: Budget, fold: Fold, start: Floats, random: np.random.Generator
) -> Floats:
    rows, loss = fold
    scores, width, fitted = start.copy(), len(rows.columns), np.flatnonzero(loss.weights)
    n_columns = max(4, round(TUNING.column_share * width))
    is_offered = ((rows.grid.n_ordered == 0) | (np.diff(rows.grid.starts) <= 8))[rows.owners]
    for _ in range(TUNING.trees_per_check):
        sample = Subsample(
            rows=fitted[random.random(len(fitted)) < TUNING.row_share],
            columns=np.sort(random.permutation(width)[:n_columns]),
            splits=is_offered | (random.random(len(is_offered)) < TUNING.split_share),
        )
        derivatives = binned.stack_derivatives(*loss.derivatives(scores))
        leaves, sums = _grow_tree(rows.grid, sample, derivatives)
        gradients, hessians = sums.T[: len(scores)], sums.T[len(scores) :]
        steps = rate * (gradients / (hessians + TUNING.split_ridge)).clip(-5, 5)
        scores -= steps.take(leaves, axis=1)
        if budget.over:
            break
    return scores


@kernel
def _grow_tree(grid: BinGrid, sample: Subsample, derivatives: Floats) -> tuple[Array, Floats]:
    """Split the best leaf, again and again. Return all rows' leaves, and each leaf's sums."""
    leaves, moved = np.zeros(len(grid.bins), np.int64), np.empty(len(sample.rows), np.int64)
    histograms = [histogram(grid, sample.rows, sample.columns, derivatives)]
    best = [_best_split(grid, sample, histograms[0])]
    for new in range(1, TUNING.leaves):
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
        part, rest = histogram(grid, moved[:count], sample.columns, derivatives), histograms[leaf]
        subtract(grid, sample.columns, rest, part, rest)
        histograms.append(part)
        best[leaf] = _best_split(grid, sample, rest)
        best.append(_best_split(grid, sample, part))
    sums, column = np.zeros((TUNING.leaves, derivatives.shape[1])), sample.columns[0]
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
