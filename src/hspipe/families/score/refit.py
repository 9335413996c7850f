"""Logistic regression, refitted to the smoothed objective and requirements."""

from itertools import product

import numpy as np

from hspipe.arrays import Ints
from hspipe.families import smooth_fit
from hspipe.families.score.logistic import logistic_fit, with_placed_offsets
from hspipe.families.score.rule import ScoreRule
from hspipe.families.score.tuning import TUNING
from hspipe.families.smooth_fit import MOST_ROWS, Link, Regularization, feature_sizes
from hspipe.families.training_problem import TrainingProblem
from hspipe.search.budget import Budget
from hspipe.thresholds.sweep import Breakpoints, best_shift


def refitted_rule(
    penalty: Regularization, problem: TrainingProblem, budget: Budget, random: np.random.Generator
) -> ScoreRule:
    sample = problem.sampled(MOST_ROWS, random)
    first = logistic_fit(sample, TUNING.refit_ridge, budget, steps=25)
    offsets = smooth_fit.starting_offsets(sample, first.scores(sample.X))
    planes, link = first.shifted(offsets).planes, Link.argmax(problem.n_classes)
    planes -= planes.mean(axis=0)
    rule = ScoreRule.of(smooth_fit.fitted_planes(sample, link, planes, -offsets, penalty, budget))
    if problem.spec.columns:
        rule = _repaired(problem, rule, budget)
    return with_placed_offsets(problem, rule)


def _repaired(problem: TrainingProblem, rule: ScoreRule, budget: Budget) -> ScoreRule:
    """Meet the requirements on groups, by exact line searches on the weights that separate them.

    An offset alone could do so only by giving nearly every row one class.
    """
    rates, scores = problem.rates, rule.scores(problem.X)
    planes, low, sizes = rule.planes, problem.X.min(axis=0), feature_sizes(problem.X)
    features = _separating_features(problem)
    codes = np.flatnonzero(rates.conditions.coefs.any(axis=(0, 1)))
    for reach, code, feature in product(TUNING.repair_reaches, codes, [*features, None]):
        if budget.over or not rates.violation(rates.counts(scores.argmax(axis=1))):
            break
        direction = np.ones(len(scores))
        if feature is not None:
            direction = (problem.X[:, feature] - low[feature]) / sizes[feature]
        breakpoints = Breakpoints.of_class(rates, scores, code, direction=direction)
        shift = best_shift([breakpoints], None, reach=reach)
        scores[:, code] += shift * direction
        if feature is None:
            planes[code, -1] += shift
        else:
            planes[code, feature] += shift / sizes[feature]
            planes[code, -1] -= shift * low[feature] / sizes[feature]
    return ScoreRule.of(planes)


def _separating_features(problem: TrainingProblem) -> Ints:
    """Return the features whose variance lies most between the groups."""
    strata, centre = problem.rates.strata, problem.X.mean(axis=0)
    between = np.zeros(problem.X.shape[1])
    for names in strata.groups.values():
        for group in np.unique(names[problem.rates.sizes > 0]):
            rows = (names == group)[strata.of_row]
            between += rows.sum() * (problem.X[rows].mean(axis=0) - centre) ** 2
    order = np.argsort(-between / (problem.X.var(axis=0) + 1e-300), kind="stable")
    return order[: TUNING.repair_features]
