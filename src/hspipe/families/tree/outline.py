"""A tree as nested conditions in plain words."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from hspipe.families.outline import Condition, Leaf, Legend, Node, number
from hspipe.families.tree.rule import TreeRule

_INFEASIBLE = 2  # SciPy's status


def pruned_tree(rule: TreeRule, legend: Legend) -> Node:
    """Return the tree without branches that no input can reach, or that change no prediction."""

    def grow(node: int, path: dict[int, bool]) -> Node:
        if node >= len(rule.offsets):
            return Leaf(legend.labels[rule.leaf_classes[node - len(rule.offsets)]])
        if not rule.weights[node].any():
            return grow(2 * node + 1 + int(rule.offsets[node] <= 0), path)
        sides = {
            right: grow(2 * node + 1 + right, path | {node: right})
            for right in (False, True)
            if _reachable(rule, legend, path | {node: right})
        }
        if len(set(sides.values())) == 2:
            return _split(rule, legend, node, sides[True], sides[False])
        # A region too thin for the solver has no side that it can see.
        return next(iter(sides.values()), None) or grow(2 * node + 2, path)

    return grow(0, {})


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


def _split(rule: TreeRule, legend: Legend, node: int, yes: Node, no: Node) -> Condition:
    names, groups, weights = legend.features, legend.groups, rule.weights[node]
    offset = float(rule.offsets[node])
    order = np.argsort(-np.abs(weights * legend.scaling.scale), kind="stable")
    used = [int(feature) for feature in order if weights[feature]]
    first = used[0]
    if not legend.keep_units and groups[first] >= 0 and len(set(groups[used])) == 1:
        otherwise = offset <= 0
        named = [names[f] for f in sorted(used) if (weights[f] >= offset) != otherwise]
        terms = (named[0], *(f"or {name}" for name in named[1:])) if named else ("never",)
        return Condition(terms, "", *((no, yes) if otherwise else (yes, no)))
    unit = weights[first] if not legend.keep_units else np.sign(weights[first])
    terms = tuple(
        _term(weights[f] / unit, f"[{names[f]}]" if groups[f] >= 0 else names[f]) for f in used
    )
    lead, limit = (
        terms[0].removeprefix("+ "),
        f"{'>=' if unit > 0 else '<='} {number(offset / unit)}",
    )
    if len(terms) == 1:
        return Condition((f"{lead} {limit}",), "", yes, no)
    return Condition((lead, *terms[1:]), limit, yes, no)


def _term(weight: float, name: str) -> str:
    factor = "" if abs(weight) == 1 else f"{number(abs(weight))} * "
    return f"{'-' if weight < 0 else '+'} {factor}{name}"
