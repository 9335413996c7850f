"""The ways to fit linear scores: logistic regression, a smooth fit, or an annealed search."""

from functools import partial

import numpy as np

from hspipe.families.goal import Goal
from hspipe.families.learner import USUAL_BOUND, WIDEST_BOUND, Candidate
from hspipe.families.score.logistic import logistic_rule
from hspipe.families.score.refit import refitted_rule
from hspipe.families.score.rule import ScoreRule
from hspipe.families.score.searcher import ScoreSearcher
from hspipe.families.score.svm import svm_start
from hspipe.families.search_learner import SearchLearner
from hspipe.families.smooth_ask import Restraint
from hspipe.search.budget import Budget

_BOUNDS: tuple[float, ...] = (10.0, USUAL_BOUND, WIDEST_BOUND)
_RIDGES = (10.0, 1.0, 0.01, 1e-4)
# Accuracy's threshold lies where a logistic fit is at its best, so the likelihood weighs more.
_FOR_ACCURACY = (Restraint(1, 2, 0.3), Restraint(1, 1, 1), Restraint(0.3, 0.7, 0.03))
_FOR_OTHERS = (
    Restraint(1, 4, 0.1), Restraint(10, 1, 0.03), Restraint(1, 2, 0.3), Restraint(0.3, 0.7, 0.03),
)  # fmt: skip


class ScoreLearner(SearchLearner[ScoreRule]):
    def searcher(self, goal: Goal, budget: Budget) -> ScoreSearcher:
        return ScoreSearcher(goal, budget)

    def paper_fit(self, goal: Goal, random: np.random.Generator) -> ScoreRule:
        return svm_start(goal, random)

    def grid(self, goal: Goal, searching: bool) -> list[Candidate]:
        if not searching:
            return [self.search_within(bound) for bound in _BOUNDS]
        if goal.ask.counts_margin and not goal.ask.columns:
            fits = [("logistic", partial(logistic_rule, ridge)) for ridge in _RIDGES]
            bounds = _BOUNDS
        else:  # there is more to gain than a threshold can give
            penalties = _FOR_ACCURACY if goal.ask.counts_margin else _FOR_OTHERS
            fits = [("refit", partial(refitted_rule, each)) for each in penalties]
            bounds = _BOUNDS[-1:]
        smooth = [Candidate(name, (fit,), final=True, bound=WIDEST_BOUND) for name, fit in fits]
        return [*smooth, *map(self.search_within, bounds)]
