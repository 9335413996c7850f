"""Histograms of gradients and Hessians, and the gain of each split, as in gradient boosting.

A row of `derivatives` holds the gradient for each column of points, and then the Hessians.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hspipe.arrays import Array, Floats, Ints
from hspipe.families.scorecard.tuning import TUNING
from hspipe.search.compiled import jitable, kernel


class BinGrid(NamedTuple):
    """The bins of all columns, laid end to end."""

    bins: Array  # (rows, columns): each row's bins
    starts: Ints  # each column's first bin, and then the end
    is_category: Array
    references: Ints  # the bin that a column's missing values follow
    trends: Ints


@kernel
def histogram(grid: BinGrid, rows: Ints, columns: Ints, derivatives: Floats) -> Floats:
    sums = np.zeros((grid.starts[-1], derivatives.shape[1]))
    bins, width = grid.bins, derivatives.shape[1]
    for row in rows:
        if width == 2:
            gradient, hessian = derivatives[row, 0], derivatives[row, 1]
            for column in columns:
                at = bins[row, column]
                sums[at, 0] += gradient
                sums[at, 1] += hessian
        else:
            for column in columns:
                at = bins[row, column]
                for k in range(width):
                    sums[at, k] += derivatives[row, k]
    return sums


@kernel
def split_gains(grid: BinGrid, columns: Ints, sums: Floats, is_edge: Array) -> Floats:
    """Return the gain of each split, within the interval between the two nearest edges in use.

    A number is split above a bin, and `is_edge` marks where it already is. A category, or the bin
    of missing values, is set against all the others.
    """
    gains, scores = np.zeros(len(sums)), sums.shape[1] // 2
    for column in columns:
        first, end = grid.starts[column], grid.starts[column + 1]
        alone = first if grid.is_category[column] else end - 1
        for k in range(scores):
            gradient = hessian = 0.0
            for at in range(first, end):
                gradient += sums[at, k]
                hessian += sums[at, scores + k]
            for at in range(alone, end):
                gains[at] += _gain(sums[at, k], sums[at, scores + k], gradient, hessian)
            low = first
            for high in range(first, alone):
                if not is_edge[high] and high < alone - 1:
                    continue
                gradient = hessian = left_g = left_h = 0.0
                for at in range(low, high + 1):
                    gradient += sums[at, k]
                    hessian += sums[at, scores + k]
                for at in range(low, high):
                    left_g += sums[at, k]
                    left_h += sums[at, scores + k]
                    if grid.trends[column] * (left_g * hessian - left_h * gradient) >= 0:
                        gains[at] += _gain(left_g, left_h, gradient, hessian)
                low = high + 1
    return gains


@jitable
def _gain(part_g: float, part_h: float, gradient: float, hessian: float) -> float:
    """Twice the loss saved by a step between a part and the rest, once their level is free."""
    share = part_h / (hessian + 1e-12)
    spread = part_h * (1 - share)
    if spread > 1e-9:
        return (part_g - share * gradient) ** 2 / (spread + TUNING.split_ridge)
    return 0.0
