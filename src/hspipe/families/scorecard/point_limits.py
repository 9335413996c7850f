"""What a finished card's points must keep to as they move, for the controls to hold."""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.families.cards.bins import Bins, Source
from hspipe.families.cards.card import PointsTable, by_class


class PointLimits(NamedTuple):
    """Bounds on a table's points, and rows `points.ravel()[terms] @ signs >= least`."""

    lower: Floats
    upper: Floats
    terms: Ints
    signs: Ints
    least: Ints

    @classmethod
    def of(cls, table: PointsTable, columns: Mapping[Source, Bins]) -> Self:
        points = table.points
        lower, upper = np.full(points.shape, -np.inf), np.full(points.shape, np.inf)
        if (cell := table.only_cell) is not None:  # it stays one line
            idle = np.arange(len(points)) != cell
            lower[idle] = upper[idle] = 0
            largest = cell, np.abs(points[cell]).argmax()
            (lower if points[largest] > 0 else upper)[largest] = np.sign(points[largest])
        rows = np.array([*_rising(table, columns), *_apart(table, columns)], int).reshape(-1, 5)
        high, low, code, rival, least = rows.T
        if (width := points.shape[1]) == 1:
            return cls(lower, upper, np.column_stack([high, low]), np.array([1, -1]), least)
        terms = [at * width + each for each in (code, rival) for at in (high, low)]
        return cls(lower, upper, np.column_stack(terms), np.array([1, -1, -1, 1]), least)

    def ranges(self, points: Ints) -> tuple[Floats, Floats]:
        """Return the least and the most that each number may become while the others stay."""
        flat = points.ravel()
        lower, upper = self.lower.flatten(), self.upper.flatten()
        slack = flat[self.terms] @ self.signs - self.least
        for at, sign in zip(self.terms.T, self.signs, strict=True):
            bound, tighter = (lower, np.maximum) if sign > 0 else (upper, np.minimum)
            tighter.at(bound, at, flat[at] - sign * slack)
        return lower.reshape(points.shape), upper.reshape(points.shape)


# In the first cell, a class's lead over a rival exceeds that in the second by at least so much.
_Lead = tuple[int, int, int, int, int]


def _rising(table: PointsTable, columns: Mapping[Source, Bins]) -> list[_Lead]:
    """A monotone column never lowers its class's lead over any other."""
    cells, leads = np.arange(len(table.points)).reshape(table.shape), list[_Lead]()
    for axis, side in enumerate(table.sides):
        if (bins := columns.get(side.source)) and bins.trend:
            bands = np.moveaxis(cells, axis, 0)[side.ordered_bands][:: bins.trend]
            rivals = sorted(set(range(table.points.shape[1])) - {bins.favoured}) or [0]
            for high, low in zip(bands[1:].flat, bands[:-1].flat, strict=True):
                leads += [(int(high), int(low), bins.favoured, rival, 0) for rival in rivals]
    return leads


def _apart(table: PointsTable, columns: Mapping[Source, Bins]) -> list[_Lead]:
    """An included column keeps a difference between its two most different bands."""
    bins = columns.get(table.sides[0].source)
    if len(table.sides) == 2 or table.is_cutoff or bins is None or bins.first_step is None:
        return []
    points = by_class(table.points)
    leads = points - points[:, :1]
    code = int(np.ptp(leads, axis=0).argmax())
    return [(int(leads[:, code].argmax()), int(leads[:, code].argmin()), code, 0, 1)]
