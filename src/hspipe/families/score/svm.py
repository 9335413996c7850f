"""The paper's start for scores: a hinge-loss SVM, which ignores the floors."""

import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.svm import LinearSVC

from hspipe.autologging import without_autologging
from hspipe.families.goal import Goal
from hspipe.families.score.rule import ScoreRule

_MAX_CELLS = 400_000  # scikit-learn's fit cannot be interrupted, so it sees a bounded sample


@without_autologging()
def svm_start(goal: Goal, random: np.random.Generator) -> ScoreRule:
    goal = goal.sampled(_MAX_CELLS // (goal.X.shape[1] * goal.n_classes), random)
    weights, offsets = np.zeros((goal.n_classes, goal.X.shape[1])), np.zeros(goal.n_classes)
    present = np.unique(goal.y[goal.weight > 0])
    if len(present) < 2:
        offsets[present] = goal.norm_bound
        return ScoreRule(weights, offsets)
    svm = LinearSVC(loss="hinge", random_state=int(random.integers(2**31)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        svm.fit(goal.X[goal.weight > 0], goal.y[goal.weight > 0], goal.weight[goal.weight > 0])
    sides = np.array([-1.0, 1.0]) if len(present) == 2 else np.ones(len(present))
    weights[present], offsets[present] = sides[:, None] * svm.coef_, sides * svm.intercept_
    rule = ScoreRule(weights, offsets)
    return rule.stretched(goal.norm_bound) if rule.norm > goal.norm_bound else rule
