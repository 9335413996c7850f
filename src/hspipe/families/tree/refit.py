"""A greedy tree, refitted as a sparse soft tree to the smoothed objective and requirements."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hspipe.arrays import Floats
from hspipe.families import smooth_fit
from hspipe.families.smooth_fit import MOST_ROWS, Link, Regularization, feature_sizes
from hspipe.families.training_problem import TrainingProblem
from hspipe.families.tree.growing import cart_tree, oblique_tree
from hspipe.families.tree.pruning import without_small_leaves
from hspipe.families.tree.rule import TreeRule, either_way, routed
from hspipe.families.tree.tuning import TUNING
from hspipe.search.budget import Budget
from hspipe.thresholds.objective import ExpectedObjective
from hspipe.thresholds.sweep import Breakpoints, best_shift

_IDLE = 30.0  # the offset of a split that sends all rows one way


def refitted_tree(
    start: Callable[[TrainingProblem, int, np.random.Generator], Floats], depth: int,
    penalty: Regularization, problem: TrainingProblem, budget: Budget, random: np.random.Generator,
) -> TreeRule:  # fmt: skip
    n_rows = min(MOST_ROWS, max(TUNING.refit_cells // problem.X.shape[1], 5000))
    sample = problem.sampled(n_rows, random)
    planes = start(_balanced(sample.sampled(TUNING.start_rows, random)), depth, random)
    link = _labelled(sample, planes)
    planes = smooth_fit.fitted_planes(sample, link, planes, np.zeros(len(planes)), penalty, budget)
    rule = without_small_leaves(TreeRule.of(planes, link.labels), problem, _IDLE)
    rule = without_small_leaves(_placed(problem, rule, budget), problem, _IDLE, keeping=True)
    active = rule.weights.any(axis=1)
    stretch = problem.norm_bound / rule.norms[active].max(initial=1e-9)
    offsets = np.where(active, stretch * rule.offsets, np.sign(rule.offsets) * problem.norm_bound)
    return replace(rule, weights=stretch * rule.weights, offsets=offsets)


def _balanced(problem: TrainingProblem) -> TrainingProblem:
    """Let rare classes weigh more, so that they get leaves."""
    balance = np.bincount(problem.y, minlength=problem.n_classes)[problem.y] ** -0.5
    rates = problem.rates
    return replace(problem, rates=replace(rates, sample_weight=rates.sample_weight * balance))


def _from_cart(problem: TrainingProblem, depth: int, random: np.random.Generator) -> Floats:
    coarse, share = replace(problem, X=_coarsened(problem.X)), TUNING.start_leaf_share
    cart = cart_tree(coarse, depth, random, criterion="entropy", min_samples_leaf=share)
    size = cart.weights @ feature_sizes(problem.X)
    return cart.planes / np.where(size, size, 1 / _IDLE)[:, None]


def _coarsened(X: Floats) -> Floats:
    """Round each feature down to one of its quantiles, which leaves CART fewer cuts to try."""
    levels = np.sort(X.T)[:, :: max(len(X) // TUNING.start_quantiles, 1)]
    columns = zip(levels, X.T, strict=True)
    return np.array([own[own.searchsorted(x, "right") - 1] for own, x in columns]).T


def _from_lda(problem: TrainingProblem, depth: int, random: np.random.Generator) -> Floats:
    planes = oblique_tree(replace(problem, norm_bound=_IDLE), depth, None, random).planes
    spread = (problem.X @ planes[:, :-1].T).std(axis=0)
    return np.asarray(planes / np.where(spread > 1e-9, spread, 1)[:, None])


# A refit keeps the layout that it starts with, and each of these finds some that the other misses.
STARTS = (_from_cart, _from_lda)


def _labelled(problem: TrainingProblem, planes: Floats) -> Link:
    """Give each leaf a class, by thresholds on its class frequencies that suit the requirements."""
    leaf = TreeRule.of(planes, np.zeros(0, int)).route(problem.X)[0]
    counts = np.zeros((len(planes) + 1, problem.n_classes))
    np.add.at(counts, (leaf, problem.y), 1)
    reached = counts.any(axis=1)
    counts += TUNING.prior_rows * (counts.sum(axis=0) + 1) / len(leaf)
    frequencies = counts / counts.sum(axis=1, keepdims=True)
    scores = np.log(frequencies)
    labels = (scores + smooth_fit.starting_offsets(problem, scores[leaf])).argmax(axis=1)
    # Smooth splits can move a border between classes, but cannot make one.
    wanted = range(problem.n_classes) if problem.n_classes == 2 else problem.spec.needed_classes
    for code in wanted:
        shared = np.bincount(labels[reached], minlength=problem.n_classes)[labels] > 1
        spare = reached & (shared | ~np.isin(labels, wanted))
        if code not in labels[reached] and spare.any():
            labels[np.argmax(frequencies[:, code] * spare)] = code
    return Link(lambda values: routed(values >= 0, labels), labels, frequencies)


def _placed(problem: TrainingProblem, rule: TreeRule, budget: Budget) -> TreeRule:
    """Move each split's offset in turn, a little at first, until the requirements are met."""
    values, offsets = (rule.sums(problem.X) - rule.offsets).T.copy(), rule.offsets.copy()
    rates, is_long = problem.rates, len(problem.y) > TUNING.start_rows
    objective = None if problem.spec.counts_margin else ExpectedObjective.of(rates)
    for reach in TUNING.repair_reaches:
        for split in np.flatnonzero(rule.weights.any(axis=1))[::-1]:
            if budget.over and is_long:  # with fewer rows it takes no time
                return replace(rule, offsets=offsets)
            left, right = either_way(values >= 0, rule.leaf_classes, split)
            breakpoints = Breakpoints(rates, left, right, -values[split])
            shift = best_shift([breakpoints], objective, reach=reach)
            values[split], offsets[split] = values[split] + shift, offsets[split] - shift
        if not rates.violation(rates.counts(routed(values >= 0, rule.leaf_classes))):
            break
    return replace(rule, offsets=offsets)
