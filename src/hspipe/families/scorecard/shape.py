"""The shape of a card: its features, the tables that they fall into, and their printed size.

A clause says that a column lies in a set of bins. A feature is one clause, or two on
different columns. The features on the same columns add up to one table.
"""

import copy
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self, TypeAlias

from hspipe.families.scorecard.bins import Bins


class Clause(NamedTuple):
    column: int
    bins: int  # a set of bins


Feature: TypeAlias = tuple[Clause, ...]  # in the order of the columns
Parts: TypeAlias = list[int]  # the sets of bins that make one side of a table


class CardLimits(NamedTuple):
    columns: int
    pairs: int


class CardShape:
    def __init__(self, columns: Sequence[Bins], features: Iterable[Feature] = ()) -> None:
        self.columns = columns
        self.tables: dict[tuple[int, ...], list[Parts]] = {}
        self.used: set[int] = set()
        self.lines = self.pairs = 0  # a line is a merged bin, or a cell of a pair's table
        for feature in features:
            self.add(feature)

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.tables, twin.used = dict(self.tables), set(self.used)
        return twin

    def add(self, feature: Feature) -> None:
        key = table_of(feature)
        before = self.tables.get(key)
        sides = [
            [piece for part in parts for piece in (part & bins, part & ~bins) if piece]
            for parts, (_, bins) in zip(before or self._blank(feature), feature, strict=True)
        ]
        self.lines += _cells(sides) - (_cells(before) if before else 0)
        self.pairs += len(key) == 2 and before is None
        self.tables[key] = sides
        self.used.update(key)

    def added_lines(self, feature: Feature) -> int:
        before, cells = self.tables.get(table_of(feature)), 1
        for parts, (_, bins) in zip(before or self._blank(feature), feature, strict=True):
            cells *= len(parts) + len([part for part in parts if 0 != part & bins != part])
        return cells - (_cells(before) if before else 0)

    def admits(self, feature: Feature, limits: CardLimits) -> bool:
        key = table_of(feature)
        is_new_pair = len(key) == 2 and key not in self.tables
        n_columns = len(self.used.union(key))
        return self.pairs + is_new_pair <= limits.pairs and n_columns <= limits.columns

    def _blank(self, feature: Feature) -> list[Parts]:
        first = self.columns[feature[0].column]
        if len(feature) == 1 and first.has_missing:
            return [[first.all_bins ^ first.missing, first.missing]]
        return [[self.columns[column].all_bins] for column, _ in feature]


def table_of(feature: Feature) -> tuple[int, ...]:
    return (feature[0][0], feature[1][0]) if len(feature) == 2 else (feature[0][0],)


def allowed_sign(columns: Sequence[Bins], feature: Feature) -> int | None:
    """Return the sign that the trends give a feature's points: 0 for any, None if they clash."""
    if not (columns[feature[0][0]].trend or columns[feature[-1][0]].trend):
        return 0
    signs = {columns[column].allowed_sign(bins) for column, bins in feature} - {0}
    return None if len(signs) > 1 else sum(signs)


def _cells(sides: list[Parts]) -> int:
    return math.prod(map(len, sides))
