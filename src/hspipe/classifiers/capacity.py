"""What `norm_bound="auto"` does: choosing on validation rows how closely to fit.

The margin is fixed, so a lower bound asks for a wider gap between classes, and overfits less. On
small or noisy tables that is not enough. So a tree may also be made shallower, and scores may stay
at a logistic fit that meets the floors.
"""

from __future__ import annotations

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.families.family import Capacity, Pace
from hspipe.families.goal import Goal
from hspipe.search.budget import Budget

_FOLDS = 4
_MAX_CELLS = 150_000
_MIN_ROWS = 40


def choose_capacity(
    options: list[Capacity], goal: Goal, pace: Pace, effort: float, budget: Budget,
    random: np.random.Generator,
) -> Capacity | None:  # fmt: skip
    """Return the option whose quick fits do best on held-out rows; None if there is no telling."""
    if len(goal.y) < _MIN_ROWS or not options:
        return None
    most = int(np.clip(_MAX_CELLS // goal.X.shape[1], 1000, pace.validation_rows))
    goal = goal.sampled(most, random)

    def merits(rows: Ints, stream: np.random.Generator) -> Floats | None:
        fitting = goal.on_rows(np.setdiff1d(np.arange(len(goal.y)), rows))
        found = []
        for option in options:
            fit, validation = option.applied(fitting), option.applied(goal.on_rows(rows))
            assert option.fit is not None
            rule = option.fit(fit, budget, stream)
            if budget.over:
                return None
            # Each row by which a floor is missed will cost a few right predictions to repair.
            repair = 3 * fit.judge(rule).violation / len(fit.y)
            found.append(validation.judge(rule).tiebreak - repair)
        return np.array(found)

    held_out = _validation_folds(goal, effort * pace.validation_work / len(options), random)
    table = np.array([row for row in budget.run(merits, held_out, random) if row is not None])
    if not len(table):
        return None
    # A whole search overfits more than these quick fits, so a closer fit has to win clearly.
    means = table.mean(axis=0)
    lags = table[:, [means.argmax()]] - table
    errors = lags.std(axis=0) / np.sqrt(len(table))
    plausible = np.flatnonzero(lags.mean(axis=0) <= pace.doubt * errors)
    smooth = [i for i in plausible if options[i].smooth]
    return options[max(smooth, key=lambda i: means[i]) if smooth else plausible[0]]


def _validation_folds(goal: Goal, work: float, random: np.random.Generator) -> list[Ints]:
    """Small tables give noisy estimates and cheap fits, so they get more folds."""
    count = int(np.clip(round(work / (len(goal.y) + 300)), 2, 12))
    count = min(count, max(len(goal.y) // 30, 2))
    folds: list[Ints] = []
    while len(folds) < count:
        shuffled = random.permutation(len(goal.y))
        by_class = shuffled[np.argsort(goal.y[shuffled], kind="stable")]
        folds += [by_class[fold::_FOLDS] for fold in range(_FOLDS)]
    return folds[:count]
