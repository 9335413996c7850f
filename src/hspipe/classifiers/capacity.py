"""What `norm_bound="auto"` does: choosing on validation rows how closely to fit.

The margin is fixed, so a lower bound asks for a wider gap between classes, and overfits less. On
small or noisy tables that is not enough. So a tree may also be made shallower, and scores may stay
at a logistic fit that meets the floors.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.families.goal import Goal
from hspipe.families.rule import Rule
from hspipe.families.score.logistic import logistic_rule
from hspipe.families.score.searcher import ScoreSearcher
from hspipe.families.tree.searcher import TreeSearcher
from hspipe.search.budget import Budget

WIDEST = 1000.0  # bounds are in margins
_USUAL = 100.0
_SCORE_BOUNDS = (10.0, _USUAL, WIDEST)
_TREE_BOUNDS = (5.0, 20.0, _USUAL, WIDEST)
_RIDGES = (10.0, 1.0, 0.01, 1e-4)
_FOLDS = 4
_MAX_CELLS = 150_000
_MIN_ROWS = 40


@dataclass(frozen=True)
class Capacity:
    bound: float
    depth: int | None
    ridge: float | None = None  # of the logistic fit, where that is preferred to a search

    def applied(self, goal: Goal) -> Goal:
        return replace(goal, norm_bound=self.bound * goal.margin, depth=self.depth)


def choose_capacity(
    goal: Goal, bound_only: bool, effort: float, budget: Budget, random: np.random.Generator
) -> Capacity:
    """Return the option whose quick fits do best on held-out rows."""
    usual, options = Capacity(_USUAL, goal.depth), _options(goal, bound_only)
    if len(goal.y) < _MIN_ROWS:
        return usual
    most = 6000 if goal.depth is None else 3000
    goal = goal.sampled(int(np.clip(_MAX_CELLS // goal.X.shape[1], 1000, most)), random)

    def merits(rows: Ints, stream: np.random.Generator) -> Floats | None:
        fitting = goal.on_rows(np.setdiff1d(np.arange(len(goal.y)), rows))
        found = []
        for option in options:
            fit, validation = option.applied(fitting), option.applied(goal.on_rows(rows))
            rule: Rule
            if option.ridge is not None:
                rule = logistic_rule(fit, option.ridge, budget)
            elif option.depth is None:
                rule = ScoreSearcher(fit, budget).fresh(stream, plainly=True)
            else:
                rule = TreeSearcher(fit, budget).fresh(stream)
            if budget.over:
                return None
            # Each row by which a floor is missed will cost a few right predictions to repair.
            repair = 3 * fit.judge(rule).violation / len(fit.y)
            found.append(validation.judge(rule).tiebreak - repair)
        return np.array(found)

    held_out = _validation_folds(goal, effort, len(options), random)
    table = np.array([row for row in budget.run(merits, held_out, random) if row is not None])
    if not len(table):
        return usual
    # A whole search overfits more than these quick fits, so a closer fit has to win clearly.
    means = table.mean(axis=0)
    lags = table[:, [means.argmax()]] - table
    doubt = 1.5 if goal.depth is None else 1.0  # in standard errors
    plausible = np.flatnonzero(lags.mean(axis=0) <= doubt * lags.std(axis=0) / np.sqrt(len(table)))
    smooth = [i for i in plausible if options[i].ridge is not None]
    return options[max(smooth, key=lambda i: means[i]) if smooth else plausible[0]]


def _options(goal: Goal, bound_only: bool) -> list[Capacity]:
    """List the options, the least flexible first."""
    if goal.depth is None:
        smooth = [] if bound_only else [Capacity(WIDEST, None, ridge) for ridge in _RIDGES]
        return [*smooth, *(Capacity(bound, None) for bound in _SCORE_BOUNDS)]
    # A tree keeps a leaf for each class if it can.
    least = goal.depth if bound_only else min(goal.depth, (goal.n_classes - 1).bit_length())
    depths = range(least, goal.depth + 1)
    return [Capacity(bound, depth) for bound in _TREE_BOUNDS for depth in depths]


def _validation_folds(
    goal: Goal, effort: float, n_options: int, random: np.random.Generator
) -> list[Ints]:
    """Small tables give noisy estimates and cheap fits, so they get more folds."""
    cost = n_options * (len(goal.y) + 300) * (goal.depth or 1)
    count = int(np.clip(round(effort * (150_000 if goal.depth else 200_000) / cost), 2, 12))
    count = min(count, max(len(goal.y) // 30, 2))
    folds: list[Ints] = []
    while len(folds) < count:
        shuffled = random.permutation(len(goal.y))
        by_class = shuffled[np.argsort(goal.y[shuffled], kind="stable")]
        folds += [by_class[fold::_FOLDS] for fold in range(_FOLDS)]
    return folds[:count]
