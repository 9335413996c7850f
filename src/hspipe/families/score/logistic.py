"""Logistic regression, with its offsets moved to meet the requirements. It overfits least."""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize

from hspipe.arrays import Floats
from hspipe.families.goal import Goal
from hspipe.families.score.rule import ScoreRule
from hspipe.search.budget import Budget
from hspipe.thresholds.offsets import Scored, placed_offsets

_MAX_WHITENED = 500  # features


def logistic_rule(ridge: float, goal: Goal, budget: Budget, _: object = None) -> ScoreRule:
    return shifted_to_ask(goal, logistic_fit(goal, ridge, budget))


def shifted_to_ask(goal: Goal, rule: ScoreRule) -> ScoreRule:
    """Move the offsets, and scale to the bound. For accuracy they move no more than they must."""
    scored = Scored(goal.ledger, rule.scores(goal.X))
    offsets = placed_offsets([scored], least=goal.ask.counts_margin)
    return rule.shifted(offsets).stretched(goal.norm_bound)


def logistic_fit(goal: Goal, ridge: float, budget: Budget, steps: int = 250) -> ScoreRule:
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
    options = {"maxiter": steps, "ftol": 1e-8, "gtol": 1e-6}
    fit = minimize(
        loss, first, jac=True, method="L-BFGS-B", callback=heed_deadline, options=options
    )
    return rule_at(fit.x)
