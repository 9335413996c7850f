"""The binned training rows, and the histograms and design matrices that are made of them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hspipe.arrays import Array, Floats, Ints
from hspipe.families.scorecard.bins import Bins
from hspipe.families.scorecard.histograms import BinGrid, histogram, split_gains
from hspipe.families.scorecard.logistic import Loss
from hspipe.families.scorecard.shape import Clause, Feature
from hspipe.families.scorecard.tuning import TUNING

_CACHE_BYTES = 100_000_000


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
    def of(cls, columns: Sequence[Bins], X: Floats) -> BinnedRows:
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

    def screened(self, loss: Loss) -> BinnedRows:
        """Of very many columns, keep those whose best single split gains the most."""
        if len(self.columns) <= TUNING.max_columns:
            return self
        derivatives = stack_derivatives(*loss.derivatives(loss.constant()))
        sums = self.histogram(np.flatnonzero(loss.weights), derivatives)
        gains = self.gains(sums)
        best = np.maximum.reduceat(gains, self.grid.starts[:-1])
        return self.without(np.argsort(-best, kind="stable")[TUNING.max_columns :].tolist())

    def without(self, dropped: Sequence[int]) -> BinnedRows:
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
