"""The shape of a card: its features, the tables that they fall into, and their printed size.

A clause says that a column lies in a set of bins. A feature is one clause, or two on
different columns. The features on the same columns add up to one table.
"""

import copy
import math
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from itertools import product
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from hspipe.arrays import Floats
from hspipe.families.cards.bins import Bins, refined


class Clause(NamedTuple):
    column: int
    bins: int  # a set of bins


Feature: TypeAlias = tuple[Clause, ...]  # in the order of the columns
Parts: TypeAlias = list[int]  # the sets of bins that make one side of a table


class RowCounter:
    """Counts the rows in a cell of a pair. The rows of a band are kept as the bits of a number."""

    def __init__(self, X: Floats) -> None:
        codes = cache(lambda bins: bins.codes(X).astype(np.uint16))

        @lru_cache(maxsize=512)
        def rows(bins: Bins, chosen: int) -> int:
            return int.from_bytes(np.packbits(bins.members(chosen).take(codes(bins))).tobytes())

        self._rows = rows

    def count(self, columns: Sequence[Bins], cell: Sequence[int]) -> int:
        first, second = map(self._rows, columns, cell)
        return (first & second).bit_count()


class CardLimits(NamedTuple):
    columns: float
    pairs: int
    counter: RowCounter
    lines: float = math.inf  # as they are printed
    bands: float = math.inf  # of a column in one table
    rows: int = 1  # in a band, and in the part of a pair that a feature gives points to
    rare_rows: int = 1  # in a band of a column whose other values are too rare for `rows`
    asked_rows: int = 0  # by the user: then every printed cell of a pair has as many
    turn_gain: float = 0.0  # that a step against its column's trend has to reach

    def band_rows(self, bins: Bins) -> int:
        return min(self.rare_rows, self.rows) if bins.uncommon_rows < self.rows else self.rows

    def as_asked(self) -> Self:
        """Drop the limits that only make a card read better."""
        return self._replace(rows=max(self.asked_rows, 1), turn_gain=0.0)


class CardShape:
    """`lines` is the size that selection pays for: bands and cells, but none that the user fixed.

    `printed` counts all lines on paper, where a pair with a single feature takes one.
    """

    def __init__(self, columns: Sequence[Bins], features: Iterable[Feature] = ()) -> None:
        self.columns = columns
        required = [at for at, bins in enumerate(columns) if bins.is_required]
        self.tables: dict[tuple[int, ...], list[Parts]] = {
            (at,): [columns[at].own_parts] for at in required
        }
        self.used, self.one_liners = set(required), set[tuple[int, ...]]()
        self.lines = self.pairs = 0
        self.printed = sum(map(_cells, self.tables.values()))
        for feature in features:
            self.add(feature)

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.tables, twin.used = dict(self.tables), set(self.used)
        twin.one_liners = set(self.one_liners)
        return twin

    def add(self, feature: Feature) -> None:
        key = table_of(feature)
        self.lines += self.added_lines(feature)
        self.printed += self.added_printed(feature)
        self.one_liners.discard(key)
        if self._is_new_pair(key):
            self.pairs += 1
            self.one_liners.add(key)
        self.tables[key] = self._sides(feature)
        self.used.update(key)

    def added_lines(self, feature: Feature) -> int:
        before, cells = self.tables.get(table_of(feature)), 1
        for parts, (_, bins) in zip(before or self._blank(feature), feature, strict=True):
            cells *= len(parts) + len([part for part in parts if 0 != part & bins != part])
        return cells - (_cells(before) if before else 0)

    def added_printed(self, feature: Feature) -> int:
        if self._is_new_pair(key := table_of(feature)):
            return 1
        unprinted = _cells(self.tables[key]) - 1 if key in self.one_liners else 0
        return self.added_lines(feature) + unprinted

    def admits(self, feature: Feature, limits: CardLimits) -> bool:
        """Whether the card with this feature keeps every limit but that on its lines."""
        key = table_of(feature)
        is_new_pair, n_columns = self._is_new_pair(key), len(self.used.union(key))
        if self.pairs + is_new_pair > limits.pairs or n_columns > limits.columns:
            return False
        columns, sides = [self.columns[column] for column in key], self._sides(feature)
        before = self.tables.get(key, [[]] * len(key))
        for bins, parts, old in zip(columns, sides, before, strict=True):
            if not all(
                bins.is_band(part, limits.band_rows(bins)) for part in parts if part not in old
            ):
                return False
            if sum(part & bins.regular > 0 for part in parts) > limits.bands:
                return False
        if len(key) == 1:
            return True
        cells = [tuple(clause.bins for clause in feature)]
        if limits.asked_rows and not is_new_pair:
            regular = (
                [part for part in parts if part & bins.regular]
                for bins, parts in zip(columns, sides, strict=True)
            )
            cells += product(*regular)
        return all(limits.counter.count(columns, cell) >= limits.rows for cell in cells)

    def _is_new_pair(self, key: tuple[int, ...]) -> bool:
        return len(key) == 2 and key not in self.tables

    def _sides(self, feature: Feature) -> list[Parts]:
        before = self.tables.get(table_of(feature)) or self._blank(feature)
        return [refined(parts, bins) for parts, (_, bins) in zip(before, feature, strict=True)]

    def _blank(self, feature: Feature) -> list[Parts]:
        if len(feature) == 1:
            return [self.columns[feature[0].column].own_parts]
        return [self.columns[column].pair_parts for column, _ in feature]


def table_of(feature: Feature) -> tuple[int, ...]:
    return (feature[0][0], feature[1][0]) if len(feature) == 2 else (feature[0][0],)


def _cells(sides: list[Parts]) -> int:
    return math.prod(map(len, sides))
