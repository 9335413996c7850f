"""The binned training rows, with their histograms and split gains, as in gradient boosting.

A row of `derivatives` holds the gradient for each class's score, and then the Hessians. Two classes
have a single score.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hspipe.arrays import Array, Floats, Ints
from hspipe.families.cards.bins import Bins
from hspipe.families.scorecard.logistic import Loss
from hspipe.families.scorecard.shape import Clause, Feature
from hspipe.families.scorecard.tuning import TUNING
from hspipe.search.compiled import jitable, kernel, llvm_inlined
from hspipe.search.simd import load_short, store

_CACHE_BYTES = 100_000_000


class BinGrid(NamedTuple):
    """The bins of all columns, laid end to end."""

    bins: Array  # (rows, columns): each row's bins
    codes: Array  # (columns, rows): the same, counted from the column's first bin
    starts: Ints  # each column's first bin, and then the end
    n_ordered: Ints  # of each column's bins, the first so many have an order
    references: Ints  # the bin that a column's missing values follow
    trends: Ints
    favoured: Ints  # the score that a column's trend speaks of


class BinnedRows:
    def __init__(self, columns: Sequence[Bins], codes: Array) -> None:
        """`codes` holds every row's bin in every column, as (columns, rows)."""
        self.columns, self.codes = columns, codes
        starts = np.cumsum([0, *(bins.size for bins in columns)])
        self.grid = BinGrid(
            bins=np.add(codes.T, starts[:-1].astype(np.uint32), order="C"),
            codes=codes,
            starts=starts,
            n_ordered=np.array([bins.n_ordered for bins in columns]),
            references=starts[:-1] + [bins.reference for bins in columns],
            trends=np.array([bins.trend for bins in columns]),
            favoured=np.array([bins.favoured for bins in columns]),
        )
        self.owners = np.repeat(np.arange(len(columns)), np.diff(starts))
        self.roundness = np.concatenate([bins.roundness for bins in columns])
        self.counts = np.concatenate([bins.counts for bins in columns])
        self.is_alone = np.arange(starts[-1]) >= (starts[:-1] + self.grid.n_ordered)[self.owners]
        self.is_exempt = np.concatenate([bins.members(bins.coded | bins.gap) for bins in columns])
        self._holds: dict[Clause, Array] = {}

    @classmethod
    def of(cls, columns: Sequence[Bins], X: Floats) -> "BinnedRows":
        codes = np.empty((len(columns), len(X)), np.uint16)
        for row, bins in zip(codes, columns, strict=True):
            row[:] = bins.codes(X)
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
        columns, is_offered = np.arange(len(self.columns)), np.ones(len(sums), np.bool_)
        return split_gains(self.grid, columns, sums, is_edge, is_offered)

    def screened(self, loss: Loss) -> "BinnedRows":
        """Of very many columns, keep those whose best single split gains the most."""
        if len(self.columns) <= TUNING.max_columns:
            return self
        derivatives = stack_derivatives(*loss.derivatives(loss.constant()))
        sums = self.histogram(np.flatnonzero(loss.weights), derivatives)
        gains = self.gains(sums)
        best = np.maximum.reduceat(gains, self.grid.starts[:-1])
        best[[bins.is_required for bins in self.columns]] = np.inf
        count = max(TUNING.max_columns, np.count_nonzero(best == np.inf))
        return self.without(np.argsort(-best, kind="stable")[count:].tolist())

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
        for k in range(0, width - 2, 4):
            four = load_short(derivatives, (row, k), 4)
            for column in columns:
                at = bins[row, np.uint64(column)]
                store(sums, (at, k), load_short(sums, (at, k), 4) + four)
        if width % 4:
            two = load_short(derivatives, (row, width - 2), 2)
            for column in columns:
                at = bins[row, np.uint64(column)]
                store(sums, (at, width - 2), load_short(sums, (at, width - 2), 2) + two)
    return sums


@kernel
def split_gains(
    grid: BinGrid, columns: Ints, sums: Floats, is_edge: Array, is_offered: Array
) -> Floats:
    """Return the gain of each split, within the interval between the two nearest edges in use.

    A number is split above a bin, and `is_edge` marks where it already is. A bin outside the
    order is set against all the others. A number has only the splits on offer.
    """
    gains, below = np.zeros(len(sums)), np.empty((len(sums) + 1, sums.shape[1]))
    for column in columns:
        first, size = grid.starts[column], grid.starts[column + 1] - grid.starts[column]
        _accumulate(sums, first, size, below)
        alone = grid.n_ordered[column]
        for at in range(alone, size):
            gains[first + at] = _gain(below, (at, at + 1), (0, size), (0, 0))
        low, trend = 0, (grid.trends[column], grid.favoured[column])
        for high in range(1, alone + 1):
            if is_edge[first + high - 1] or high == alone:
                for at in range(low, high - 1):
                    if is_offered[first + at]:
                        gains[first + at] = _gain(below, (low, at + 1), (low, high), trend)
                low = high
    return gains


@kernel
def best_splits_within(
    grid: BinGrid, members: Array, partners: Array, derivatives: Floats, sums: Floats,
    factors: Floats, costs: Floats,
) -> tuple[Floats, Ints]:  # fmt: skip
    """Return the gain and the place of the best split in sets of rows, and in their complements.

    Each set has a flag for each row in `members`, and one for each column to search in `partners`.
    A split's gain is multiplied by its factor, less its cost. Results are (sets, 2, columns).
    """
    tops = np.zeros((len(members), 2, partners.shape[1]))
    places, rows = np.zeros(tops.shape, np.int64), np.empty(members.shape[1], np.int64)
    is_edge, is_offered = np.zeros(len(sums), np.bool_), np.ones(len(sums), np.bool_)
    for index in range(len(members)):
        count, columns = 0, np.nonzero(partners[index])[0]
        for row in range(len(rows)):
            rows[count] = row
            count += members[index, row]
        own = histogram(grid, rows[:count], columns, derivatives)
        for side in range(2):
            gains = split_gains(grid, columns, own, is_edge, is_offered)
            for column in columns:
                for at in range(grid.starts[column], grid.starts[column + 1]):
                    gain = gains[at] * factors[at] - costs[at]
                    if gain > tops[index, side, column]:
                        tops[index, side, column], places[index, side, column] = gain, at
            if not side:
                subtract(grid, columns, sums, own, own)
    return tops, places


@jitable
def subtract(grid: BinGrid, columns: Ints, whole: Floats, part: Floats, rest: Floats) -> None:
    """Put the difference of two histograms in `rest`, which may be one of them."""
    for column in columns:
        for at in range(grid.starts[column], grid.starts[column + 1]):
            for k in range(0, whole.shape[1], 2):
                store(rest, (at, k), load_short(whole, (at, k), 2) - load_short(part, (at, k), 2))


@llvm_inlined
def _accumulate(sums: Floats, first: int, size: int, below: Floats) -> None:
    """Put in `below[i]` the total of a column's first i bins."""
    for k in range(0, sums.shape[1], 2):
        below[0, k] = below[0, k + 1] = 0.0
        total = load_short(below, (0, k), 2)
        for at in range(size):
            total += load_short(sums, (first + at, k), 2)
            store(below, (at + 1, k), total)


@llvm_inlined
def _gain(
    below: Floats, part: tuple[int, int], whole: tuple[int, int], trend: tuple[int, int]
) -> float:
    """Twice the loss saved by a step between a range of bins and the rest of a wider range."""
    gain, scores = 0.0, below.shape[1] // 2
    for k in range(scores):
        part_g = below[part[1], k] - below[part[0], k]
        part_h = below[part[1], scores + k] - below[part[0], scores + k]
        gradient = below[whole[1], k] - below[whole[0], k]
        hessian = below[whole[1], scores + k] - below[whole[0], scores + k]
        lead, spread = part_g * hessian - part_h * gradient, part_h * (hessian - part_h)
        if trend[0] * lead < 0 and k == trend[1]:
            return 0.0
        if spread > 1e-9 * hessian > 0:
            gain += lead**2 / (hessian * (spread + TUNING.split_ridge * hessian))
    return gain
