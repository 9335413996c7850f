"""A greedy tree, refitted as a sparse soft tree to the smoothed objective and requirements."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hspipe.arrays import Floats
from hspipe.families.smooth_fit import MOST_ROWS, Link, Regularization, feature_sizes, smooth_fit
from hspipe.families.training_problem import TrainingProblem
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
    start: Callable[[TrainingProblem, int, np.random.Generator], Floats], depth: int,
    penalty: Regularization, problem: TrainingProblem, budget: Budget, random: np.random.Generator,
) -> TreeRule:  # fmt: skip
    sample = problem.sampled(
        min(MOST_ROWS, max(TUNING.refit_cells // problem.X.shape[1], 5000)), random
    )
    planes = start(_balanced(sample.sampled(TUNING.start_rows, random)), depth, random)
    link = _labelled(sample, planes)
    planes = smooth_fit(sample, link, planes, np.zeros(len(planes)), penalty, budget)
    rule = TreeRule(planes[:, :-1], -planes[:, -1], link.labels)
    rule = _placed(problem, without_small_leaves(rule, problem, _IDLE), budget)
    rule = without_small_leaves(rule, problem, _IDLE, keeping=True)
    active = rule.weights.any(axis=1)
    stretch = problem.norm_bound / rule.norms[active].max(initial=1e-9)
    offsets = np.where(active, stretch * rule.offsets, np.sign(rule.offsets) * problem.norm_bound)
    return replace(rule, weights=stretch * rule.weights, offsets=offsets)


def _balanced(problem: TrainingProblem) -> TrainingProblem:
    """Let rare classes weigh more, so that they get leaves."""
    balance = np.bincount(problem.y, minlength=problem.n_classes)[problem.y] ** -0.5
    return replace(problem, rates=replace(problem.rates, weight=problem.weight * balance))


def _on_single_features(
    problem: TrainingProblem, depth: int, random: np.random.Generator
) -> Floats:
    coarse = replace(problem, X=_coarsened(problem.X))
    cart = cart_tree(
        coarse, depth, random, criterion="entropy", min_samples_leaf=TUNING.start_leaf_share
    )
    size = cart.weights @ feature_sizes(problem.X)
    planes: Floats = np.column_stack([cart.weights, -cart.offsets])
    return planes / np.where(size, size, 1 / _IDLE)[:, None]


def _coarsened(X: Floats) -> Floats:
    """Round each feature down to one of its quantiles, which leaves CART fewer cuts to try."""
    levels = np.sort(X.T)[:, :: max(len(X) // TUNING.start_quantiles, 1)]
    columns = zip(levels, X.T, strict=True)
    return np.array([own[own.searchsorted(x, "right") - 1] for own, x in columns]).T


def _on_discriminants(problem: TrainingProblem, depth: int, random: np.random.Generator) -> Floats:
    planes, labels = np.zeros((2**depth - 1, problem.X.shape[1] + 1)), np.zeros(2**depth, np.int64)
    grow(
        replace(problem, norm_bound=_IDLE),
        None,
        planes,
        labels,
        0,
        np.arange(len(problem.y)),
        random,
    )
    spread = (problem.X @ planes[:, :-1].T).std(axis=0)
    return np.asarray(planes / np.where(spread > 1e-9, spread, 1)[:, None])


# A refit keeps the layout that it starts with, and each of these finds some that the other misses.
STARTS = (_on_single_features, _on_discriminants)


def _labelled(problem: TrainingProblem, planes: Floats) -> Link:
    """Give each leaf a class, by thresholds on its class frequencies that suit the requirements."""
    leaf = TreeRule(planes[:, :-1], -planes[:, -1], np.zeros(0, int)).route(problem.X)[0]
    counts = np.zeros((len(planes) + 1, problem.n_classes))
    np.add.at(counts, (leaf, problem.y), 1)
    reached = counts.any(axis=1)
    counts += TUNING.prior_rows * (counts.sum(axis=0) + 1) / len(leaf)
    frequencies = counts / counts.sum(axis=1, keepdims=True)
    scores, spec = np.log(frequencies), problem.spec
    overall = problem.rates.with_spec(spec.without_gaps)
    offsets = placed_offsets([Scored(overall, scores[leaf])], least=spec.counts_margin, passes=2)
    labels = (scores + offsets).argmax(axis=1)
    # Smooth splits can move a border between classes, but cannot make one.
    wanted = range(problem.n_classes) if problem.n_classes == 2 else spec.needed_classes
    for code in wanted:
        shared = np.bincount(labels[reached], minlength=problem.n_classes)[labels] > 1
        spare = reached & (shared | ~np.isin(labels, wanted))
        if code not in labels[reached] and spare.any():
            labels[np.argmax(frequencies[:, code] * spare)] = code
    return Link(lambda values: routed(values >= 0, labels), labels, frequencies)


def _placed(problem: TrainingProblem, rule: TreeRule, budget: Budget) -> TreeRule:
    """Move each split's offset in turn, a little at first, until the requirements are met."""
    values, offsets = (rule.sums(problem.X) - rule.offsets).T.copy(), rule.offsets.copy()
    objective = None if problem.spec.counts_margin else ExpectedObjective.of(problem.rates)
    for reach in TUNING.repair_reaches:
        for split in np.flatnonzero(rule.weights.any(axis=1))[::-1]:
            if (
                budget.over and len(problem.y) > TUNING.start_rows
            ):  # with fewer rows it takes no time
                return replace(rule, offsets=offsets)
            left, right = either_way(values >= 0, rule.leaf_classes, split)
            breakpoints = Breakpoints(problem.rates, left, right, -values[split])
            shift = best_shift([breakpoints], objective, reach=reach)
            values[split], offsets[split] = values[split] + shift, offsets[split] - shift
        if not problem.rates.violation(
            problem.rates.counts(routed(values >= 0, rule.leaf_classes))
        ):
            break
    return replace(rule, offsets=offsets)
