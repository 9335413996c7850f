"""A finished card: tables of whole-number points, which add up to a total."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.families.scorecard.bins import Source


@dataclass(frozen=True)
class Bands:
    """One column's bands, or its groups of categories."""

    source: Source
    edges: Floats  # a value on an edge belongs to the band above
    band_of: Ints  # for each interval or category, and last for a missing or unseen value

    def __len__(self) -> int:
        return int(self.band_of.max()) + 1

    def locate(self, X: Floats) -> Ints:
        return np.asarray(self.band_of[self.source.codes(X, self.edges)])


@dataclass(frozen=True)
class PointsTable:
    sides: tuple[Bands, ...]  # one column, or a pair
    points: Ints  # an axis for each side, and a last one for the columns of points

    def earned(self, X: Floats) -> Ints:
        return np.asarray(self.points[tuple(side.locate(X) for side in self.sides)])


@dataclass(frozen=True)
class Card:
    """Two classes have one column of points, in favour of the second. More have one each."""

    tables: tuple[PointsTable, ...]
    base: Ints  # the points that every row starts with

    def totals(self, X: Floats) -> Ints:
        totals = np.tile(self.base, (len(X), 1))
        for table in self.tables:
            totals += table.earned(X)
        return totals

    @property
    def entries(self) -> int:
        """Count the printed numbers of points. For two classes, the base is the threshold."""
        return sum(table.points.size for table in self.tables) + len(self.base)

    @property
    def pairs(self) -> int:
        return sum(len(table.sides) == 2 for table in self.tables)
