"""The paper's start for scores: a hinge-loss SVM, which ignores the floors."""

import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.svm import LinearSVC

from hspipe.autologging import without_autologging
from hspipe.families.score.rule import ScoreRule
from hspipe.families.training_problem import TrainingProblem

_MAX_CELLS = 400_000  # scikit-learn's fit cannot be interrupted, so it sees a bounded sample


@without_autologging()
def svm_start(problem: TrainingProblem, random: np.random.Generator) -> ScoreRule:
    problem = problem.sampled(_MAX_CELLS // (problem.X.shape[1] * problem.n_classes), random)
    weights, offsets = (
        np.zeros((problem.n_classes, problem.X.shape[1])),
        np.zeros(problem.n_classes),
    )
    present = np.unique(problem.y[problem.weight > 0])
    if len(present) < 2:
        offsets[present] = problem.norm_bound
        return ScoreRule(weights, offsets)
    svm = LinearSVC(loss="hinge", random_state=int(random.integers(2**31)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        svm.fit(
            problem.X[problem.weight > 0],
            problem.y[problem.weight > 0],
            problem.weight[problem.weight > 0],
        )
    sides = np.array([-1.0, 1.0]) if len(present) == 2 else np.ones(len(present))
    weights[present], offsets[present] = sides[:, None] * svm.coef_, sides * svm.intercept_
    rule = ScoreRule(weights, offsets)
    return rule.stretched(problem.norm_bound) if rule.norm > problem.norm_bound else rule
