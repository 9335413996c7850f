"""What sends each row along its path through a tree."""

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.families.tree.rule import TreeRule, leaf_paths
from hspipe.families.view import Contributions, Legend

_TIE = 1e-9  # a value right on a limit is still a reason


def tree_contributions(rule: TreeRule, legend: Legend, X: Floats, predicted: Ints) -> Contributions:
    """Share out among the features each row's distance past the splits that give it its class.

    A split's distance is measured in standard deviations, from the point on the split that is
    nearest to the average training row.
    """
    leaf = rule.route(X)[0]
    moved = rule.leaf_classes[leaf] != predicted  # by a promise, to the class's nearest leaf
    own = rule.leaf_classes == predicted[moved, None]
    leaf[moved] = np.where(own, rule.nearness(X[moved]), -np.inf).argmax(axis=1)
    splits, signs = (each[leaf] for each in leaf_paths(rule.depth))
    mean, scale = legend.scaling.mean, legend.scaling.scale
    strengths = np.zeros(X.shape)
    for node, weights in enumerate(rule.weights):
        rows, level = np.nonzero(splits == node)
        if weights.any() and len(_classes_under(rule, node)) > 1:
            spread = np.linalg.norm(weights * scale)
            shares = (weights * scale / spread) ** 2
            parts = weights * (X[rows] - mean) + shares * (weights @ mean - rule.offsets[node])
            strengths[rows] += signs[rows, level, None] * parts / spread + _TIE * shares
    return Contributions([[at] for at in range(X.shape[1])], strengths)


def _classes_under(rule: TreeRule, node: int) -> set[int]:
    if node >= len(rule.offsets):
        return {int(rule.leaf_classes[node - len(rule.offsets)])}
    sides = (0, 1) if rule.weights[node].any() else (int(rule.offsets[node] <= 0),)
    return set().union(*(_classes_under(rule, 2 * node + 1 + side) for side in sides))
