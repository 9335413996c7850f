"""Histograms of the loss's derivatives, and the best way to part each column's bins in two.

A row of `slopes` holds the first derivatives for each column of points, then the second ones.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hspipe.arrays import Array, Floats, Ints
from hspipe.search.compiled import jitable, kernel


class BinGrid(NamedTuple):
    """The bins of all columns, laid end to end."""

    cells: Array  # (rows, columns): each row's bins
    starts: Ints  # each column's first bin, and then the end
    is_category: Array
    homes: Ints  # the bin that a column's missing values follow
    trends: Ints


@kernel
def histogram(grid: BinGrid, rows: Ints, columns: Ints, slopes: Floats) -> Floats:
    sums = np.zeros((grid.starts[-1], slopes.shape[1]))
    cells, width = grid.cells, slopes.shape[1]
    for row in rows:
        if width == 2:
            first, second = slopes[row, 0], slopes[row, 1]
            for column in columns:
                cell = cells[row, column]
                sums[cell, 0] += first
                sums[cell, 1] += second
        else:
            for column in columns:
                cell = cells[row, column]
                for k in range(width):
                    sums[cell, k] += slopes[row, k]
    return sums


@kernel
def cut_gains(grid: BinGrid, columns: Ints, sums: Floats, walls: Array, ridge: float) -> Floats:
    """Return what each cut would gain, within the stretch between the nearest two `walls`.

    The cut of a number's bin lies above it. A category, or the bin of missing values, is set
    against all the others.
    """
    gains, scores = np.zeros(len(sums)), sums.shape[1] // 2
    for column in columns:
        first, end = grid.starts[column], grid.starts[column + 1]
        alone = first if grid.is_category[column] else end - 1
        for k in range(scores):
            slope = curve = 0.0
            for cell in range(first, end):
                slope += sums[cell, k]
                curve += sums[cell, scores + k]
            for cell in range(alone, end):
                gains[cell] += _gain(sums[cell, k], sums[cell, scores + k], slope, curve, ridge)
            low = first
            for high in range(first, alone):
                if not walls[high] and high < alone - 1:
                    continue
                slope = curve = left_slope = left_curve = 0.0
                for cell in range(low, high + 1):
                    slope += sums[cell, k]
                    curve += sums[cell, scores + k]
                for cell in range(low, high):
                    left_slope += sums[cell, k]
                    left_curve += sums[cell, scores + k]
                    if grid.trends[column] * (left_slope * curve - left_curve * slope) >= 0:
                        gains[cell] += _gain(left_slope, left_curve, slope, curve, ridge)
                low = high + 1
    return gains


@jitable
def _gain(part_slope: float, part_curve: float, slope: float, curve: float, ridge: float) -> float:
    """Twice the loss saved by a step between a part and the rest, once their level is free."""
    share = part_curve / (curve + 1e-12)
    spread = part_curve * (1 - share)
    return (part_slope - share * slope) ** 2 / (spread + ridge) if spread > 1e-9 else 0.0
