"""The paper's start for trees: CART, which ignores the floors."""

from typing import Any

import numpy as np
from sklearn.tree import DecisionTreeClassifier

from hspipe.autologging import without_autologging
from hspipe.families.training_problem import TrainingProblem
from hspipe.families.tree.rule import TreeRule

_MAX_CELLS = 800_000  # scikit-learn's fit cannot be interrupted, so it sees a bounded sample


def cart_start(problem: TrainingProblem, depth: int, random: np.random.Generator) -> TreeRule:
    """Fit CART, with each split scaled up to the norm bound."""
    tree = cart_tree(problem, depth, random)
    stretch = problem.norm_bound / tree.norms
    return TreeRule(tree.weights * stretch[:, None], tree.offsets * stretch, tree.leaf_classes)


@without_autologging()
def cart_tree(
    problem: TrainingProblem, depth: int, random: np.random.Generator, **options: Any
) -> TreeRule:
    """Fit CART, and fill it up to the full depth with splits that send all rows one way."""
    problem = problem.sampled(_MAX_CELLS // problem.X.shape[1], random)
    cart = DecisionTreeClassifier(
        max_depth=depth, random_state=int(random.integers(2**31)), **options
    )
    nodes = cart.fit(problem.X, problem.y, sample_weight=problem.weight).tree_
    n_splits = 2**depth - 1
    weights, offsets = np.zeros((n_splits, problem.X.shape[1])), np.ones(n_splits)
    source = np.zeros(2 * n_splits + 1, np.int64)
    for split in range(n_splits):
        node = source[split]
        children = [node, node]
        if nodes.children_left[node] >= 0:
            weights[split, nodes.feature[node]], offsets[split] = 1.0, nodes.threshold[node]
            children = [nodes.children_left[node], nodes.children_right[node]]
        source[2 * split + 1 : 2 * split + 3] = children
    classes = cart.classes_[nodes.value[source[n_splits:], 0].argmax(axis=1)]
    return TreeRule(weights, offsets, classes)
