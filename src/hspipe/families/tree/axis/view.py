"""An axis-aligned tree as plain rules. Each condition is one that a missing value fails."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.families.figures import with_unit
from hspipe.families.rule import ON_THRESHOLD, TableColumn, leaders
from hspipe.families.tree.axis.rule import ANY_NUMBER, AxisTree
from hspipe.families.tree.rule import either_way, leaf_paths
from hspipe.families.tree.view import merged
from hspipe.families.view import Condition, Contributions, Leaf, Legend, Node, View
from hspipe.families.words import category_name, exactly

_GAPS = 'A missing value meets no condition with "≥" or "<".'


class _Question(NamedTuple):
    words: str
    yes_is_left: bool = False
    compares: bool = False  # a number with a threshold


def axis_view(rule: AxisTree, legend: Legend) -> View:
    leaves = list(_leaves(rule, legend))
    asked: dict[int, _Question] = {}  # by split, those that change some outcome

    def grow(node: int) -> Node:
        if node >= len(rule.offsets):
            return leaves[node - len(rule.offsets)]
        if not rule.weights[node].any():
            return grow(2 * node + 1 + int(rule.offsets[node] <= 0))
        left, right = grow(2 * node + 1), grow(2 * node + 2)
        if left == right:
            return merged(left, right)
        asked[node] = question = _question(rule, legend, node)
        yes, no = (left, right) if question.yes_is_left else (right, left)
        return Condition((question.words,), "", yes, no)

    tree = grow(0)
    used = rule.used_features(len(legend.features))
    for column in legend.columns:  # a column of categories is used as a whole
        own = slice(column.first, column.first + len(column.categories))
        used[own] = used[own].any()
    gaps = _GAPS if any(question.compares for question in asked.values()) else ""
    columns = {split: _column_of(rule.feature(split), legend).name for split in asked}
    reasons = partial(_contributions, rule, leaves, columns)
    return View("Decision tree{}", tree, used, margin="", decision=gaps, reasons=reasons)


def _leaves(rule: AxisTree, legend: Legend) -> Iterator[Leaf]:
    """Give each leaf its outcome after any promise or review."""
    for leaf, (code, margin) in enumerate(zip(*leaders(rule.leaf_scores), strict=True)):
        if margin >= ON_THRESHOLD * legend.thresholds.get(code, 0.0):
            yield Leaf(legend.labels[code], legend.leaves[leaf] if legend.leaves else None)
        elif legend.abstain is not None:
            yield Leaf(legend.abstain)
        else:
            yield Leaf(legend.labels[max(legend.free, key=rule.leaf_scores[leaf].__getitem__)])


def _question(rule: AxisTree, legend: Legend, split: int) -> _Question:
    feature, threshold = rule.feature(split), float(rule.offsets[split])
    column = _column_of(feature, legend)
    if column.categories:
        category = category_name(column.categories[feature - column.first])
        return _Question(f"{column.name} is {category}")
    if threshold <= ANY_NUMBER:
        return _Question(f"{column.name} is missing", yes_is_left=True)
    limit = with_unit(exactly(threshold), legend.unit(feature))
    if rule.gaps_right[split]:
        return _Question(f"{column.name} < {limit}", yes_is_left=True, compares=True)
    return _Question(f"{column.name} ≥ {limit}", compares=True)


def _column_of(feature: int, legend: Legend) -> TableColumn:
    column = max((each for each in legend.columns if each.first <= feature), key=lambda c: c.first)
    return column if column.categories else column._replace(name=legend.features[feature])


def _contributions(
    rule: AxisTree, leaves: Sequence[Leaf], columns: dict[int, str], X: Floats, predicted: Ints
) -> Contributions:
    """Rank the columns that the printed splits, the keys of `columns`, ask of each row.

    First come those where the other answer would change its outcome. Ties go to the higher split.
    """
    outcomes = np.array([leaves.index(leaf) for leaf in leaves])
    sides, paths = rule.sides(X), leaf_paths(rule.depth)[0][rule.leaves(X)]
    # Each column is one term, which any one of its features names.
    features = {name: rule.feature(split) for split, name in columns.items()}
    strengths = np.zeros((len(X), max(len(features), 1)))
    for split, name in columns.items():
        rows, level = np.nonzero(paths == split)
        left, right = either_way(sides[:, rows], outcomes, split)
        strength, term = 1 + (left != right) - level / rule.depth, list(features).index(name)
        strengths[rows, term] = np.maximum(strengths[rows, term], strength)
    return Contributions([[feature] for feature in features.values()] or [[0]], strengths)
