"""Moving a card's whole points to meet requirements: the base freely, and single cells a little."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hspipe.arrays import Array, Floats, Ints
from hspipe.families.cards.bins import Bins, Source
from hspipe.families.cards.card import Card, by_class
from hspipe.families.scorecard.point_limits import PointLimits
from hspipe.rates.constraints import RateConstraints
from hspipe.search.budget import Budget
from hspipe.thresholds.objective import ExpectedObjective
from hspipe.thresholds.offsets import Scored, placed_offsets
from hspipe.thresholds.sweep import Breakpoints, Sweep

TRAINING, OUT_OF_FOLD = 0, 1  # the two scorings of the rows
_STEPS = np.array([1, 2, 3, 5, 8, 13, 21, 34])
_SHIFTS = np.concatenate([-_STEPS[::-1], [0], _STEPS])
_MOST_REPAIRS, _REPAIR_CELLS = 40, 300_000_000
_LARGEST_POINTS = 99
_COST_OF_A_POINT = 0.02  # in rows: of two moves that do alike, the smaller is taken


class Merit(NamedTuple):
    """Less is better, in this order."""

    training: float  # the violation, in rows
    out_of_fold: float
    loss: float


class ScoredCard:
    """A card with its totals on the training rows, and out of fold, as its points move."""

    def __init__(
        self, card: Card, X: Floats, constraints: Sequence[RateConstraints],
        objective: ExpectedObjective, excess: Ints | int = 0,
    ) -> None:  # fmt: skip
        """`excess` is by how much each row's out-of-fold totals exceed its own."""
        self.start, self.constraints, self.objective = card, constraints, objective
        self.blocks = [points.copy() for points in card.blocks]
        self.cells = card.cells(X)
        earned = (p.take(cell, axis=0) for p, cell in zip(self.blocks, self.cells, strict=True))
        totals = np.asarray(sum(earned))
        self.scores = [by_class(totals), by_class(totals + excess)]
        self.codes = range(len(card.base) == 1, self.scores[0].shape[1])

    @property
    def card(self) -> Card:
        return self.start.with_blocks([points.copy() for points in self.blocks])

    def predicted(self, scoring: int) -> Ints:
        return np.asarray(self.scores[scoring].argmax(axis=1))

    def counts(self, scoring: int) -> Ints:
        return self.constraints[scoring].counts(self.predicted(scoring))

    def merit(self) -> Merit:
        own, new = (self.constraints[s].violation(self.counts(s)) for s in (TRAINING, OUT_OF_FOLD))
        return Merit(own, new, -self.objective.value(self.predicted(OUT_OF_FOLD)))

    def place_base(self, passes: int = 6, constraints: Sequence[RateConstraints] = ()) -> None:
        """Give each class the base with the best merit, perhaps under other requirements."""
        samples = list(map(Scored, constraints or self.constraints, self.scores))
        codes = self.codes
        offsets = placed_offsets(samples, self.objective, whole=True, passes=passes, classes=codes)
        for code in codes:
            self._move(-1, 0, code, round(offsets[code]))

    def repair(self, columns: Mapping[Source, Bins], row_gain: float, budget: Budget) -> None:
        """While the training rows miss, make the move that mends the most for what it costs."""
        limits = [PointLimits.of(table, columns) for table in self.card.tables]
        size = self.cells.size * len(self.codes)
        for _ in range(int(np.clip(_REPAIR_CELLS // size, 8, _MOST_REPAIRS))):
            merit = self.merit()
            if not merit.training or budget.over:
                return
            best, move = 0.0, None
            for code in self.codes:
                own, new = (
                    Sweep(Breakpoints.of_class(rates, scores, code, whole=True), _SHIFTS)
                    for rates, scores in zip(self.constraints, self.scores, strict=True)
                )
                for block, cells in enumerate(self.cells):
                    objectives = new.objectives(self.objective, cells)
                    costs = np.maximum((-merit.loss - objectives) / row_gain, 0)
                    costs += _COST_OF_A_POINT * (np.abs(_SHIFTS) + 1)
                    gains = (merit.training - own.violations(cells) - 1e-9) / costs
                    gains *= self._allowed(block, code, limits)[: len(gains)]
                    cell, at = np.unravel_index(gains.argmax(), gains.shape)
                    if gains[cell, at] > best:
                        best, move = gains[cell, at], (block, int(cell), code, int(_SHIFTS[at]))
            if move is None:
                return
            self._move(*move)

    def _allowed(self, block: int, code: int, limits: Sequence[PointLimits]) -> Array:
        """Mark the shifts of each cell that keep its points to two digits, and in its limits."""
        points = self.blocks[block][:, code - self.codes[0]]
        if block == len(self.start.tables):
            return np.ones((1, len(_SHIFTS)), bool)
        most = np.maximum(np.abs(points), _LARGEST_POINTS)
        lower, upper = (
            each[:, code - self.codes[0]] for each in limits[block].ranges(self.blocks[block])
        )
        least, most = np.maximum(-most, lower), np.minimum(most, upper)
        moved = points[:, None] + _SHIFTS
        return np.asarray((moved >= least[:, None]) & (moved <= most[:, None]))

    def _move(self, block: int, cell: int, code: int, shift: int) -> None:
        self.blocks[block][cell, code - self.codes[0]] += shift
        for scores in self.scores:
            scores[:, code] += shift * (self.cells[block] == cell)
