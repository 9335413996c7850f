"""Features that may be worth adding to a card, found from histograms."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from hspipe.arrays import Array, Floats, Ints
from hspipe.families.scorecard.binned import BinnedRows
from hspipe.families.scorecard.shape import CardLimits, CardShape, Clause, Feature, table_of

_COUNT = 40  # of each kind: on one column, and on two
_RIDGE = 1.0
_MOST_ANCHORS = 40
_PER_PAIR = 3


class Scout:
    """Looks for features at one set of derivatives."""

    def __init__(
        self, rows: BinnedRows, features: Sequence[Feature], shape: CardShape, slopes: Floats,
        limits: CardLimits,
    ) -> None:  # fmt: skip
        self.rows, self.features, self.shape = rows, features, shape
        self.slopes, self.limits = slopes, limits
        self.fitted = slopes.any(axis=1)
        self.sums = rows.sums(np.flatnonzero(self.fitted), slopes)
        self.is_open = np.full(len(rows.columns), len(self.shape.used) < limits.columns)
        self.is_open[list(self.shape.used)] = True

    def candidates(self, random: np.random.Generator) -> list[Feature]:
        singles = self._singles()
        if not self.limits.pairs:
            return singles
        return [*singles, *self._corners(self._anchors(singles, random)), *self._free_cells()]

    def _singles(self) -> list[Feature]:
        """Return the best cut within each band, and the best parting of each group."""
        rows, walls = self.rows, self._walls()
        gains = rows.gains(self.sums, _RIDGE, walls) * rows.appeal * self.is_open[rows.owners]
        ends = walls | rows.grid.is_category[rows.owners]
        ends[rows.grid.starts[1:] - 1] = ends[rows.grid.starts[1:] - 2] = True
        firsts = np.flatnonzero(np.append(True, ends[:-1]))
        tops, found = np.maximum.reduceat(gains, firsts), {}
        for band in _largest(tops, _COUNT):
            cell = firsts[band] + int((gains[firsts[band] :] == tops[band]).argmax())
            found[self._cut(cell)] = tops[band]
        for column in np.flatnonzero(rows.grid.is_category & self.is_open).tolist():
            for group in self.shape.tables.get((column,), [[rows.columns[column].everything]])[0]:
                found.update(self._parted(Clause(column, group), self.sums))
        return [(cut,) for cut in sorted(found, key=lambda cut: -found[cut])[:_COUNT]]

    def _walls(self) -> Array:
        walls = np.zeros(len(self.sums), np.bool_)
        for (column, chosen), *others in self.features:
            if not others:
                inside = self.rows.columns[column].members(chosen)[:-1]
                first = self.rows.grid.starts[column]
                walls[first : first + len(inside) - 1] |= inside[1:] != inside[:-1]
        return walls

    def _cut(self, cell: int) -> Clause:
        column = int(self.rows.owners[cell])
        index = int(cell - self.rows.grid.starts[column])
        return Clause(column, self.rows.columns[column].cut(index))

    def _parted(self, group: Clause, sums: Floats) -> dict[Clause, float]:
        """Sort a group's categories by their pull on one class, and cut that order."""
        bins, first = self.rows.columns[group.column], self.rows.grid.starts[group.column]
        if not bins.source.categories or group.bins.bit_count() < 5:
            return {}
        own, half = sums[first : first + bins.size], sums.shape[1] // 2
        slope, curve = own[:, :half], own[:, half:]
        present = np.flatnonzero(bins.members(group.bins) & (curve.sum(axis=1) > 1e-9))
        if len(present) < 4:
            return {}
        slope, curve, total = slope[present], curve[present], curve[present].sum(axis=0) + 1e-12
        slope = slope - curve * slope.sum(axis=0) / total
        pulls = slope / (curve + _RIDGE)
        order = np.argsort(pulls[:, (pulls * slope).sum(axis=0).argmax()], kind="stable")
        slope, curve = slope[order[:-1]].cumsum(axis=0), curve[order[:-1]].cumsum(axis=0)
        gains = (slope**2 / (curve * (1 - curve / total) + _RIDGE)).sum(axis=1)
        chosen = sum(1 << index for index in present[order[: gains.argmax() + 1]].tolist())
        if chosen >> bins.home & 1:
            chosen = (group.bins ^ chosen) & ~bins.gap
        return {Clause(group.column, chosen): gains.max()}

    def _anchors(self, singles: Sequence[Feature], random: np.random.Generator) -> list[Clause]:
        """Return the cuts to look for partners of: the card's, the best new ones, and medians."""
        columns = self.rows.columns
        cuts = [
            Clause(column, columns[column].away(chosen))
            for feature in [*self.features, *singles[:4]]
            for column, chosen in feature
        ]
        cuts = list(dict.fromkeys(cuts))
        cuts = [cuts[index] for index in np.sort(random.permutation(len(cuts))[:_MOST_ANCHORS])]
        # Two columns can matter together while neither does alone.
        idle = np.setdiff1d(np.flatnonzero(self.is_open), [cut.column for cut in cuts])
        for column in random.permutation(idle)[:6].tolist():
            bins = columns[column]
            cuts.append(Clause(column, bins.cut(max(min(bins.home, bins.size - 3), 0))))
        return cuts

    def _corners(self, anchors: Sequence[Clause]) -> list[Feature]:
        """Return pairs of clauses: one side of an anchor, and either side of a cut within it."""
        rows, found = self.rows, []
        alone = rows.gains(self.sums, _RIDGE)
        for anchor in anchors:
            if not (partners := self._partners(anchor.column)).any():
                continue
            inside = rows.sums(np.flatnonzero(rows.holds(anchor) & self.fitted), self.slopes)
            for side, sums in ((anchor, inside), (self._other(anchor), self.sums - inside)):
                gains = rows.gains(sums, _RIDGE) * rows.appeal - alone / 2
                tops = np.maximum.reduceat(gains, rows.grid.starts[:-1]) * partners
                found += [(tops[column], side, column, gains, sums) for column in _largest(tops, 3)]
        corners: list[Feature] = []
        taken: Counter[frozenset[int]] = Counter()
        for _, side, column, gains, sums in sorted(found, key=lambda entry: -entry[0]):
            taken[pair := frozenset((side.column, column))] += 1
            if taken[pair] > _PER_PAIR or len(corners) >= _COUNT:
                continue
            first, end = rows.grid.starts[column : column + 2]
            groups = self._parted(Clause(column, rows.columns[column].everything), sums)
            for cut in (self._cut(first + gains[first:end].argmax()), *groups):
                corners += [tuple(sorted((side, half))) for half in (cut, self._other(cut))]
        return corners

    def _partners(self, column: int) -> Array:
        partners: Array = self.is_open & (self.shape.pairs < self.limits.pairs)
        for key in self.shape.tables:
            if column in key:
                partners[list(key)] = True
        partners[column] = False
        return partners

    def _other(self, side: Clause) -> Clause:
        return Clause(side.column, self.rows.columns[side.column].everything ^ side.bins)

    def _free_cells(self) -> Iterator[Feature]:
        """Yield features that the tables of pairs already have room for."""
        tables: dict[tuple[int, ...], list[Feature]] = {}
        for feature in self.features:
            if len(feature) == 2:
                tables.setdefault(table_of(feature), []).append(feature)
        for own in tables.values():
            yield from product(*(sorted(set(side)) for side in zip(*own, strict=True)))


def _largest(values: Floats, count: int) -> list[int]:
    order: Ints = np.argsort(-values, kind="stable")[:count]
    return [index for index in order.tolist() if values[index] > 1e-9]
