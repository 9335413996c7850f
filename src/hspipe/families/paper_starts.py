"""The paper's starts: a hinge-loss SVM for scores, and CART for trees. Both ignore the floors."""

from __future__ import annotations

import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.svm import LinearSVC
from sklearn.tree import DecisionTreeClassifier

from hspipe.families.goal import Goal, norms
from hspipe.families.rule import ScoreRule, TreeRule

_MAX_CELLS = 400_000  # scikit-learn's fits cannot be interrupted, so they see a bounded sample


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
    shrink = min(1.0, goal.norm_bound / max(norms(ScoreRule(weights, offsets)).max(), 1e-300))
    return ScoreRule(weights * shrink, offsets * shrink)


def cart_start(goal: Goal, random: np.random.Generator) -> TreeRule:
    """Fit CART and complete it with idle splits, each split scaled up to the norm bound."""
    goal = goal.sampled(2 * _MAX_CELLS // goal.X.shape[1], random)
    assert goal.depth is not None
    cart = DecisionTreeClassifier(max_depth=goal.depth, random_state=int(random.integers(2**31)))
    nodes = cart.fit(goal.X, goal.y, sample_weight=goal.weight).tree_
    n_splits = 2**goal.depth - 1
    weights, offsets = np.zeros((n_splits, goal.X.shape[1])), np.ones(n_splits)
    source = np.zeros(2 * n_splits + 1, np.int64)
    for split in range(n_splits):
        node = source[split]
        children = [node, node]
        if nodes.children_left[node] >= 0:
            weights[split, nodes.feature[node]], offsets[split] = 1.0, nodes.threshold[node]
            children = [nodes.children_left[node], nodes.children_right[node]]
        source[2 * split + 1 : 2 * split + 3] = children
    classes = cart.classes_[nodes.value[source[n_splits:], 0].argmax(axis=1)]
    stretch = goal.norm_bound / norms(TreeRule(weights, offsets, classes))
    return TreeRule(weights * stretch[:, None], offsets * stretch, classes)
