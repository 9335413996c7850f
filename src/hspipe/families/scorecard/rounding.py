"""Rounding a card's real points to whole ones, and merging the bins whose points agree."""

import numpy as np

from hspipe.arrays import Array, Floats, Ints
from hspipe.families.scorecard import logistic
from hspipe.families.scorecard.bins import Bins
from hspipe.families.scorecard.card import Card, MergedBins, PointsTable
from hspipe.families.scorecard.shape import allowed_sign, table_of
from hspipe.families.scorecard.stepwise import Draft
from hspipe.families.scorecard.tuning import TUNING


class Rounding:
    """Makes cards of a draft's points, or of points near them."""

    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self.signs = [0, *(allowed_sign(draft.rows.columns, f) or 0 for f in draft.features)]
        hessians = draft.loss.derivatives(draft.scores)[1]
        blocks = logistic.hessian_blocks(draft.rows.design(draft.features), hessians)
        # Rare features go first: common ones have the means to make up for them.
        self.orders = [np.argsort(block.diagonal(), kind="stable") for block in blocks]
        self.repairs = [
            np.linalg.cholesky(np.linalg.inv(block[np.ix_(order, order)]))
            for block, order in zip(blocks, self.orders, strict=True)
        ]

    def card(self, moves: Floats | float = 0.0) -> tuple[Card, float]:
        """Return the card once the points have moved, and its points for one unit of log-odds."""
        draft, points = self.draft, self.draft.points + moves
        tables = _by_bin(draft, points)[0].values()
        largest = max((np.abs(table).max() for table in tables), default=0.0)
        scale = TUNING.max_points / max(largest, TUNING.max_points / TUNING.max_scale)
        by_bin, base = _by_bin(draft, self._rounded(points * scale))
        merged = [_merged(draft, key, table) for key, table in by_bin.items() if table.any()]
        # The tables of single columns come first, and among these, those that matter most.
        merged.sort(key=lambda table: (len(table.sides), -_spread(table)))
        return Card(tuple(merged), base), scale

    def _rounded(self, points: Floats) -> Ints:
        """Round one feature at a time, and let those that remain make up for the error."""
        for own, order, repairs in zip(points, self.orders, self.repairs, strict=True):
            for place, index in enumerate(order):
                whole = np.rint(own[index]) if self.signs[index] * own[index] >= 0 else 0.0
                own[order] += (whole - own[index]) * repairs[:, place] / repairs[place, place]
        return np.rint(points).astype(np.int64)


def _by_bin(draft: Draft, points: Array) -> tuple[dict[tuple[int, ...], Array], Array]:
    """Return each table's points by bin, with 0 for the reference bins, and the base points."""
    columns, base = draft.rows.columns, points[:, 0].copy()
    tables: dict[tuple[int, ...], Array] = {}
    for key in dict.fromkeys(map(table_of, draft.features)):
        own = [i for i, feature in enumerate(draft.features) if table_of(feature) == key]
        first, *others = (
            np.array([columns[column].members(draft.features[i][axis].bins) for i in own], float)
            for axis, column in enumerate(key)
        )
        values = points.T[1:][own]
        for second in others:
            values = second[:, :, None] * values[:, None]
        table = np.tensordot(first.T, values, 1).astype(points.dtype, copy=False)
        at_reference = table[tuple(columns[column].reference for column in key)]
        tables[key], base = table - at_reference, base + at_reference
    return tables, base


def _spread(table: PointsTable) -> float:
    """Return the variance of the points over the training rows."""
    return float((table.shares @ (table.points - table.shares @ table.points) ** 2).sum())


def _merged(draft: Draft, key: tuple[int, ...], points: Ints) -> PointsTable:
    sides, columns = [], [draft.rows.columns[column] for column in key]
    cells, weights = np.zeros(len(draft.rows), np.int64), draft.loss.weights
    for axis, bins in enumerate(columns):
        lines = np.moveaxis(points, axis, 0).reshape(bins.size, -1)
        if bins.source.categories:
            _, kept, groups = np.unique(lines, axis=0, return_index=True, return_inverse=True)
            side = MergedBins(bins.source, np.empty(0), groups.ravel())
        else:
            side, kept = _intervals(bins, lines, bins.has_missing and len(columns) == 1)
        sides.append(side)
        points = points.take(kept, axis=axis)
        firsts = np.append(-np.inf, bins.edges)  # of the values in each bin
        interval_of = np.append(np.searchsorted(side.edges, firsts, "right"), -1)
        merged_of = side.band_of if bins.source.categories else side.band_of[interval_of]
        cells = cells * len(side) + merged_of[draft.rows.codes[key[axis]]]
    points = points.reshape(-1, points.shape[-1])
    shares = np.bincount(cells, weights, len(points)) / weights.sum()
    return PointsTable(tuple(sides), points, shares.round(5))


def _intervals(bins: Bins, lines: Ints, keep_missing: bool) -> tuple[MergedBins, Ints]:
    cuts = np.flatnonzero((lines[1:-1] != lines[:-2]).any(axis=1))
    kept, missing_bin = np.append(0, cuts + 1), int((cuts < bins.reference).sum())
    if keep_missing or (lines[-1] != lines[bins.reference]).any():
        kept, missing_bin = np.append(kept, bins.size - 1), len(kept)
    merged_of = np.append(np.arange(len(cuts) + 1), missing_bin)
    return MergedBins(bins.source, bins.edges[cuts], merged_of), kept
