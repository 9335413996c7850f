"""A tree as nested conditions in plain words, and what sends each row along its path."""

import operator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from hspipe.arrays import Floats, Ints
from hspipe.families import figures
from hspipe.families.figures import number, sum_digits
from hspipe.families.tree.rule import TreeRule, leaf_paths
from hspipe.families.view import Condition, Contributions, Leaf, LeafCounts, Legend, Node, View

_INFEASIBLE = 2  # SciPy's status
_TIE = 1e-9  # a value right on a limit is still a reason


def tree_view(rule: TreeRule, legend: Legend) -> View:
    planes = [weights for weights in rule.weights if weights.any()]
    digits = [sum_digits(weights, legend.scaling) for weights in planes]
    rounding = figures.rounding_note(min(digits)) if digits else ""
    margin = "the least distance of a sum from its limit on the row's path"
    used, reasons = rule.used_features(len(legend.features)), partial(_contributions, rule, legend)
    return View("Decision tree{}", _pruned_tree(rule, legend), used, margin, "", rounding, reasons)


def _pruned_tree(rule: TreeRule, legend: Legend) -> Node:
    """Return the tree without branches that no input can reach, or that change no prediction.

    Under a promise the distance from a split counts too, so a split that only adds one stays.
    """
    reach = max([*legend.thresholds.values(), float(np.ptp(legend.shifts or [0.0]))])

    def grow(node: int, path: dict[int, bool]) -> Node:
        if (leaf := node - len(rule.offsets)) >= 0:
            counts = legend.leaves[leaf] if legend.leaves else None
            return Leaf(legend.labels[rule.leaf_classes[leaf]], counts)
        if not rule.weights[node].any() and abs(rule.offsets[node]) >= reach:
            return grow(2 * node + 1 + int(rule.offsets[node] <= 0), path)
        sides = {
            right: grow(2 * node + 1 + right, path | {node: right})
            for right in (True, False)
            if reach
            or _seen(rule, legend, 2 * node + 1 + right)
            or _reachable(rule, legend, path | {node: right})
        }
        if len(sides) < 2:  # a region too thin for the solver has no side that it can see
            return next(iter(sides.values()), None) or grow(2 * node + 2, path)
        yes, no = sides.values()
        if yes == no and (not reach or _is_beyond_doubt(yes, legend)):
            return merged(yes, no)
        return _split(rule, legend, node, yes, no, keep_units=bool(reach))

    return grow(0, {})


def _seen(rule: TreeRule, legend: Legend, node: int) -> bool:
    """Whether any training row is known to have come this way."""
    if (leaf := node - len(rule.offsets)) >= 0:
        return bool(legend.leaves and legend.leaves[leaf].rows)
    return _seen(rule, legend, 2 * node + 1) or _seen(rule, legend, 2 * node + 2)


def _is_beyond_doubt(node: Node, legend: Legend) -> bool:
    """Whether a promise makes no use of the distance to this leaf."""
    if not isinstance(node, Leaf) or legend.shifts:
        return False
    no_choice = len(legend.labels) == 2 or legend.abstain is not None
    return no_choice and legend.labels.index(node.label) not in legend.thresholds


def merged(one: Node, other: Node) -> Node:
    """Add up the counts of two branches that read the same."""
    if isinstance(one, Condition) and isinstance(other, Condition):
        return replace(one, yes=merged(one.yes, other.yes), no=merged(one.no, other.no))
    assert isinstance(one, Leaf)
    assert isinstance(other, Leaf)
    if one.counts and other.counts:
        return Leaf(one.label, LeafCounts(*map(operator.add, one.counts, other.counts)))
    return Leaf(one.label)


def _reachable(rule: TreeRule, legend: Legend, path: dict[int, bool]) -> bool:
    """Look for an input that goes right by 0 or more, and left by as much as possible."""
    nodes, right = list(path), np.array(list(path.values()))
    groups, is_category, scaling = legend.groups, legend.groups >= 0, legend.scaling
    weights = rule.weights[nodes] * np.where(is_category, 1.0, scaling.scale)
    offsets = rule.offsets[nodes] - rule.weights[nodes] @ np.where(is_category, 0.0, scaling.mean)
    signs = np.where(right, 1.0, -1.0) / np.abs(weights).max(axis=1)
    sides = np.column_stack([signs[:, None] * weights, -1.0 * ~right])
    # One category at most: an unseen one sets none.
    one_each = np.unique(groups[is_category])[:, None] == np.append(groups, -1)
    lower, upper = np.where(is_category, 0.0, -np.inf), np.where(is_category, 1.0, np.inf)
    result = milp(
        c=np.append(np.zeros(len(groups)), -1.0),
        integrality=np.append(is_category, False),
        bounds=Bounds(np.append(lower, 0.0), np.append(upper, 1.0)),
        constraints=[LinearConstraint(sides, lb=signs * offsets), LinearConstraint(one_each, ub=1)],
        options={"node_limit": 1000},
    )
    return not (result.status == _INFEASIBLE or (result.success and -result.fun < 1e-12))


def _split(
    rule: TreeRule, legend: Legend, node: int, yes: Node, no: Node, keep_units: bool
) -> Condition:
    names, groups, weights = legend.features, legend.groups, rule.weights[node]
    offset, digits = float(rule.offsets[node]), sum_digits(weights, legend.scaling)
    order = np.argsort(-np.abs(weights * legend.scaling.scale), kind="stable")
    if not (used := [int(feature) for feature in order if weights[feature]]):
        return Condition((f"0 >= {number(offset)}",), "", yes, no)
    first = used[0]
    if not keep_units and groups[first] >= 0 and len(set(groups[used])) == 1:
        otherwise = offset <= 0
        named = [names[f] for f in sorted(used) if (weights[f] >= offset) != otherwise]
        terms = (named[0], *(f"or {name}" for name in named[1:])) if named else ("never",)
        return Condition(terms, "", *((no, yes) if otherwise else (yes, no)))
    sign = ">=" if weights[first] > 0 else "<="
    if not keep_units and len(used) == 1:
        figure = figures.limit_of(weights[first], offset, digits)
        limit = figures.with_unit(figure, legend.unit(first))
        return Condition((f"{names[first]} {sign} {limit}",), "", yes, no)
    units = {f: legend.step(f, weights[f]) for f in used}
    divisor = np.sign(weights[first]) if keep_units else weights[first] * units[first]
    terms = tuple(_term(weights[f] * units[f] / divisor, f, units[f], legend, digits) for f in used)
    lead, limit = terms[0].removeprefix("+ "), f"{sign} {number(offset / divisor, digits)}"
    if len(terms) == 1:
        return Condition((f"{lead} {limit}",), "", yes, no)
    return Condition((lead, *terms[1:]), limit, yes, no)


def _term(weight: float, feature: int, unit: float, legend: Legend, digits: int) -> str:
    name, size = legend.features[feature], number(abs(weight), digits)
    if legend.groups[feature] >= 0:
        name = f"[{name}]"
    elif unit != 1:
        name = f"({name} / {figures.unit_name(unit, legend.unit(feature))})"
    return f"{'-' if weight < 0 else '+'} {name if size == '1' else f'{size} * {name}'}"


def _contributions(rule: TreeRule, legend: Legend, X: Floats, predicted: Ints) -> Contributions:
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
