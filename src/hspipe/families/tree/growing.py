"""Greedy trees to start from: scikit-learn's CART, and randomized oblique trees."""

from typing import Any

import numpy as np
from scipy.special import xlogy
from sklearn.tree import DecisionTreeClassifier

from hspipe.arrays import Bools, Floats, Ints
from hspipe.autologging import without_autologging
from hspipe.families.training_problem import TrainingProblem
from hspipe.families.tree.rule import TreeRule
from hspipe.families.tree.tuning import TUNING

_CART_CELLS = 800_000  # scikit-learn's fit cannot be interrupted, so it sees a bounded sample


@without_autologging()
def cart_tree(
    problem: TrainingProblem, depth: int, random: np.random.Generator, **options: Any
) -> TreeRule:
    """Fit CART, and fill it up to the full depth with splits that send all rows one way."""
    problem = problem.sampled(_CART_CELLS // problem.X.shape[1], random)
    seed = int(random.integers(2**31))
    cart = DecisionTreeClassifier(max_depth=depth, random_state=seed, **options)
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


def oblique_tree(
    problem: TrainingProblem, depth: int, max_nonzero: int | None, random: np.random.Generator
) -> TreeRule:
    planes = np.zeros((2**depth - 1, problem.X.shape[1] + 1))
    blank = TreeRule.of(planes, np.zeros(2**depth, np.int64))
    return regrown(blank, 0, np.arange(len(problem.y)), problem, max_nonzero, random)


def regrown(
    tree: TreeRule, node: int, rows: Ints, problem: TrainingProblem, max_nonzero: int | None,
    random: np.random.Generator,
) -> TreeRule:  # fmt: skip
    """Return the tree with a new subtree at `node`, which `rows` reach."""
    planes, labels, bound = tree.planes, tree.leaf_classes.copy(), problem.norm_bound

    def grow(node: int, rows: Ints) -> None:
        if len(rows) > TUNING.split_rows:
            rows = random.choice(rows, TUNING.split_rows, replace=False)
        masses = np.bincount(problem.y[rows], problem.weight[rows], problem.n_classes).astype(float)
        if node >= len(planes):
            labels[node - len(planes)] = masses.argmax()
            return
        planes[node], planes[node, -1] = 0.0, -bound
        if (masses > 0).sum() > 1:
            plane = _split(problem, max_nonzero, rows[problem.weight[rows] > 0], masses, random)
            if plane is not None:
                planes[node] = plane * bound / max(np.abs(plane[:-1]).sum(), abs(plane[-1]))
        right = problem.X[rows] @ planes[node, :-1] + planes[node, -1] >= 0
        grow(2 * node + 1, rows[~right])
        grow(2 * node + 2, rows[right])

    grow(node, rows)
    return TreeRule.of(planes, labels)


def _split(
    problem: TrainingProblem, max_nonzero: int | None, rows: Ints, masses: Floats,
    random: np.random.Generator,
) -> Floats | None:  # fmt: skip
    """Cut, by entropy, the best of a few single features and discriminants of class groups."""
    X, y = problem.X[rows], problem.y[rows]
    present = np.flatnonzero(masses)
    members = (y[:, None] == present) * problem.weight[rows, None]
    means = members.T @ X / masses[present, None]
    spread = X.std(axis=0) + 1e-12
    directions, places = [], np.searchsorted(present, y)
    for _ in range(TUNING.split_candidates):
        side = _class_group(means, random)
        masses_by_side = masses[present] * np.array([~side, side])
        centres = masses_by_side @ means / masses_by_side.sum(axis=1, keepdims=True)
        gap = centres[1] - centres[0]
        strength = np.abs(gap) / spread * random.uniform(0.7, 1.0, len(gap))
        features = np.argsort(-strength)[: 1 if random.random() < 0.15 else TUNING.split_features]
        residuals = X - centres[side.astype(int)[places]]
        directions.append(_discriminant(residuals, gap, features, max_nonzero, random))
    projected = X @ np.array(directions).T
    order = np.argsort(projected, axis=0)
    projected = np.take_along_axis(projected, order, axis=0)
    left = np.cumsum(members[order], axis=0)[:-1]
    impurity = _entropy(left) + _entropy(np.maximum(masses[present] - left, 0))
    impurity += 0.03 * masses.sum() * random.random(TUNING.split_candidates)
    impurity[np.diff(projected, axis=0) <= 1e-9] = np.inf
    cut, choice = np.unravel_index(impurity.argmin(), impurity.shape)
    if not np.isfinite(impurity[cut, choice]):
        return None
    return np.append(directions[choice], -projected[cut : cut + 2, choice].mean())


def _class_group(means: Floats, random: np.random.Generator) -> Bools:
    """Part the classes in two, along the line between two of them."""
    one, other = random.permutation(len(means))[:2]
    places = (means @ (means[one] - means[other])).argsort().argsort()
    side: Bools = places > random.binomial(len(means) - 2, 0.5)
    return side


def _discriminant(
    residuals: Floats, gap: Floats, features: Ints, limit: int | None, random: np.random.Generator
) -> Floats:
    """Return a ridge linear discriminant, cut down to `limit` features by elimination."""
    if len(features) == 1:
        return np.where(np.arange(len(gap)) == features[0], np.sign(gap), 0.0)
    chosen = residuals[:, features]
    scatter = chosen.T @ chosen / len(chosen)
    ridge = 10 ** random.uniform(-3, -0.5) * np.trace(scatter) / len(features) + 1e-9
    scatter += ridge * np.eye(len(features))
    weights = np.linalg.solve(scatter, gap[features])
    while limit is not None and len(features) > limit:
        keep = np.argsort(-np.abs(weights))[: max(limit, len(features) * 2 // 3)]
        features, scatter = features[keep], scatter[np.ix_(keep, keep)]
        weights = np.linalg.solve(scatter, gap[features])
    direction = np.zeros(len(gap))
    direction[features] = weights / max(np.abs(weights).sum(), 1e-300)
    return direction


def _entropy(masses: Floats) -> Floats:
    """Return the entropy along the last axis, times the mass."""
    total = masses.sum(axis=-1)
    entropy: Floats = xlogy(total, total) - xlogy(masses, masses).sum(axis=-1)
    return entropy
