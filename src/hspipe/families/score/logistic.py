"""Logistic regression, with its offsets moved to meet the requirements. It overfits least."""

import numpy as np
from scipy.optimize import minimize

from hspipe.arrays import Floats
from hspipe.families.score.rule import ScoreRule
from hspipe.families.training_problem import TrainingProblem
from hspipe.search.budget import Budget
from hspipe.thresholds.offsets import Scored, placed_offsets

_MAX_WHITENED = 500  # features


def logistic_rule(
    ridge: float, problem: TrainingProblem, budget: Budget, _: object = None
) -> ScoreRule:
    return with_placed_offsets(problem, logistic_fit(problem, ridge, budget))


def with_placed_offsets(problem: TrainingProblem, rule: ScoreRule) -> ScoreRule:
    """Move the offsets, and scale to the bound. For accuracy they move no more than they must."""
    scored = Scored(problem.rates, rule.scores(problem.X))
    offsets = placed_offsets([scored], least=problem.spec.counts_margin)
    return rule.shifted(offsets).stretched(problem.norm_bound)


def logistic_fit(
    problem: TrainingProblem, ridge: float, budget: Budget, steps: int = 250
) -> ScoreRule:
    """Unlike scikit-learn's, this fit heeds the deadline; whitening makes it take few steps."""
    n_rows, n_features = problem.X.shape
    ridge /= n_rows
    centre = problem.X.mean(axis=0)
    if n_features <= _MAX_WHITENED:
        covariance = problem.X.T @ problem.X / n_rows - np.outer(centre, centre)
        variances, axes = np.linalg.eigh(covariance)
    else:
        variances, axes = problem.X.var(axis=0), None
    scale = 1 / np.sqrt(np.maximum(variances, 0) + 10 * ridge)
    targets = (np.arange(problem.n_classes)[:, None] == problem.y) * problem.shares

    def rule_at(flat: Floats) -> ScoreRule:
        planes = flat.reshape(problem.n_classes, -1)
        weights = planes[:, :-1] * scale
        weights = weights if axes is None else weights @ axes.T
        return ScoreRule(weights, planes[:, -1] - weights @ centre)

    def loss(flat: Floats) -> tuple[float, Floats]:
        rule = rule_at(flat)
        scores = rule.weights @ problem.X.T + rule.offsets[:, None]
        scores -= scores.max(axis=0)
        odds = np.exp(scores)
        totals = odds.sum(axis=0)
        errors = odds * (problem.shares / totals) - targets
        bias = errors.sum(axis=1)
        slope = errors @ problem.X - np.outer(bias, centre) + ridge * rule.weights
        slope = (slope if axes is None else slope @ axes) * scale
        value = problem.shares @ np.log(totals) - np.vdot(targets, scores)
        return value + ridge / 2 * np.sum(rule.weights**2), np.column_stack([slope, bias]).ravel()

    def heed_deadline(_: Floats) -> None:
        if budget.over:
            raise StopIteration

    first = np.zeros(problem.n_classes * (n_features + 1))
    options = {"maxiter": steps, "ftol": 1e-8, "gtol": 1e-6}
    fit = minimize(loss, first, (), "L-BFGS-B", jac=True, callback=heed_deadline, options=options)
    return rule_at(fit.x)
