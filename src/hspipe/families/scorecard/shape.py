"""The shape of a card: its features, the tables that they fall into, and their printed size.

A clause says that a column lies in a set of bins. A feature is one clause, or two on
different columns. The features on the same columns add up to one table.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from hspipe.families.scorecard.bins import Bins


class Clause(NamedTuple):
    column: int
    bins: int  # a set of bins


Feature: TypeAlias = tuple[Clause, ...]  # in the order of the columns
Parts: TypeAlias = list[int]  # the sets of bins that make one side of a table


@dataclass(frozen=True)
class CardLimits:
    columns: int
    pairs: int


class CardShape:
    def __init__(self, columns: Sequence[Bins], features: Iterable[Feature] = ()) -> None:
        self.columns = columns
        self.tables: dict[tuple[int, ...], list[Parts]] = {}
        self.used: set[int] = set()
        self.lines = self.pairs = 0  # a line is a band, or a cell of a pair's table
        for feature in features:
            self.add(feature)

    def add(self, feature: Feature) -> None:
        key = table_of(feature)
        self.lines += self.added_lines(feature)
        self.pairs += len(key) == 2 and key not in self.tables
        self.tables[key] = self._sides_with(feature)
        self.used.update(key)

    def added_lines(self, feature: Feature) -> int:
        before = self.tables.get(table_of(feature))
        return _cells(self._sides_with(feature)) - (_cells(before) if before else 0)

    def admits(self, feature: Feature, limits: CardLimits) -> bool:
        key = table_of(feature)
        is_new_pair = len(key) == 2 and key not in self.tables
        return (
            self.pairs + is_new_pair <= limits.pairs and len(self.used.union(key)) <= limits.columns
        )

    def _sides_with(self, feature: Feature) -> list[Parts]:
        sides = self.tables.get(table_of(feature)) or self._blank(feature)
        return [
            [piece for part in parts for piece in (part & bins, part & ~bins) if piece]
            for parts, (_, bins) in zip(sides, feature, strict=True)
        ]

    def _blank(self, feature: Feature) -> list[Parts]:
        first = self.columns[feature[0].column]
        if len(feature) == 1 and first.has_gaps:
            return [[first.everything ^ first.gap, first.gap]]
        return [[self.columns[column].everything] for column, _ in feature]


def table_of(feature: Feature) -> tuple[int, ...]:
    return tuple(clause.column for clause in feature)


def allowed_sign(columns: Sequence[Bins], feature: Feature) -> int | None:
    """Return the sign that the trends ask of a feature's points: 0 for any, None if they clash."""
    signs = {columns[column].allowed_sign(bins) for column, bins in feature} - {0}
    return None if len(signs) > 1 else sum(signs)


def _cells(sides: list[Parts]) -> int:
    return math.prod(map(len, sides))
