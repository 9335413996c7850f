"""The ways to fit linear scores: logistic regression, a smooth fit, annealing, or an SVM."""

import warnings
from functools import partial

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.svm import LinearSVC

from hspipe.autologging import without_autologging
from hspipe.families.learner import USUAL_BOUND, WIDEST_BOUND, Candidate
from hspipe.families.score.logistic import logistic_rule, refitted_rule, rule_by_weight
from hspipe.families.score.rule import ScoreRule
from hspipe.families.score.searcher import ScoreSearcher
from hspipe.families.search_learner import SearchLearner
from hspipe.families.smooth_fit import Regularization
from hspipe.families.training_problem import TrainingProblem
from hspipe.families.weight_slopes import weight_features
from hspipe.search.budget import Budget

_SVM_CELLS = 400_000  # scikit-learn's fit cannot be interrupted, so it sees a bounded sample
_RIDGES = (10.0, 1.0, 0.01, 1e-4)
_WEIGHT_RIDGES = (100.0, 1.0)
# Accuracy's threshold lies where a logistic fit is at its best, so the likelihood weighs more.
_FOR_ACCURACY = (Regularization(1, 2, 0.3), Regularization(1, 1, 1), Regularization(0.3, 0.7, 0.03))
_FOR_OTHERS = (
    Regularization(1, 4, 0.1), Regularization(10, 1, 0.03), Regularization(1, 2, 0.3),
    Regularization(0.3, 0.7, 0.03),
)  # fmt: skip


class ScoreLearner(SearchLearner[ScoreRule]):
    bounds = (10.0, USUAL_BOUND, WIDEST_BOUND)

    def searcher(self, problem: TrainingProblem, budget: Budget) -> ScoreSearcher:
        return ScoreSearcher(problem, budget)

    @without_autologging()
    def paper_fit(self, problem: TrainingProblem, random: np.random.Generator) -> ScoreRule:
        """Fit a hinge-loss SVM, which ignores the floors."""
        n_classes, n_features = problem.n_classes, problem.X.shape[1]
        sample = problem.sampled(_SVM_CELLS // (n_features * n_classes), random)
        weights, offsets = np.zeros((n_classes, n_features)), np.zeros(n_classes)
        counted = sample.weight > 0
        present = np.unique(sample.y[counted])
        if len(present) < 2:
            offsets[present] = problem.norm_bound
            return ScoreRule(weights, offsets)
        svm = LinearSVC(loss="hinge", random_state=int(random.integers(2**31)))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            svm.fit(sample.X[counted], sample.y[counted], sample.weight[counted])
        sides = np.array([-1.0, 1.0]) if len(present) == 2 else np.ones(len(present))
        weights[present], offsets[present] = sides[:, None] * svm.coef_, sides * svm.intercept_
        rule = ScoreRule(weights, offsets)
        return rule.stretched(problem.norm_bound) if rule.norm > problem.norm_bound else rule

    def grid(self, problem: TrainingProblem) -> list[Candidate]:
        if problem.spec.counts_margin and not problem.spec.columns:
            fits = [("logistic", partial(logistic_rule, ridge)) for ridge in _RIDGES]
            bounds: tuple[float, ...] = self.bounds
        else:  # there is more to gain than a threshold can give
            penalties = _FOR_ACCURACY if problem.spec.counts_margin else _FOR_OTHERS
            fits = [("refit", partial(refitted_rule, each)) for each in penalties]
            bounds = (WIDEST_BOUND,)
        if weight_features(problem) and not problem.spec.columns:
            fits += [("logistic", partial(rule_by_weight, ridge)) for ridge in _WEIGHT_RIDGES]
        smooth = [Candidate(name, (fit,), final=True, bound=WIDEST_BOUND) for name, fit in fits]
        return [*smooth, *map(self.search_within, bounds)]
