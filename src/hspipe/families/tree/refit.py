"""A greedy tree, refitted as a sparse soft tree to the smoothed objective and requirements."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hspipe.arrays import Floats
from hspipe.families.goal import Goal
from hspipe.families.smooth_ask import MOST_ROWS, Link, Restraint, feature_sizes, fitted_to_ask
from hspipe.families.tree.cart import cart_tree
from hspipe.families.tree.growing import grow
from hspipe.families.tree.pruning import without_small_leaves
from hspipe.families.tree.rule import TreeRule, either_way, routed
from hspipe.families.tree.tuning import TUNING
from hspipe.search.budget import Budget
from hspipe.thresholds.objective import ExpectedObjective
from hspipe.thresholds.offsets import Scored, placed_offsets
from hspipe.thresholds.sweep import Breakpoints, best_shift

_IDLE = 30.0  # the offset of a split that sends all rows one way


def refitted_tree(
    start: Callable[[Goal, int, np.random.Generator], Floats], depth: int, restraint: Restraint,
    goal: Goal, budget: Budget, random: np.random.Generator,
) -> TreeRule:  # fmt: skip
    sample = goal.sampled(min(MOST_ROWS, max(TUNING.refit_cells // goal.X.shape[1], 5000)), random)
    planes = start(_balanced(sample.sampled(TUNING.start_rows, random)), depth, random)
    link = _labelled(sample, planes)
    planes = fitted_to_ask(sample, link, planes, np.zeros(len(planes)), restraint, budget)
    rule = TreeRule(planes[:, :-1], -planes[:, -1], link.labels)
    rule = _placed(goal, without_small_leaves(rule, goal, _IDLE), budget)
    rule = without_small_leaves(rule, goal, _IDLE, keeping=True)
    active = rule.weights.any(axis=1)
    stretch = goal.norm_bound / rule.norms[active].max(initial=1e-9)
    offsets = np.where(active, stretch * rule.offsets, np.sign(rule.offsets) * goal.norm_bound)
    return replace(rule, weights=stretch * rule.weights, offsets=offsets)


def _balanced(goal: Goal) -> Goal:
    """Let rare classes weigh more, so that they get leaves."""
    balance = np.bincount(goal.y, minlength=goal.n_classes)[goal.y] ** -0.5
    return replace(goal, ledger=replace(goal.ledger, weight=goal.weight * balance))


def _on_single_features(goal: Goal, depth: int, random: np.random.Generator) -> Floats:
    coarse = replace(goal, X=_coarsened(goal.X))
    cart = cart_tree(
        coarse, depth, random, criterion="entropy", min_samples_leaf=TUNING.start_leaf_share
    )
    size = cart.weights @ feature_sizes(goal.X)
    planes: Floats = np.column_stack([cart.weights, -cart.offsets])
    return planes / np.where(size, size, 1 / _IDLE)[:, None]


def _coarsened(X: Floats) -> Floats:
    """Round each feature down to one of its quantiles, which leaves CART fewer cuts to try."""
    levels = np.sort(X.T)[:, :: max(len(X) // TUNING.start_quantiles, 1)]
    columns = zip(levels, X.T, strict=True)
    return np.array([own[own.searchsorted(x, "right") - 1] for own, x in columns]).T


def _on_discriminants(goal: Goal, depth: int, random: np.random.Generator) -> Floats:
    planes, labels = np.zeros((2**depth - 1, goal.X.shape[1] + 1)), np.zeros(2**depth, np.int64)
    grow(replace(goal, norm_bound=_IDLE), None, planes, labels, 0, np.arange(len(goal.y)), random)
    spread = (goal.X @ planes[:, :-1].T).std(axis=0)
    return np.asarray(planes / np.where(spread > 1e-9, spread, 1)[:, None])


# A refit keeps the layout that it starts with, and each of these finds some that the other misses.
STARTS = (_on_single_features, _on_discriminants)


def _labelled(goal: Goal, planes: Floats) -> Link:
    """Give each leaf a class, by thresholds on its class frequencies that suit the requirements."""
    leaf = TreeRule(planes[:, :-1], -planes[:, -1], np.zeros(0, int)).route(goal.X)[0]
    counts = np.zeros((len(planes) + 1, goal.n_classes))
    np.add.at(counts, (leaf, goal.y), 1)
    reached = counts.any(axis=1)
    counts += TUNING.prior_rows * (counts.sum(axis=0) + 1) / len(leaf)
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
    return Link(lambda values: routed(values >= 0, labels), labels, frequencies)


def _placed(goal: Goal, rule: TreeRule, budget: Budget) -> TreeRule:
    """Move each split's offset in turn, a little at first, until the requirements are met."""
    values, offsets = (rule.sums(goal.X) - rule.offsets).T.copy(), rule.offsets.copy()
    objective = None if goal.ask.counts_margin else ExpectedObjective.of(goal.ledger)
    for reach in TUNING.repair_reaches:
        for split in np.flatnonzero(rule.weights.any(axis=1))[::-1]:
            if budget.over and len(goal.y) > TUNING.start_rows:  # with fewer rows it takes no time
                return replace(rule, offsets=offsets)
            left, right = either_way(values >= 0, rule.leaf_classes, split)
            breakpoints = Breakpoints(goal.ledger, left, right, -values[split])
            shift = best_shift([breakpoints], objective, reach=reach)
            values[split], offsets[split] = values[split] + shift, offsets[split] - shift
        if not goal.ledger.violation(goal.ledger.counts(routed(values >= 0, rule.leaf_classes))):
            break
    return replace(rule, offsets=offsets)
