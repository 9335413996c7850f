"""A small tree: grown on single features, then fitted to the ask with smooth, sparse splits."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hspipe.arrays import Array, Floats, Ints
from hspipe.families.goal import Goal
from hspipe.families.smooth_ask import MOST_ROWS, Link, Restraint, feature_sizes, fitted_to_ask
from hspipe.families.tree.cart import cart_tree
from hspipe.families.tree.pruning import without_small_leaves
from hspipe.families.tree.rule import TreeRule
from hspipe.rates.offsets import Scored, Turning, best_shift, placed_offsets
from hspipe.search.budget import Budget

_SHARPNESS = 2.0  # of the smoothed steps, against the likelihood's
_MOST_CELLS = 2_000_000
_GROWING_ROWS = 10_000  # for the first tree, whose splits all move later
_LEAF_SHARE = 0.01  # of the rows, at least, in a leaf of the first tree
_PRIOR_ROWS = 5
_IDLE = 30.0  # the offset of a split that sends all rows one way
_REACHES = (0.1, 0.2, 0.5, 1.5, np.inf, np.inf)  # in log-odds


class _Routing(Link):
    """Each split sends a row right with some chance."""

    def __init__(self, labels: Ints, frequencies: Floats) -> None:
        """Each leaf has a label, and a frequency for each class."""
        self.labels, self.frequencies = labels, frequencies.astype(np.float32)
        self.given = (labels[:, None] == np.arange(frequencies.shape[1])).astype(np.float32)

    def classes(self, values: Array) -> Ints:
        node, rows = np.zeros(values.shape[1], np.int64), np.arange(values.shape[1])
        for _ in range(len(values).bit_length()):
            node = 2 * node + 1 + (values[node, rows] >= 0)
        return self.labels[node - len(values)]

    def chances(self, values: Array) -> tuple[Array, Callable[[Array], Array]]:
        reach, back = _reach(_SHARPNESS * values)
        return self.given.T @ reach, lambda pays: _SHARPNESS * back(self.given @ pays)

    def surprise(self, values: Array, y: Ints) -> tuple[float, Array]:
        (reach, back), likely = _reach(values), self.frequencies.take(y, axis=1)
        chance = (reach * likely).sum(axis=0)
        return -float(np.log(chance).sum(dtype=float)), back(-likely / chance)


def _reach(values: Array) -> tuple[Array, Callable[[Array], Array]]:
    """Return each row's chance of each leaf, and the way back for a gradient."""
    right, n_splits = 0.5 + 0.5 * np.tanh(0.5 * values), len(values)
    reach = np.ones((2 * n_splits + 1, values.shape[1]), values.dtype)
    for k in range(n_splits):
        reach[2 * k + 2] = reach[k] * right[k]
        reach[2 * k + 1] = reach[k] - reach[2 * k + 2]

    def back(pays: Array) -> Array:
        worth, slope = [*[pays[0]] * n_splits, *pays], np.empty_like(values)
        for k in reversed(range(n_splits)):
            gain = right[k] * (worth[2 * k + 2] - worth[2 * k + 1])
            worth[k], slope[k] = worth[2 * k + 1] + gain, reach[2 * k + 1] * gain
        return slope

    return reach[n_splits:], back


def refitted_tree(
    depth: int, restraint: Restraint, goal: Goal, budget: Budget, random: np.random.Generator
) -> TreeRule:
    sample = goal.sampled(min(MOST_ROWS, max(_MOST_CELLS // goal.X.shape[1], 5000)), random)
    planes = _grown(sample.sampled(_GROWING_ROWS, random), depth, random)
    link = _labelled(sample, planes)
    planes = fitted_to_ask(sample, link, planes, np.zeros(len(planes)), restraint, budget)
    rule = TreeRule(planes[:, :-1], -planes[:, -1], link.labels)
    rule = _placed(goal, without_small_leaves(rule, goal, _IDLE), budget)
    rule = without_small_leaves(rule, goal, _IDLE, keeping=True)
    active = rule.weights.any(axis=1)
    stretch = goal.norm_bound / rule.norms[active].max(initial=1e-9)
    offsets = np.where(active, stretch * rule.offsets, np.sign(rule.offsets) * goal.norm_bound)
    return replace(rule, weights=stretch * rule.weights, offsets=offsets)


def _grown(goal: Goal, depth: int, random: np.random.Generator) -> Floats:
    """Return CART's splits as planes. Rare classes weigh more, so that they get leaves."""
    balance = np.bincount(goal.y, minlength=goal.n_classes)[goal.y] ** -0.5
    weighed = replace(goal, ledger=replace(goal.ledger, weight=goal.weight * balance))
    cart = cart_tree(weighed, depth, random, criterion="entropy", min_samples_leaf=_LEAF_SHARE)
    size = cart.weights @ feature_sizes(goal.X)
    planes: Floats = np.column_stack([cart.weights, -cart.offsets])
    return planes / np.where(size, size, 1 / _IDLE)[:, None]


def _labelled(goal: Goal, planes: Floats) -> _Routing:
    """Give the leaves the classes that suit the ask, if they were scores to be thresholded."""
    leaf = TreeRule(planes[:, :-1], -planes[:, -1], np.zeros(0, int)).route(goal.X)[0]
    counts = np.zeros((len(planes) + 1, goal.n_classes))
    np.add.at(counts, (leaf, goal.y), 1)
    reached = counts.any(axis=1)
    counts += _PRIOR_ROWS * (counts.sum(axis=0) + 1) / len(leaf)
    frequencies = counts / counts.sum(axis=1, keepdims=True)
    scores, ask = np.log(frequencies), goal.ask
    overall = goal.ledger.asking(ask.without_gaps)
    offsets = placed_offsets([Scored(overall, scores[leaf])], least=ask.counts_margin, passes=2)
    labels = (scores + offsets).argmax(axis=1)
    # Smooth splits can move a border between classes, but cannot make one.
    wanted = range(goal.n_classes) if goal.n_classes == 2 else ask.needed_classes
    for code in wanted:
        shared = np.bincount(labels[reached], minlength=goal.n_classes)[labels] > 1
        spare = reached & (shared | ~np.isin(labels, wanted))
        if code not in labels[reached] and spare.any():
            labels[np.argmax(frequencies[:, code] * spare)] = code
    return _Routing(labels, frequencies)


def _placed(goal: Goal, rule: TreeRule, budget: Budget) -> TreeRule:
    """Move each split's offset in turn, a little at first, until the exact counts meet the ask."""
    link = _Routing(rule.leaf_classes, np.zeros((0, goal.n_classes)))
    values, offsets = (rule.sums(goal.X) - rule.offsets).T.copy(), rule.offsets.copy()
    for reach in _REACHES:
        for split in np.flatnonzero(rule.weights.any(axis=1))[::-1]:
            if budget.over and len(goal.y) > _GROWING_ROWS:  # with fewer rows it takes no time
                return replace(rule, offsets=offsets)
            own, sides = values[split].copy(), []
            for side in (-1.0, 1.0):
                values[split] = side
                sides.append(link.classes(values))
            turning = Turning(goal.ledger, sides[0], sides[1], -own)
            shift = best_shift([turning], least=goal.ask.counts_margin, reach=reach)
            values[split], offsets[split] = own + shift, offsets[split] - shift
        if not goal.ledger.violation(goal.ledger.counts(link.classes(values))):
            break
    return replace(rule, offsets=offsets)
