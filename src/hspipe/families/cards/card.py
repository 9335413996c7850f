"""A finished card: tables of whole-number points, which add up to a total."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from hspipe.arrays import Array, Bools, Floats, Ints
from hspipe.families.cards.bins import Source
from hspipe.families.rule import Rule, TableColumn

_MOST_POINTS = 10**9  # in a file; any sum of them is exact
_CHUNK_CELLS = 200_000


@dataclass(frozen=True)
class MergedBins:
    """One column's intervals, or its groups of categories."""

    source: Source
    edges: Floats  # a value on an edge belongs to the interval above
    band_of: Ints  # for each interval or category, each special code, and a missing or unseen value
    special: tuple[
        float, ...
    ] = ()  # numbers that stand outside the intervals, each in its own band
    order: tuple[int, ...] = ()  # of ordered categories: their positions, from the lowest

    def __len__(self) -> int:
        return int(self.band_of.max()) + 1

    @property
    def ordered_bands(self) -> Ints:
        """The bands that have an order, from the lowest."""
        if self.source.categories:
            return np.unique(self.band_of[list(self.order)])
        return np.arange(len(self.edges) + 1)

    def locate(self, X: Floats) -> Ints:
        return np.asarray(self.band_of.take(self.source.codes(X, self.edges, self.special)))

    def to_dict(self) -> dict[str, Any]:
        stored = vars(self.source) | {
            "edges": self.edges.tolist(),
            "band_of": self.band_of.tolist(),
        }
        others = {"special": self.special, "order": self.order}
        return stored | {key: list(values) for key, values in others.items() if values}

    def fits(self, n_features: int) -> bool:
        source, special, order = self.source, self.special, self.order
        if source.categories:
            sound = not (len(self.edges) or special) and len(self.band_of) == source.categories + 1
            sound = sound and len(set(order) & set(range(source.categories))) == len(order)
            sound = sound and all(np.diff(self.band_of[list(order)]) >= 0)
        else:
            bands = np.arange(len(self.edges) + len(special) + 1)
            sound = np.array_equal(self.band_of[:-1], bands) and all(np.diff(self.edges) > 0)
            sound = sound and not order and len(set(special)) == len(special)
            sound = sound and self.band_of[-1] not in bands[len(self.edges) + 1 :]
        within = 0 <= source.first <= n_features - max(source.categories, 1)
        bins = np.unique(self.band_of)
        return sound and within and np.array_equal(bins, np.arange(len(bins)))


@dataclass(frozen=True)
class PointsTable:
    sides: tuple[MergedBins, ...]  # one column, or a pair
    points: Ints  # (cells, columns of points); the last side's bin changes fastest
    shares: Floats  # of the training rows in each cell, which tell what is average
    is_cutoff: bool = False  # it moves the cut-off with a weight, and is no evidence of a class

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.sides))

    @property
    def features(self) -> list[int]:
        return [at for side in self.sides for at in side.source.features]

    @property
    def only_cell(self) -> int | None:
        """The cell of a pair that alone has points, if one does. It is printed as one line."""
        cells = np.flatnonzero(self.points.any(axis=1))
        return int(cells[0]) if len(self.sides) == 2 and len(cells) == 1 else None

    @property
    def lines(self) -> int:
        return len(self.points) if self.only_cell is None else 1

    def locate(self, X: Floats) -> Ints:
        """Return each row's cell."""
        first, *others = self.sides
        return first.locate(X) * len(others[0]) + others[0].locate(X) if others else first.locate(X)

    def to_dict(self) -> dict[str, Any]:
        sides = [side.to_dict() for side in self.sides]
        stored = {"sides": sides, "points": self.points.tolist(), "shares": self.shares.tolist()}
        return stored | ({"is_cutoff": True} if self.is_cutoff else {})


@dataclass(frozen=True)
class _StoredBins:
    first: int
    categories: int
    edges: list[float]
    band_of: list[int]
    special: tuple[float, ...] = ()
    order: tuple[int, ...] = ()


@dataclass(frozen=True)
class _StoredTable:
    sides: list[_StoredBins]
    points: list[list[int]]
    shares: list[float]
    is_cutoff: bool = False


@dataclass(frozen=True)
class Card(Rule):
    """Two classes have one column of points, in favour of the second. More have one each."""

    tables: tuple[PointsTable, ...]
    base: Ints  # the points that every row starts with

    whole = reads_gaps = unscaled = True

    def totals(self, X: Floats) -> Ints:
        totals = np.tile(self.base, (len(X), 1))
        for rows, part in _chunks(X):
            for table in self.tables:
                totals[rows] += table.points.take(table.locate(part), axis=0)
        return totals

    def cells(self, X: Floats) -> Array:
        """Return each row's cell in each of the `blocks`, as (blocks, rows)."""
        cells = np.zeros((len(self.tables) + 1, len(X)), np.int32)
        for rows, part in _chunks(X):
            for own, table in zip(cells, self.tables, strict=False):
                own[rows] = table.locate(part)
        return cells

    def scores(self, X: Floats, n_classes: int = 0) -> Floats:
        return by_class(self.totals(X)).astype(float)

    def evidence(self, X: Floats, n_classes: int = 0) -> Floats:
        return replace(self, tables=tuple(t for t in self.tables if not t.is_cutoff)).scores(X)

    @property
    def entries(self) -> int:
        """Count the printed numbers of points. For two classes, the base is the threshold."""
        return (sum(table.lines for table in self.tables) + 1) * len(self.base)

    @property
    def lines(self) -> int:
        """Count the printed lines of points. For two classes, the base is not one."""
        return sum(table.lines for table in self.tables) + (len(self.base) > 1)

    @property
    def table_sizes(self) -> tuple[int, ...]:
        return tuple(len(table.points) for table in self.tables)

    @property
    def pairs(self) -> int:
        return sum(len(table.sides) == 2 for table in self.tables)

    @property
    def blocks(self) -> list[Ints]:
        """The points of each table, and last the base as a table of one cell."""
        return [*(table.points for table in self.tables), self.base[None]]

    def with_blocks(self, blocks: Sequence[Ints]) -> Self:
        tables = (replace(t, points=own) for t, own in zip(self.tables, blocks[:-1], strict=True))
        return replace(self, tables=tuple(tables), base=blocks[-1][0])

    def shifted(self, offsets: Floats) -> Self:
        shifts = np.diff(offsets) if len(self.base) == 1 else offsets
        return replace(self, base=self.base + np.rint(shifts).astype(np.int64))

    def fits(self, n_features: int, n_classes: int) -> bool:
        width = 1 if n_classes == 2 else n_classes
        return self.base.shape == (width,) and all(
            len(table.sides) in (1, 2)
            and all(side.fits(n_features) for side in table.sides)
            and table.points.shape == (math.prod(table.shape), width)
            and table.shares.shape == (len(table.points),)
            for table in self.tables
        )

    def reads(self, columns: Sequence[TableColumn]) -> bool:
        known = set(map(Source.of, columns))
        return all(side.source in known for table in self.tables for side in table.sides)

    def used_features(self, n_features: int) -> Bools:
        used = [at for table in self.tables for at in table.features]
        return np.isin(np.arange(n_features), used)

    def to_dict(self) -> dict[str, Any]:
        return {"tables": [table.to_dict() for table in self.tables], "base": self.base.tolist()}

    @classmethod
    def stored_types(cls) -> dict[str, Any]:
        return {"tables": list[_StoredTable], "base": list[int]}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        def side(stored: _StoredBins) -> MergedBins:
            source, edges = Source(stored.first, stored.categories), np.array(stored.edges, float)
            special, order = tuple(map(float, stored.special)), tuple(stored.order)
            return MergedBins(source, edges, _whole(stored.band_of), special, order)

        def table(
            sides: list[Any], points: list[Any], shares: list[float], is_cutoff: bool = False
        ) -> PointsTable:
            if min(shares) < 0 or abs(sum(shares) - 1) > 1e-5 * len(shares):  # each is rounded
                raise ValueError("a table's shares must be at least 0, and add up to 1")
            own = tuple(side(_StoredBins(**each)) for each in sides)
            return PointsTable(own, _whole(points), np.array(shares), is_cutoff)

        return cls(tuple(table(**each) for each in stored["tables"]), _whole(stored["base"]))


def by_class(columns: Array) -> Array:
    """Give each class a column: of two, the first has zeros."""
    return np.hstack([np.zeros_like(columns), columns]) if columns.shape[1] == 1 else columns


def _chunks(X: Floats) -> Iterator[tuple[slice, Floats]]:
    """Yield rows that stay in the cache, stored column by column."""
    step = max(_CHUNK_CELLS // X.shape[1], 2048)
    for first in range(0, len(X), step):
        yield slice(first, first + step), np.asfortranarray(X[first : first + step])


def _whole(nested: list[Any]) -> Ints:
    array = np.array(nested, np.int64)
    if array.size and max(int(array.max()), -int(array.min())) > _MOST_POINTS:
        raise ValueError(f"it holds a number past {_MOST_POINTS:,}")
    return array
