"""CART: tuned as the paper's baseline, and as a start for the optimal-tree models."""

from typing import Any

import numpy as np
from sklearn.model_selection import ParameterGrid
from sklearn.tree import DecisionTreeClassifier

from hspipe.arrays import Bools, Floats, Ints
from hspipe.study.comparison.trees import NO_SPLIT, BinaryProblem, QuestionTree, ancestors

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


def cart_start(data: BinaryProblem) -> QuestionTree:
    """Return the best of a few greedy trees. It may miss the floor.

    Below a node that does not split, nothing splits and all leaves have one class.
    """
    y, counts = data.y, data.counts
    targets = [(y, counts)]
    if data.floor is not None:
        # A tree for this class alone, with a cost on false positives, has purer leaves of it.
        own = (y == data.floor.label).astype(np.int64)
        targets += [(own, counts * np.where(own, 1, cost)) for cost in (1, 4, 16)]
    shapes = [
        _grow(data, *each, criterion) for each in targets for criterion in ("gini", "entropy")
    ]
    return max((label_leaves(data, asked) for asked in shapes), key=data.merit)


def label_leaves(data: BinaryProblem, asked: Ints) -> QuestionTree:
    """Give each leaf its commonest class, or the floor's class to the leaves purest in it."""
    n_splits = data.n_splits
    shape = QuestionTree(data.questions, asked, np.zeros(n_splits + 1, np.int64))
    tally = np.zeros((n_splits + 1, data.n_classes))
    np.add.at(tally, (shape.leaves(data.answers), data.y), data.counts)
    # The rows at a node that does not split all end in its first leaf.
    source = np.arange(n_splits + 1)
    for below in ancestors(data.depth)[:n_splits, n_splits:][asked == NO_SPLIT][::-1]:
        source[below] = below.argmax()
    labellings = [tally.argmax(axis=1)]
    if data.floor is not None:
        label = data.floor.label
        rank = np.argsort(np.argsort(-tally[:, label] / np.maximum(tally.sum(axis=1), 1)))
        tally[:, label] = -1
        labellings += [np.where(rank <= last, label, tally.argmax(axis=1)) for last in rank]
    trees = (QuestionTree(data.questions, asked, labels[source]) for labels in labellings)
    return max(trees, key=data.merit)


def _grow(data: BinaryProblem, target: Ints, weights: Ints, criterion: str) -> Ints:
    cart = DecisionTreeClassifier(criterion=criterion, max_depth=data.depth, random_state=0)
    grown = cart.fit(data.answers, target, sample_weight=weights).tree_
    asked = np.full(data.n_splits, NO_SPLIT)
    pending = [(0, 0)]
    while pending:
        node, theirs = pending.pop()
        if grown.children_left[theirs] >= 0:
            asked[node] = grown.feature[theirs]
            pending.append((2 * node + 1, grown.children_left[theirs]))
            pending.append((2 * node + 2, grown.children_right[theirs]))
    return asked
