"""CART: tuned as the paper's baseline, and as a start for the optimal-tree models."""

from typing import Any

import numpy as np
from sklearn.model_selection import ParameterGrid
from sklearn.tree import DecisionTreeClassifier

from hspipe.arrays import Bools, Floats, Ints
from hspipe.study.comparison.trees import NO_SPLIT, QuestionTree, TreeGoal, ancestors

GRID = ParameterGrid(
    {
        "criterion": ["gini", "entropy"],
        "min_samples_split": [2, 5, 10],
        "min_samples_leaf": [1, 2, 5],
        "max_features": [None, "sqrt", "log2"],
        "splitter": ["best", "random"],
    }
)


def tuned_cart(X: Floats, y: Ints, validation: Bools, depth: int, seed: int = 0) -> Any:
    """Choose the settings that do best on the validation rows, and refit on all rows."""

    def cart(settings: dict[str, Any]) -> Any:
        return DecisionTreeClassifier(max_depth=depth, random_state=seed, **settings)

    def accuracy(settings: dict[str, Any]) -> float:
        model = cart(settings).fit(X[~validation], y[~validation])
        return float(np.mean(model.predict(X[validation]) == y[validation]))

    return cart(max(GRID, key=accuracy)).fit(X, y)


def cart_start(goal: TreeGoal) -> QuestionTree:
    """Return the best of a few greedy trees. It may miss the floor.

    Below a node that does not split, nothing splits and all leaves have one class.
    """
    y, counts = goal.sample.y, goal.sample.counts
    aims = [(y, counts)]
    if goal.floor is not None:
        # A tree grown to single out the class, and wary of false claims, has purer leaves of it.
        own = (y == goal.floor.label).astype(np.int64)
        aims += [(own, counts * np.where(own, 1, wariness)) for wariness in (1, 4, 16)]
    shapes = [_grow(goal, *aim, criterion) for aim in aims for criterion in ("gini", "entropy")]
    return max((label_leaves(goal, asked) for asked in shapes), key=goal.merit)


def label_leaves(goal: TreeGoal, asked: Ints) -> QuestionTree:
    """Give each leaf its commonest class, or the floor's class to the leaves purest in it."""
    sample, n_splits = goal.sample, len(asked)
    shape = QuestionTree(sample.questions, asked, np.zeros(n_splits + 1, np.int64))
    tally = np.zeros((n_splits + 1, sample.n_classes))
    np.add.at(tally, (shape.leaves(sample.answers), sample.y), sample.counts)
    # The rows at a node that does not split all end in its first leaf.
    source = np.arange(n_splits + 1)
    for below in ancestors(goal.depth)[:n_splits, n_splits:][asked == NO_SPLIT][::-1]:
        source[below] = below.argmax()
    labellings = [tally.argmax(axis=1)]
    if goal.floor is not None:
        label = goal.floor.label
        rank = np.argsort(np.argsort(-tally[:, label] / np.maximum(tally.sum(axis=1), 1)))
        tally[:, label] = -1
        labellings += [np.where(rank <= last, label, tally.argmax(axis=1)) for last in rank]
    trees = (QuestionTree(sample.questions, asked, labels[source]) for labels in labellings)
    return max(trees, key=goal.merit)


def _grow(goal: TreeGoal, target: Ints, weights: Ints, criterion: str) -> Ints:
    cart = DecisionTreeClassifier(criterion=criterion, max_depth=goal.depth, random_state=0)
    grown = cart.fit(goal.sample.answers, target, sample_weight=weights).tree_
    asked = np.full(2**goal.depth - 1, NO_SPLIT)
    pending = [(0, 0)]
    while pending:
        node, theirs = pending.pop()
        if grown.children_left[theirs] >= 0:
            asked[node] = grown.feature[theirs]
            pending.append((2 * node + 1, grown.children_left[theirs]))
            pending.append((2 * node + 2, grown.children_right[theirs]))
    return asked
