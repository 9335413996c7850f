"""Logistic regression, refitted to the smoothed objective and requirements."""

from itertools import product

import numpy as np

from hspipe.arrays import Ints
from hspipe.families.goal import Goal
from hspipe.families.score.logistic import logistic_fit, shifted_to_ask
from hspipe.families.score.rule import ScoreRule
from hspipe.families.score.tuning import TUNING
from hspipe.families.smooth_ask import MOST_ROWS, Link, Restraint, feature_sizes, fitted_to_ask
from hspipe.search.budget import Budget
from hspipe.thresholds.offsets import Scored, placed_offsets
from hspipe.thresholds.sweep import Breakpoints, best_shift


def refitted_rule(
    restraint: Restraint, goal: Goal, budget: Budget, random: np.random.Generator
) -> ScoreRule:
    sample = goal.sampled(MOST_ROWS, random)
    first = logistic_fit(sample, TUNING.refit_ridge, budget, steps=25)
    scored = Scored(sample.ledger.asking(goal.ask.without_gaps), first.scores(sample.X))
    offsets = placed_offsets([scored], least=goal.ask.counts_margin, passes=2)
    planes = np.column_stack([first.weights, first.offsets + offsets])
    planes -= planes.mean(axis=0)
    codes = np.arange(goal.n_classes)
    link = Link(lambda values: values.argmax(axis=0), codes, np.eye(len(codes)))
    planes = fitted_to_ask(sample, link, planes, -offsets, restraint, budget)
    rule = ScoreRule(planes[:, :-1].copy(), planes[:, -1].copy())
    return shifted_to_ask(goal, _repaired(goal, rule, budget) if goal.ask.columns else rule)


def _repaired(goal: Goal, rule: ScoreRule, budget: Budget) -> ScoreRule:
    """Meet the requirements on groups, by exact line searches on the weights that separate them.

    An offset alone could do so only by giving nearly every row one class.
    """
    ledger, scores = goal.ledger, rule.scores(goal.X)
    weights, offsets, low = rule.weights.copy(), rule.offsets.copy(), goal.X.min(axis=0)
    sizes, features = feature_sizes(goal.X), _separating_features(goal)
    codes = np.flatnonzero(ledger.conditions.pays.any(axis=(0, 1)))
    for reach, code, feature in product(TUNING.repair_reaches, codes, [*features, None]):
        if budget.over or not ledger.violation(ledger.counts(scores.argmax(axis=1))):
            break
        rates = np.ones(len(scores))
        if feature is not None:
            rates = (goal.X[:, feature] - low[feature]) / sizes[feature]
        breakpoints = Breakpoints.of_class(ledger, scores, code, rates=rates)
        shift = best_shift([breakpoints], None, reach=reach)
        scores[:, code] += shift * rates
        if feature is None:
            offsets[code] += shift
        else:
            weights[code, feature] += shift / sizes[feature]
            offsets[code] -= shift * low[feature] / sizes[feature]
    return ScoreRule(weights, offsets)


def _separating_features(goal: Goal) -> Ints:
    """Return the features whose variance lies most between the groups."""
    kinds, centre = goal.ledger.kinds, goal.X.mean(axis=0)
    between = np.zeros(goal.X.shape[1])
    for names in kinds.groups.values():
        for group in np.unique(names[goal.ledger.sizes > 0]):
            rows = (names == group)[kinds.of_row]
            between += rows.sum() * (goal.X[rows].mean(axis=0) - centre) ** 2
    order = np.argsort(-between / (goal.X.var(axis=0) + 1e-300), kind="stable")
    return order[: TUNING.repair_features]
