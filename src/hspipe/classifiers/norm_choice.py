"""Choosing `norm_bound` on validation rows.

The margin is fixed, so a lower bound asks for a wider gap between classes, and overfits less.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hspipe.classifiers.goal import Goal
from hspipe.classifiers.search.budget import Budget
from hspipe.classifiers.search.scores import ScoreSearcher
from hspipe.classifiers.search.trees import TreeSearcher

_SCORE_BOUNDS = (5.0, 10.0, 30.0, 100.0, 300.0, 1000.0)  # in margins
_TREE_BOUNDS = (5.0, 10.0, 30.0, 100.0, 1000.0)
_FOLDS = 4
_MAX_CELLS = 150_000
_MIN_ROWS = 40


def candidate_bounds(goal: Goal) -> list[float]:
    return [goal.margin * b for b in (_SCORE_BOUNDS if goal.depth is None else _TREE_BOUNDS)]


def choose_bound(goal: Goal, effort: float, budget: Budget, random: np.random.Generator) -> float:
    """Return the bound whose quick fits do best on held-out rows, floors included."""
    bounds = candidate_bounds(goal)
    if len(goal.y) < _MIN_ROWS:
        return 100.0 * goal.margin
    goal = goal.sampled(int(np.clip(_MAX_CELLS // goal.X.shape[1], 1000, 6000)), random)
    repeats = int(np.clip(round(effort * 4000 / len(goal.y)), 1, 3))
    held_out = []
    for _ in range(repeats):
        shuffled = random.permutation(len(goal.y))
        by_class = shuffled[np.argsort(goal.y[shuffled], kind="stable")]
        held_out += [by_class[fold::_FOLDS] for fold in range(_FOLDS if effort >= 0.2 else 1)]

    def accuracies(rows: np.ndarray, stream: np.random.Generator) -> list[float]:
        fitting = goal.on_rows(np.setdiff1d(np.arange(len(goal.y)), rows))
        validation, seed, found = goal.on_rows(rows), stream.integers(2**31), []
        for bound in bounds:
            bounded = replace(fitting, norm_bound=bound)
            make = ScoreSearcher if goal.depth is None else TreeSearcher
            rule = make(bounded, budget).fresh(np.random.default_rng(seed))
            missed = bounded.judge(rule).violation / len(bounded.y)
            found.append(validation.judge(rule).tiebreak - 3 * missed)
            if budget.over:
                return [float(bound == 100.0 * goal.margin) * 1e-9 for bound in bounds]
        return found

    means = np.mean(budget.run(accuracies, held_out, random), axis=0)
    return bounds[int(np.argmax(means))]
