"""The ways to fit linear scores: logistic regression, a smooth fit, or an annealed search."""

from functools import partial

import numpy as np

from hspipe.families.learner import USUAL_BOUND, WIDEST_BOUND, Candidate
from hspipe.families.score.logistic import logistic_rule
from hspipe.families.score.refit import refitted_rule
from hspipe.families.score.rule import ScoreRule
from hspipe.families.score.searcher import ScoreSearcher
from hspipe.families.score.svm import svm_start
from hspipe.families.search_learner import SearchLearner
from hspipe.families.smooth_fit import Regularization
from hspipe.families.training_problem import TrainingProblem
from hspipe.search.budget import Budget

_BOUNDS: tuple[float, ...] = (10.0, USUAL_BOUND, WIDEST_BOUND)
_RIDGES = (10.0, 1.0, 0.01, 1e-4)
# Accuracy's threshold lies where a logistic fit is at its best, so the likelihood weighs more.
_FOR_ACCURACY = (Regularization(1, 2, 0.3), Regularization(1, 1, 1), Regularization(0.3, 0.7, 0.03))
_FOR_OTHERS = (
    Regularization(1, 4, 0.1), Regularization(10, 1, 0.03), Regularization(1, 2, 0.3),
    Regularization(0.3, 0.7, 0.03),
)  # fmt: skip


class ScoreLearner(SearchLearner[ScoreRule]):
    def searcher(self, problem: TrainingProblem, budget: Budget) -> ScoreSearcher:
        return ScoreSearcher(problem, budget)

    def paper_fit(self, problem: TrainingProblem, random: np.random.Generator) -> ScoreRule:
        return svm_start(problem, random)

    def grid(self, problem: TrainingProblem, searching: bool) -> list[Candidate]:
        if not searching:
            return [self.search_within(bound) for bound in _BOUNDS]
        if problem.spec.counts_margin and not problem.spec.columns:
            fits = [("logistic", partial(logistic_rule, ridge)) for ridge in _RIDGES]
            bounds = _BOUNDS
        else:  # there is more to gain than a threshold can give
            penalties = _FOR_ACCURACY if problem.spec.counts_margin else _FOR_OTHERS
            fits = [("refit", partial(refitted_rule, each)) for each in penalties]
            bounds = _BOUNDS[-1:]
        smooth = [Candidate(name, (fit,), final=True, bound=WIDEST_BOUND) for name, fit in fits]
        return [*smooth, *map(self.search_within, bounds)]
