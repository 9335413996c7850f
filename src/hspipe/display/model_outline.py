"""What the text and the picture of a model both show: its features, and its tree once pruned."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from hspipe.arrays import Floats, Ints
from hspipe.classifiers.base import FloorClassifier
from hspipe.data.categories import CategoryColumn
from hspipe.families.rule import TreeRule

_INFEASIBLE = 2  # SciPy's status


@dataclass(frozen=True)
class Leaf:
    label: object


@dataclass(frozen=True)
class Split:
    terms: tuple[str, ...]  # of a weighted sum, the most telling first; or one whole condition
    comparison: str  # such as ">= 3", or "" after a whole condition
    yes: Node
    no: Node


Node: TypeAlias = Leaf | Split


def number(value: float) -> str:
    return f"{value + 0.0:.6g}" if not 1e6 <= abs(value) < 1e15 else f"{value:.0f}"


def feature_names(model: FloorClassifier) -> list[str]:
    if model.encoder_ is not None:
        return model.encoder_.feature_names
    unnamed = [f"x{position}" for position in range(model.n_features_in_)]
    return list(map(str, getattr(model, "feature_names_in_", unnamed)))


def influences(model: FloorClassifier) -> Floats:
    """Return the weights per standard deviation, which can be compared across features."""
    return model.rule_.weights * model.scaling_.scale


def category_groups(model: FloorClassifier) -> Ints:
    """Return, for each feature, the position of its column of categories, or -1 for a number."""
    if model.encoder_ is None:
        return np.full(model.n_features_in_, -1)
    return np.array(
        [
            position if isinstance(column, CategoryColumn) else -1
            for position, column in enumerate(model.encoder_.columns)
            for _ in column.feature_names
        ]
    )


def pruned_tree(model: FloorClassifier) -> Node:
    """Return the tree without branches that no input can reach, or that change no prediction."""
    rule, labels = model.rule_, model.classes_.tolist()
    assert isinstance(rule, TreeRule)
    groups = category_groups(model)

    def grow(node: int, path: dict[int, bool]) -> Node:
        if node >= len(rule.offsets):
            return Leaf(labels[rule.leaf_classes[node - len(rule.offsets)]])
        if not rule.weights[node].any():
            return grow(2 * node + 1 + int(rule.offsets[node] <= 0), path)
        sides = {
            right: grow(2 * node + 1 + right, path | {node: right})
            for right in (False, True)
            if _reachable(model, groups, path | {node: right})
        }
        if len(set(sides.values())) == 2:
            return _split(model, groups, node, sides[True], sides[False])
        # A region too thin for the solver has no side that it can see.
        return next(iter(sides.values()), None) or grow(2 * node + 2, path)

    return grow(0, {})


def _reachable(model: FloorClassifier, groups: Ints, path: dict[int, bool]) -> bool:
    """Look for an input that goes right by 0 or more, and left by as much as possible."""
    nodes, right = list(path), np.array(list(path.values()))
    is_category, rule, scaling = groups >= 0, model.rule_, model.scaling_
    weights = rule.weights[nodes] * np.where(is_category, 1.0, scaling.scale)
    offsets = rule.offsets[nodes] - rule.weights[nodes] @ np.where(is_category, 0.0, scaling.mean)
    signs = np.where(right, 1.0, -1.0) / np.abs(weights).max(axis=1)
    sides = np.column_stack([signs[:, None] * weights, -1.0 * ~right])
    # One category at most: an unseen one sets none.
    one_each = np.unique(groups[is_category])[:, None] == np.append(groups, -1)
    result = milp(
        c=np.append(np.zeros(len(groups)), -1.0),
        integrality=np.append(is_category, False),
        bounds=Bounds(
            np.append(np.where(is_category, 0.0, -np.inf), 0.0),
            np.append(np.where(is_category, 1.0, np.inf), 1.0),
        ),
        constraints=[LinearConstraint(sides, lb=signs * offsets), LinearConstraint(one_each, ub=1)],
        options={"node_limit": 1000},
    )
    return not (result.status == _INFEASIBLE or (result.success and -result.fun < 1e-12))


def _split(model: FloorClassifier, groups: Ints, node: int, yes: Node, no: Node) -> Split:
    names, weights = feature_names(model), model.rule_.weights[node]
    offset = float(model.rule_.offsets[node])
    order = np.argsort(-np.abs(influences(model)[node]), kind="stable")
    used = [int(feature) for feature in order if weights[feature]]
    first = used[0]
    # A promise's thresholds are in the units of the sums, which must then stay as they are.
    if model.promise_ is None and groups[first] >= 0 and len(set(groups[used])) == 1:
        otherwise = offset <= 0
        named = [names[f] for f in sorted(used) if (weights[f] >= offset) != otherwise]
        terms = (named[0], *(f"or {name}" for name in named[1:])) if named else ("never",)
        return Split(terms, "", *((no, yes) if otherwise else (yes, no)))
    unit = weights[first] if model.promise_ is None else np.sign(weights[first])
    terms = tuple(
        _term(weights[f] / unit, f"[{names[f]}]" if groups[f] >= 0 else names[f]) for f in used
    )
    lead, limit = (
        terms[0].removeprefix("+ "),
        f"{'>=' if unit > 0 else '<='} {number(offset / unit)}",
    )
    if len(terms) == 1:
        return Split((f"{lead} {limit}",), "", yes, no)
    return Split((lead, *terms[1:]), limit, yes, no)


def _term(weight: float, name: str) -> str:
    factor = "" if abs(weight) == 1 else f"{number(abs(weight))} * "
    return f"{'-' if weight < 0 else '+'} {factor}{name}"
