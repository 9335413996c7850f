"""An offset for each class's score, by coordinate descent with the exact sweep."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hspipe.arrays import Array, Floats
from hspipe.rates.constraints import RateConstraints
from hspipe.thresholds.objective import ExpectedObjective
from hspipe.thresholds.review import review_offsets
from hspipe.thresholds.sweep import Breakpoints, best_shift


class Scored(NamedTuple):
    """Rows with a score for each class. The first class with the highest score is predicted."""

    rates: RateConstraints
    scores: Array

    def on_rows(self, rows: Array) -> "Scored":
        return Scored(self.rates.on_rows(rows), self.scores[rows])


def placed_offsets(
    samples: Sequence[Scored], objective: ExpectedObjective | None = None, *, least: bool = False,
    whole: bool = False, passes: int = 8, classes: Sequence[int] = (),
) -> Floats:  # fmt: skip
    """Return offsets that meet the requirements on each of the `samples`, or come nearest.

    They maximize `objective` on the last sample, by default on its labels. With `least` they are
    as small as they can be instead. With `whole` the scores and the offsets are whole numbers.
    Only `classes` move, by default those whose predictions are counted. With review, the scores
    are those of `review_scores`, and the objective always counts.
    """
    last = samples[-1].rates
    if last.spec.review is not None:
        return review_offsets(samples, objective or ExpectedObjective.of(last), whole)
    offsets = np.zeros(len(last.spec.labels))
    bound = np.any([each.rates.conditions.coefs.any(axis=(0, 1)) for each in samples], axis=0)
    movable = classes or np.flatnonzero(bound if least else bound | last.gains()[0].any(axis=0))
    objective = None if least else objective or ExpectedObjective.of(last)
    for _ in range(passes):
        before = offsets.copy()
        for code in movable[:1] if len(offsets) == 2 else movable:
            points = [
                Breakpoints.of_class(s.rates, s.scores + offsets, code, whole) for s in samples
            ]
            offsets[code] += best_shift(points, objective, whole=whole)
        if len(offsets) == 2 or np.array_equal(offsets, before):
            break
    return offsets
