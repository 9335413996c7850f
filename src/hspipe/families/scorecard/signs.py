"""The signs that features' points must have for monotone columns, and those that would zigzag.

Points are (columns of points, 1 + features), with the constant first.
"""

from collections.abc import Sequence

import numpy as np

from hspipe.arrays import Bools, Floats
from hspipe.families.scorecard.bins import Bins
from hspipe.families.scorecard.shape import Feature


def allowed_sign(columns: Sequence[Bins], feature: Feature) -> tuple[int, int] | None:
    """Return the sign of a feature's points, or 0 for any, and the column of points that has it.

    None means that the trends of its two columns clash.
    """
    if not (columns[feature[0][0]].trend or columns[feature[-1][0]].trend):
        return 0, 0
    each = ((columns[at].allowed_sign(bins), columns[at].favoured) for at, bins in feature)
    signs = {(sign, favoured) for sign, favoured in each if sign} or {(0, 0)}
    return signs.pop() if len(signs) == 1 else None


class Signs:
    """With many classes, a sign is that of the favoured class's lead over each other class."""

    def __init__(self, columns: Sequence[Bins], features: Sequence[Feature]) -> None:
        allowed = [(0, 0), *(allowed_sign(columns, feature) or (0, 0) for feature in features)]
        self.signs, self.favoured = np.array(allowed).T
        steps = [(at, 0 if rest else columns[at].direction(bins)) for (at, bins), *rest in features]
        self.columns, self.directions = np.array([(0, 0), *steps]).T

    def are_wrong(self, points: Floats) -> Bools:
        if not self.signs.any():
            return np.zeros(len(self.signs), bool)
        return np.asarray((self.signs * self._leads(points) < 0).any(axis=0))

    def are_turns(self, points: Floats, gains: Floats) -> Bools:
        """Mark the steps against the way in which most of their column's `gains` go."""
        if len(points) > 1:  # a line for many classes rises for some and falls for others
            return np.zeros(len(self.signs), bool)
        rises = self.directions * np.sign(points[0])
        return np.asarray(rises * np.bincount(self.columns, rises * gains)[self.columns] < 0)

    def clipped(self, points: Floats) -> Floats:
        """Set to zero each lead that has the wrong sign."""
        leads = self._leads(points)
        return np.where(self.signs * leads < 0, points + leads if len(points) > 1 else 0, points)

    def _leads(self, points: Floats) -> Floats:
        if len(points) == 1:
            return points
        return np.asarray(points[self.favoured, np.arange(len(self.signs))] - points)
