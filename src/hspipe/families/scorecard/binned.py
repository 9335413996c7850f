"""The binned training rows, with their histograms and split gains, as in gradient boosting.

A row of `derivatives` holds the gradient for each class's score, and then the Hessians. Two classes
have a single score.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hspipe.arrays import Array, Floats, Ints
from hspipe.families.scorecard.bins import Bins
from hspipe.families.scorecard.logistic import Loss
from hspipe.families.scorecard.shape import Clause, Feature
from hspipe.families.scorecard.tuning import TUNING
from hspipe.search.compiled import jitable, kernel

_CACHE_BYTES = 100_000_000


class BinGrid(NamedTuple):
    """The bins of all columns, laid end to end."""

    bins: Array  # (rows, columns): each row's bins
    starts: Ints  # each column's first bin, and then the end
    is_category: Array
    references: Ints  # the bin that a column's missing values follow
    trends: Ints


class BinnedRows:
    def __init__(self, columns: Sequence[Bins], codes: Array) -> None:
        """`codes` holds every row's bin in every column, as (columns, rows)."""
        self.columns, self.codes = columns, codes
        starts = np.cumsum([0, *(bins.size for bins in columns)])
        self.grid = BinGrid(
            bins=np.add(codes.T, starts[:-1].astype(np.uint32), order="C"),
            starts=starts,
            is_category=np.array([bins.source.categories > 0 for bins in columns]),
            references=starts[:-1] + [bins.reference for bins in columns],
            trends=np.array([bins.trend for bins in columns]),
        )
        self.owners = np.repeat(np.arange(len(columns)), np.diff(starts))
        self.roundness = np.concatenate([bins.roundness for bins in columns])
        self._holds: dict[Clause, Array] = {}

    @classmethod
    def of(cls, columns: Sequence[Bins], X: Floats) -> "BinnedRows":
        codes = np.empty((len(columns), len(X)), np.uint16)
        for row, bins in zip(codes, columns, strict=True):
            row[:] = bins.source.codes(X, bins.edges)
        return cls(columns, codes)

    def __len__(self) -> int:
        return len(self.grid.bins)

    def holds(self, clause: Clause) -> Array:
        """Return which rows meet the clause."""
        if (holds := self._holds.get(clause)) is None:
            if len(self._holds) * len(self) > _CACHE_BYTES:
                self._holds.clear()
            members = self.columns[clause.column].members(clause.bins)
            holds = self._holds[clause] = members.take(self.codes[clause.column])
        return holds

    def design(self, features: Sequence[Feature]) -> Array:
        """Return the constant and then the features, as (1 + features, rows)."""
        design = np.empty((len(features) + 1, len(self)), np.float32)
        design[0] = 1
        for row, feature in zip(design[1:], features, strict=True):
            row[:] = self.holds(feature[0]) & self.holds(feature[-1])
        return design

    def histogram(self, rows: Ints, derivatives: Floats) -> Floats:
        return histogram(self.grid, rows, np.arange(len(self.columns)), derivatives)

    def gains(self, sums: Floats, is_edge: Array | None = None) -> Floats:
        is_edge = np.zeros(len(sums), np.bool_) if is_edge is None else is_edge
        return split_gains(self.grid, np.arange(len(self.columns)), sums, is_edge)

    def screened(self, loss: Loss) -> "BinnedRows":
        """Of very many columns, keep those whose best single split gains the most."""
        if len(self.columns) <= TUNING.max_columns:
            return self
        derivatives = stack_derivatives(*loss.derivatives(loss.constant()))
        sums = self.histogram(np.flatnonzero(loss.weights), derivatives)
        gains = self.gains(sums)
        best = np.maximum.reduceat(gains, self.grid.starts[:-1])
        return self.without(np.argsort(-best, kind="stable")[TUNING.max_columns :].tolist())

    def without(self, dropped: Sequence[int]) -> "BinnedRows":
        """Leave columns out. If that is all of them, one stays as a constant."""
        if not dropped:
            return self
        if not len(kept := np.setdiff1d(np.arange(len(self.columns)), dropped)):
            constant = np.full_like(self.codes[:1], self.columns[0].reference)
            return BinnedRows(self.columns[:1], constant)
        return BinnedRows([self.columns[column] for column in kept], self.codes[kept])


def stack_derivatives(gradients: Floats, hessians: Floats) -> Floats:
    """Lay out derivatives as the histograms read them."""
    derivatives = np.empty((gradients.shape[1], 2 * len(gradients)))
    derivatives[:, : len(gradients)], derivatives[:, len(gradients) :] = gradients.T, hessians.T
    return derivatives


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
