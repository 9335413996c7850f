"""Simulated annealing by Gibbs sampling: take one line out, and draw its successor by merit.

Every move scores all its choices, so the best of them is remembered even if another is drawn.
"""

from collections.abc import Sequence

import numpy as np

from hspipe.arrays import Bools, Floats
from hspipe.families.checklist.lines import Lines
from hspipe.families.checklist.scoring import LineScorer
from hspipe.families.checklist.tuning import TUNING
from hspipe.search.budget import Budget
from hspipe.search.merit import BIG_PENALTY

Slot = tuple[int, int]  # a split and its points, which are 0 if the slot is empty
_EMPTY: Slot = (0, 0)
_ROUNDING = 1e-7


class Annealer:
    """The first slots are kept for the columns that must be included."""

    def __init__(
        self, scorer: LineScorer, n_lines: int, budget: Budget, random: np.random.Generator,
        banned: Sequence[int] = (),
    ) -> None:  # fmt: skip
        """No line may use one of the `banned` columns."""
        self.scorer, self.budget, self.random = scorer, budget, random
        splits, has_points = scorer.splits, scorer.points != 0
        free = np.outer(~np.isin(splits.column_of, banned), has_points)
        free[0, ~has_points] = True  # the one choice that leaves a slot empty
        kept = [np.outer(splits.column_of == column, has_points) for column in splits.included]
        self.allowed: list[Bools] = kept + [free] * (n_lines - len(kept))
        self.best, self.best_merit = Lines({}, 0), -np.inf

    def anneal(self, sweeps: int) -> None:
        """Make one run from an empty checklist."""
        slots = self._slots(None)
        for share in np.linspace(0, 1, sweeps):
            temperature = self.scorer.noise * _between(TUNING.temperatures, share)
            for at in self.random.permutation(len(slots)):
                if self.budget.over and self.best_merit > -np.inf:
                    return
                merits = self._scored(slots, at, _between(TUNING.penalties, share))
                chances = np.cumsum(np.exp((merits - merits.max()) / temperature))
                slots[at] = self._slot(chances.searchsorted(self.random.random() * chances[-1]))

    def descend(self, start: Lines | None = None) -> Lines:
        """Change one line at a time of `start`, or of the best so far, while that gains."""
        while True:
            before, slots = self.best_merit, self._slots(start or self.best)
            for at in range(len(slots)):
                if self.budget.over and self.best_merit > -np.inf:
                    return self.best
                slots[at] = self._slot(self._scored(slots, at, BIG_PENALTY).argmax())
            if self.best_merit <= before:
                return self.best
            start = None

    def _scored(self, slots: list[Slot], at: int, penalty: float) -> Floats:
        """Return the merit of each choice for one slot, and note the best of them."""
        others = {split: points for split, points in slots[:at] + slots[at + 1 :] if points}
        merits, allowed = self.scorer.merits(others, penalty), self.allowed[at]
        strict = np.where(allowed, merits.strict, -np.inf)
        if strict.flat[choice := strict.argmax()] > self.best_merit + _ROUNDING:
            split, points = self._slot(choice)
            lines = others | ({split: points} if points else {})
            self.best = Lines(lines, int(merits.cutoff.flat[choice]))
            self.best_merit = strict.flat[choice]
        return np.where(allowed, merits.penalized, -np.inf)

    def _slot(self, choice: np.intp) -> Slot:
        split, at = divmod(int(choice), len(self.scorer.points))
        return split, int(self.scorer.points[at])

    def _slots(self, start: Lines | None) -> list[Slot]:
        """Put each line into a slot that allows it. A kept slot that is left gets any line."""
        waiting, most = list(start.points.items()) if start else [], self.scorer.points[-1]
        slots = []
        for allowed in self.allowed:
            fitting = [line for line in waiting if allowed[line[0], most + line[1]]]
            if fitting:
                waiting.remove(fitting[0])
                slots.append(fitting[0])
            elif allowed[0, most]:
                slots.append(_EMPTY)
            else:
                slots.append(self._slot((allowed & ~self.scorer.against_trend).argmax()))
        return slots


def _between(ends: tuple[float, float], share: float) -> float:
    return float(ends[0] * (ends[1] / ends[0]) ** share)
