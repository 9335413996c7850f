"""Logistic regression with offsets moved to meet the floors: the start that overfits least."""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize

from hspipe.arrays import Floats
from hspipe.families.goal import Goal
from hspipe.families.score.rule import ScoreRule
from hspipe.search.budget import Budget

_MAX_WHITENED = 500  # features
_PASSES = 8


def logistic_rule(ridge: float, goal: Goal, budget: Budget, _: object = None) -> ScoreRule:
    return shifted_to_floors(goal, _fitted(goal, ridge, budget), budget)


def shifted_to_floors(goal: Goal, rule: ScoreRule, budget: Budget) -> ScoreRule:
    """Move offsets towards the floors, and scale to the bound. One pass is made even when late."""
    rule = ScoreRule(rule.weights, rule.offsets.copy())
    for done in range(_PASSES):
        if (done and budget.over) or goal.judge(rule.stretched(goal.norm_bound)).feasible:
            break
        for code in goal.floors.classes:
            rule.offsets[code] += _least_shift(goal, rule, code)
    return rule.stretched(goal.norm_bound)


def _fitted(goal: Goal, ridge: float, budget: Budget) -> ScoreRule:
    """Unlike scikit-learn's, this fit heeds the deadline; whitening makes it take few steps."""
    n_rows, n_features = goal.X.shape
    ridge /= n_rows
    centre = goal.X.mean(axis=0)
    if n_features <= _MAX_WHITENED:
        variances, axes = np.linalg.eigh(goal.X.T @ goal.X / n_rows - np.outer(centre, centre))
    else:
        variances, axes = goal.X.var(axis=0), None
    scale = 1 / np.sqrt(np.maximum(variances, 0) + 10 * ridge)
    targets = (np.arange(goal.n_classes)[:, None] == goal.y) * goal.shares

    def rule_at(flat: Floats) -> ScoreRule:
        planes = flat.reshape(goal.n_classes, -1)
        weights = planes[:, :-1] * scale
        weights = weights if axes is None else weights @ axes.T
        return ScoreRule(weights, planes[:, -1] - weights @ centre)

    def loss(flat: Floats) -> tuple[float, Floats]:
        rule = rule_at(flat)
        scores = rule.weights @ goal.X.T + rule.offsets[:, None]
        scores -= scores.max(axis=0)
        odds = np.exp(scores)
        totals = odds.sum(axis=0)
        errors = odds * (goal.shares / totals) - targets
        bias = errors.sum(axis=1)
        slope = errors @ goal.X - np.outer(bias, centre) + ridge * rule.weights
        slope = (slope if axes is None else slope @ axes) * scale
        value = goal.shares @ np.log(totals) - np.vdot(targets, scores)
        return value + ridge / 2 * np.sum(rule.weights**2), np.column_stack([slope, bias]).ravel()

    def heed_deadline(_: Floats) -> None:
        if budget.over:
            raise StopIteration

    first = np.zeros(goal.n_classes * (n_features + 1))
    options = {"maxiter": 250, "ftol": 1e-8, "gtol": 1e-6}
    fit = minimize(
        loss, first, jac=True, method="L-BFGS-B", callback=heed_deadline, options=options
    )
    return rule_at(fit.x)


def _least_shift(goal: Goal, rule: ScoreRule, code: int) -> float:
    """Return the smallest change of one offset that meets its class's floors, or comes nearest."""
    scores = rule.scores(goal.X)
    leads = scores[:, code] - np.delete(scores, code, axis=1).max(axis=1)
    order = np.argsort(-leads, kind="stable")
    leads, hits = leads[order], np.cumsum(goal.y[order] == code)
    following = np.append(leads[1:], leads[-1] - 1)
    shifts = np.where((leads > 0) & (following < 0), 0.0, -(leads + following) / 2)
    claims = np.arange(1, len(hits) + 1)
    lacking = np.maximum(float(goal.floors.precision.get(code, 0)) * claims - hits - 1e-9, 0)
    lacking += np.maximum(goal.floors.needed_hits(code, goal.support[code]) - hits, 0)
    lacking[leads - following < 1e-9] = np.inf
    return float(shifts[np.lexsort((np.abs(shifts), lacking))[0]])
