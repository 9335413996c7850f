"""The family of linear scores."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.families.family import USUAL_BOUND, WIDEST_BOUND, Capacity
from hspipe.families.goal import Goal
from hspipe.families.outline import Legend, Outline, Pulls
from hspipe.families.score.formulation import ScoreTask
from hspipe.families.score.logistic import logistic_rule
from hspipe.families.score.outline import score_outline, score_pulls
from hspipe.families.score.refit import refitted_rule
from hspipe.families.score.rule import ScoreRule
from hspipe.families.score.svm import svm_start
from hspipe.families.searching import SearchedFamily
from hspipe.families.smooth_ask import Restraint
from hspipe.search.budget import Budget

_BOUNDS: tuple[float, ...] = (10.0, USUAL_BOUND, WIDEST_BOUND)
_RIDGES = (10.0, 1.0, 0.01, 1e-4)
# Accuracy's threshold lies where a logistic fit is at its best, so the likelihood weighs more.
_FOR_ACCURACY = (Restraint(1, 2, 0.3), Restraint(1, 1, 1), Restraint(0.3, 0.7, 0.03))
_RESTRAINTS = (
    Restraint(1, 4, 0.1), Restraint(10, 1, 0.03), Restraint(1, 2, 0.3), Restraint(0.3, 0.7, 0.03),
)  # fmt: skip


@dataclass(frozen=True)
class ScoreFamily(SearchedFamily[ScoreRule]):
    name = "score"
    paper_start = "svm"
    rule_type = ScoreRule

    def task(self, goal: Goal) -> ScoreTask:
        return ScoreTask(goal)

    def searcher(self, goal: Goal, budget: Budget) -> Any:
        from hspipe.families.score.searcher import ScoreSearcher  # Numba is slow to import

        return ScoreSearcher(goal, budget)

    def unsearched(self, goal: Goal, random: np.random.Generator) -> ScoreRule:
        return svm_start(goal, random)

    def capacities(self, goal: Goal, searching: bool) -> list[Capacity]:
        if not searching:
            return [self.capacity(bound) for bound in _BOUNDS]
        if goal.ask.counts_margin and not goal.ask.columns:
            fits = [("logistic", partial(logistic_rule, ridge)) for ridge in _RIDGES]
            bounds = _BOUNDS
        else:  # there is more to gain than a threshold can give
            restraints = _FOR_ACCURACY if goal.ask.counts_margin else _RESTRAINTS
            fits = [("refit", partial(refitted_rule, each)) for each in restraints]
            bounds = _BOUNDS[-1:]
        smooth = [Capacity(name, self, WIDEST_BOUND, (fit,), smooth=True) for name, fit in fits]
        return [*smooth, *map(self.capacity, bounds)]

    def outline(self, rule: ScoreRule, legend: Legend) -> Outline:
        return score_outline(rule, legend)

    def pulls(self, rule: ScoreRule, legend: Legend, X: Floats, predicted: Ints) -> Pulls:
        return score_pulls(rule, legend, X, predicted)
