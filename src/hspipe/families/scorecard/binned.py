"""Training rows as bins, in the forms that the histograms and the regressions read."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hspipe.arrays import Array, Floats, Ints
from hspipe.families.scorecard.bins import Bins
from hspipe.families.scorecard.cuts import BinGrid, cut_gains, histogram
from hspipe.families.scorecard.newton import Loss
from hspipe.families.scorecard.shape import Clause, Feature

_MOST_COLUMNS = 120
_REMEMBERED_BYTES = 100_000_000


class BinnedRows:
    def __init__(self, columns: Sequence[Bins], codes: Array) -> None:
        """`codes` holds every row's bin in every column, as (columns, rows)."""
        self.columns, self.codes = columns, codes
        starts = np.cumsum([0, *(bins.size for bins in columns)])
        self.grid = BinGrid(
            cells=np.add(codes.T, starts[:-1].astype(np.uint32), order="C"),
            starts=starts,
            is_category=np.array([bins.source.categories > 0 for bins in columns]),
            homes=starts[:-1] + [bins.home for bins in columns],
            trends=np.array([bins.trend for bins in columns]),
        )
        self.owners = np.repeat(np.arange(len(columns)), np.diff(starts))
        self.appeal = np.concatenate([bins.appeal for bins in columns])
        self._holds: dict[Clause, Array] = {}

    @classmethod
    def of(cls, columns: Sequence[Bins], X: Floats) -> BinnedRows:
        codes = np.empty((len(columns), len(X)), np.uint16)
        for row, bins in zip(codes, columns, strict=True):
            row[:] = bins.source.codes(X, bins.edges)
        return cls(columns, codes)

    def __len__(self) -> int:
        return len(self.grid.cells)

    def holds(self, clause: Clause) -> Array:
        if (holds := self._holds.get(clause)) is None:
            if len(self._holds) * len(self) > _REMEMBERED_BYTES:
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

    def sums(self, rows: Ints, slopes: Floats) -> Floats:
        return histogram(self.grid, rows, np.arange(len(self.columns)), slopes)

    def gains(self, sums: Floats, ridge: float, walls: Array | None = None) -> Floats:
        walls = np.zeros(len(sums), np.bool_) if walls is None else walls
        return cut_gains(self.grid, np.arange(len(self.columns)), sums, walls, ridge)

    def screened(self, loss: Loss) -> BinnedRows:
        """Of very many columns, keep those whose best single cut gains the most."""
        if len(self.columns) <= _MOST_COLUMNS:
            return self
        slopes = side_by_side(*loss.derivatives(loss.constant()))
        gains = self.gains(self.sums(np.flatnonzero(loss.weights), slopes), ridge=1.0)
        best = np.maximum.reduceat(gains, self.grid.starts[:-1])
        return self.without(np.argsort(-best, kind="stable")[_MOST_COLUMNS:].tolist())

    def without(self, dropped: Sequence[int]) -> BinnedRows:
        """Leave columns out. If that is all of them, one stays as a constant."""
        if not dropped:
            return self
        if not len(kept := np.setdiff1d(np.arange(len(self.columns)), dropped)):
            return BinnedRows(self.columns[:1], np.full_like(self.codes[:1], self.columns[0].home))
        return BinnedRows([self.columns[column] for column in kept], self.codes[kept])


def side_by_side(first: Floats, second: Floats) -> Floats:
    """Lay out derivatives as the histograms read them."""
    slopes = np.empty((first.shape[1], 2 * len(first)))
    slopes[:, : len(first)], slopes[:, len(first) :] = first.T, second.T
    return slopes
