"""An axis-aligned tree as plain rules. Each condition is one that a missing value fails."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.families.figures import with_unit
from hspipe.families.rule import ON_THRESHOLD, TableColumn, leaders
from hspipe.families.tree.axis.rule import ANY_NUMBER, AxisTree
from hspipe.families.tree.view import merged
from hspipe.families.view import Condition, Contributions, Leaf, Legend, Node, View
from hspipe.families.words import category_name, exactly

_GAPS = 'A missing value meets no condition with "≥" or "<".'


class _Words(NamedTuple):
    left: str
    right: str
    gap: str = ""  # what a row with no number is told instead
    asks_left: bool = False  # the rules print the left side's condition


def axis_view(rule: AxisTree, legend: Legend) -> View:
    words = {int(at): _words(rule, legend, at) for at in np.flatnonzero(rule.weights.any(axis=1))}
    leaves = list(_leaves(rule, legend))

    def grow(node: int) -> Node:
        if node >= len(rule.offsets):
            return leaves[node - len(rule.offsets)]
        if node not in words:
            return grow(2 * node + 1 + int(rule.offsets[node] <= 0))
        left, right, own = grow(2 * node + 1), grow(2 * node + 2), words[node]
        if left == right:
            return merged(left, right)
        if own.asks_left:
            return Condition((own.left,), "", left, right)
        return Condition((own.right,), "", right, left)

    compares = any(each.gap and each.gap != each.left for each in words.values())
    used = rule.used_features(len(legend.features))
    for column in legend.columns:  # a column of categories is used as a whole
        own = slice(column.first, column.first + len(column.categories))
        used[own] = used[own].any()
    reasons = partial(_reasons, rule, words)
    return View("Decision tree{}", grow(0), used, "", _GAPS * compares, reasons=reasons)


def _leaves(rule: AxisTree, legend: Legend) -> Iterator[Leaf]:
    """Give each leaf its outcome after any promise or review."""
    for leaf, (code, margin) in enumerate(zip(*leaders(rule.leaf_scores), strict=True)):
        if margin >= ON_THRESHOLD * legend.thresholds.get(code, 0.0):
            yield Leaf(legend.labels[code], legend.leaves[leaf] if legend.leaves else None)
        elif legend.abstain is not None:
            yield Leaf(legend.abstain)
        else:
            yield Leaf(legend.labels[max(legend.free, key=rule.leaf_scores[leaf].__getitem__)])


def _words(rule: AxisTree, legend: Legend, split: int) -> _Words:
    feature, threshold = int(rule.weights[split].argmax()), float(rule.offsets[split])
    column = _column_of(feature, legend)
    name, missing = column.name, f"{column.name} is missing"
    if column.categories:
        category = category_name(column.categories[feature - column.first])
        return _Words(f"{name} is not {category}", f"{name} is {category}")
    if threshold <= ANY_NUMBER:
        return _Words(missing, f"{name} is not missing", missing, asks_left=True)
    limit = with_unit(exactly(threshold), legend.unit(feature))
    return _Words(f"{name} < {limit}", f"{name} ≥ {limit}", missing, bool(rule.gaps_right[split]))


def _column_of(feature: int, legend: Legend) -> TableColumn:
    column = max((each for each in legend.columns if each.first <= feature), key=lambda c: c.first)
    return column if column.categories else column._replace(name=legend.features[feature])


def _reasons(rule: AxisTree, words: dict[int, _Words], X: Floats, predicted: Ints) -> Contributions:
    """Give the conditions on each row's path, from the top, but for those that a later one implies.

    A condition comes first if the row would get another class without it.
    """
    sides, rows = rule.sides(X), np.arange(len(X))
    texts = np.full((len(X), rule.depth), "", object)
    strengths, tests = np.zeros(texts.shape), np.full(texts.shape, -1)
    node, own_class = np.zeros(len(X), np.int64), rule.decide(X)[0]
    for level in range(rule.depth):
        right = sides[node, rows]
        other = 2 * node + 2 - right
        for _ in range(level + 1, rule.depth):
            other = 2 * other + 1 + sides[other, rows]
        is_decisive = rule.leaf_classes[other - len(rule.offsets)] != own_class
        for split in words.keys() & set(node.tolist()):
            here, feature = node == split, rule.weights[split].argmax()
            is_gap = here & np.isnan(X[:, feature])
            texts[here, level] = np.where(right[here], words[split].right, words[split].left)
            texts[is_gap, level] = words[split].gap
            tests[here, level] = 3 * feature + np.where(is_gap, 2, right)[here]
            strengths[here, level] = 1 + is_decisive[here] - level / rule.depth
        is_implied = tests[:, :level] == tests[:, [level]]
        strengths[:, :level][is_implied] = 0.0
        node = 2 * node + 1 + right
    return Contributions((), strengths, texts)
