"""A checklist: a card on which each table is one condition."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hspipe.families.cards.card import Card, PointsTable


@dataclass(frozen=True)
class Checklist(Card):
    """Each table has one column, and gives its cells two different numbers of points.

    As on any card, the points favour the second class. So those for the first are stored negated.
    """

    @property
    def lines(self) -> int:
        return len(self.tables)

    @property
    def size(self) -> int:
        return len(self.tables)

    def facing(self, code: int) -> Self:
        """Return the same rule with conditions that all add points for this class, or add none."""
        least = np.min if code else np.max
        levels = [least(table.points) for table in self.tables]
        blocks = [table.points - level for table, level in zip(self.tables, levels, strict=True)]
        return self.with_blocks([*blocks, self.base[None] + sum(levels)])

    def fits(self, n_features: int, n_classes: int) -> bool:
        if n_classes != 2 or not super().fits(n_features, n_classes):
            return False
        return all(map(_is_one_condition, self.tables))


def _is_one_condition(table: PointsTable) -> bool:
    side, *others = table.sides
    if others or table.is_cutoff or (side.source.categories and len(side) != 2):
        return False
    return len(np.unique(table.points)) == 2
