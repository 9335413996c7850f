"""Rounding a card's real points to whole ones, and merging the bins whose points agree."""

import numpy as np

from hspipe.arrays import Array, Floats, Ints
from hspipe.families.cards.bins import Bins, Step
from hspipe.families.cards.card import Card, MergedBins, PointsTable, by_class
from hspipe.families.scorecard import logistic
from hspipe.families.scorecard.shape import table_of
from hspipe.families.scorecard.signs import Signs
from hspipe.families.scorecard.stepwise import Draft
from hspipe.families.scorecard.tuning import TUNING


class Rounding:
    """Makes cards of a draft's points, or of points near them."""

    def __init__(self, draft: Draft, scale: float | None = None) -> None:
        """Without a `scale`, in points for one unit of log-odds, the points get two digits."""
        self.draft, self.scale = draft, scale
        self.signs = Signs(draft.rows.columns, draft.features)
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
        scale = self.scale or TUNING.max_points / max(largest, TUNING.max_points / TUNING.max_scale)
        by_bin, base = _by_bin(draft, self._rounded(points * scale))
        by_bin = {key: table for key, table in by_bin.items() if table.any()}
        for column, bins in enumerate(draft.rows.columns):
            if bins.is_required:
                table = by_bin.setdefault((column,), np.zeros((bins.size, len(base)), np.int64))
                if bins.first_step is not None:
                    _make_count(table, bins, bins.first_step)
        merged = [_merged(draft, key, table) for key, table in by_bin.items()]
        # The tables of single columns come first, and among these, those that matter most.
        merged.sort(key=lambda table: (len(table.sides), -_spread(table)))
        return Card(tuple(merged), base), scale

    def _rounded(self, points: Floats) -> Ints:
        """Round one feature at a time, and let those that remain make up for the error."""
        signs = self.signs.signs * (len(points) == 1)
        for own, order, repairs in zip(points, self.orders, self.repairs, strict=True):
            for place, index in enumerate(order):
                whole = np.rint(own[index]) if signs[index] * own[index] >= 0 else 0.0
                own[order] += (whole - own[index]) * repairs[:, place] / repairs[place, place]
        return self.signs.clipped(np.rint(points)).astype(np.int64)


def _by_bin(draft: Draft, points: Array) -> tuple[dict[tuple[int, ...], Array], Array]:
    """Return each table's points by bin, with 0 for the reference bins, and the base points.

    A pair with one feature keeps its points in that one cell.
    """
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
        if len(key) == 2 and np.count_nonzero(points[:, 1:][:, own].any(axis=0)) == 1:
            at_reference = np.zeros_like(base)
        tables[key], base = table - at_reference, base + at_reference
    return tables, base


def _make_count(table: Ints, bins: Bins, step: Step) -> None:
    """Give one point to an included column whose bands would otherwise all decide alike."""
    leads = by_class(table[bins.counts > 0])
    if not np.ptp(leads - leads[:, :1], axis=0).any():
        table[bins.members(step.bins), step.code] += step.sign


def _spread(table: PointsTable) -> float:
    """Return the variance of the points over the training rows."""
    return float((table.shares @ (table.points - table.shares @ table.points) ** 2).sum())


def _merged(draft: Draft, key: tuple[int, ...], points: Ints) -> PointsTable:
    sides, columns = [], [draft.rows.columns[column] for column in key]
    cells, weights = np.zeros(len(draft.rows), np.int64), draft.loss.weights
    for axis, bins in enumerate(columns):
        lines = np.moveaxis(points, axis, 0).reshape(bins.size, -1)
        band_of = _bands(bins, lines, is_own_table=len(key) == 1)
        sides.append(side := _side(bins, band_of))
        points = points.take(np.unique(band_of, return_index=True)[1], axis=axis)
        cells = cells * len(side) + band_of[draft.rows.codes[key[axis]]]
    points = points.reshape(-1, points.shape[-1])
    shares = np.bincount(cells, weights, len(points)) / weights.sum()
    return PointsTable(tuple(sides), points, shares.round(5))


def _bands(bins: Bins, lines: Ints, is_own_table: bool) -> Ints:
    """Return each bin's band. Bins merge if their points agree, unless the user parted them."""
    if is_own_table and bins.is_given:
        parts = np.array([bins.members(part) for part in bins.own_parts]).argmax(axis=0)
        lines = np.column_stack([lines, parts])
    if not (n_ordered := bins.n_ordered):
        return np.asarray(np.unique(lines, axis=0, return_inverse=True)[1].ravel())
    is_new = np.append(False, (lines[1:] != lines[:-1]).any(axis=1))
    is_new[n_ordered:] = True
    band_of = np.cumsum(is_new)
    if not (is_own_table and bins.gap) and (lines[-1] == lines[bins.reference]).all():
        band_of[-1] = band_of[bins.reference]
    return band_of


def _side(bins: Bins, band_of: Ints) -> MergedBins:
    if bins.bin_of is not None:
        return MergedBins(bins.source, bins.edges, band_of[bins.bin_of], order=bins.order)
    cuts = np.flatnonzero(np.diff(band_of[: bins.n_ordered]))
    merged = np.append(np.arange(len(cuts) + 1), band_of[bins.n_ordered :])
    return MergedBins(bins.source, bins.edges[cuts], merged, bins.special)
