"""The signs that features' points must have for monotone columns, and those that would zigzag.

Points are (columns of points, 1 + features), with the constant first.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from hspipe.arrays import Bools, Floats, Ints
from hspipe.families.cards.bins import Bins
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
        self.columns, self.features = columns, features

    def are_wrong(self, points: Floats) -> Bools:
        if not self.signs.any():
            return np.zeros(len(self.signs), bool)
        return np.asarray((self.signs * self._leads(points) < 0).any(axis=0))

    def are_turns(self, points: Floats, is_active: Bools) -> Bools:
        """Mark each step whose neighbours, among its column's active steps, go the other way."""
        is_turn = np.zeros(len(self.signs), bool)
        if len(points) > 1:  # a line for many classes rises for some and falls for others
            return is_turn
        columns, _, indices, directions = self._steps
        rises, active = directions * np.sign(points[0, indices]), np.flatnonzero(is_active[indices])
        if len(active):
            own, around = np.arange(len(indices)), np.zeros(len(indices))
            for at in (active.searchsorted(own) - 1, active.searchsorted(own, "right")):
                near = active[at % len(active)]
                around += rises[near] * (columns[near] == columns) * (at == at % len(active))
            is_turn[indices] = rises * around < 0
        return is_turn

    def clipped(self, points: Floats) -> Floats:
        """Set to zero each lead that has the wrong sign."""
        leads = self._leads(points)
        return np.where(self.signs * leads < 0, points + leads if len(points) > 1 else 0, points)

    @cached_property
    def _steps(self) -> Ints:
        """The column, edge, index and direction of each step in a column's own table, in order."""
        steps = [
            (at, self.columns[at].edge(bins), index, direction)
            for index, ((at, bins), *others) in enumerate(self.features, 1)
            if not others and (direction := self.columns[at].direction(bins))
        ]
        return np.array(sorted(steps), np.int64).reshape(-1, 4).T

    def _leads(self, points: Floats) -> Floats:
        if len(points) == 1:
            return points
        return np.asarray(points[self.favoured, np.arange(len(self.signs))] - points)
