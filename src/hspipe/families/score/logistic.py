"""Logistic regression, adapted to the requirements.

Either only its offsets move, which overfits least, or it is refitted to the smoothed objective and
requirements.
"""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy.optimize import minimize

from hspipe.arrays import Floats, Ints
from hspipe.families import smooth_fit
from hspipe.families.score.rule import ScoreRule
from hspipe.families.score.tuning import TUNING
from hspipe.families.smooth_fit import MOST_ROWS, Link, Regularization, feature_sizes
from hspipe.families.training_problem import TrainingProblem
from hspipe.families.weight_slopes import log_weights, weight_features, weight_slopes
from hspipe.search.budget import Budget
from hspipe.thresholds.offsets import Scored, placed_offsets
from hspipe.thresholds.sweep import Breakpoints, best_shift

_MAX_WHITENED = 500  # features


def logistic_rule(
    ridge: float, problem: TrainingProblem, budget: Budget, _: object = None
) -> ScoreRule:
    return with_placed_offsets(problem, _logistic_fit(problem, ridge, budget))


def rule_by_weight(
    ridge: float, problem: TrainingProblem, budget: Budget, _: object = None
) -> ScoreRule:
    """Learn the probability without the rates' weights, and move the cut-off along them.

    A score is linear, so a line stands for a weight's logarithm, where most of the weight lies.
    """
    unweighted = replace(problem.spec, objective=replace(problem.spec.objective, weight=None))
    rule = _logistic_fit(problem.with_spec(unweighted), ridge, budget)
    features, weights, steepness, logs = weight_features(problem), rule.weights.copy(), {}, {}
    for name, at in features.items():
        relative = problem.rates.weights[name].relative
        curve = log_weights(relative, 1.0)
        steepness[name] = np.polyfit(problem.X[:, at], curve, 1, w=np.sqrt(relative + 1))[0]
        logs[name] = steepness[name] * problem.X[:, at]
    for name, slopes in weight_slopes(problem.rates, rule.scores(problem.X), logs).items():
        weights[:, features[name]] += steepness[name] * slopes
    return with_placed_offsets(problem, replace(rule, weights=weights))


def refitted_rule(
    penalty: Regularization, problem: TrainingProblem, budget: Budget, random: np.random.Generator
) -> ScoreRule:
    sample = problem.sampled(MOST_ROWS, random)
    first = _logistic_fit(sample, TUNING.refit_ridge, budget, steps=25)
    offsets = smooth_fit.starting_offsets(sample, first.scores(sample.X))
    planes, link = first.shifted(offsets).planes, Link.argmax(problem.n_classes)
    planes -= planes.mean(axis=0)
    rule = ScoreRule.of(smooth_fit.fitted_planes(sample, link, planes, -offsets, penalty, budget))
    if problem.spec.columns:
        rule = _repaired(problem, rule, budget)
    return with_placed_offsets(problem, rule)


def with_placed_offsets(problem: TrainingProblem, rule: ScoreRule) -> ScoreRule:
    """Move the offsets, and scale to the bound. For accuracy they move no more than they must."""
    scored = Scored(problem.rates, rule.scores(problem.X))
    offsets = placed_offsets([scored], least=problem.spec.counts_margin)
    return rule.shifted(offsets).stretched(problem.norm_bound)


def _logistic_fit(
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


def _repaired(problem: TrainingProblem, rule: ScoreRule, budget: Budget) -> ScoreRule:
    """Meet the requirements on groups, by exact line searches on the weights that separate them.

    An offset alone could do so only by giving nearly every row one class.
    """
    rates, scores = problem.rates, rule.scores(problem.X)
    # The offset, last in a plane, is like the weight of a feature that is always 1.
    low, sizes = np.append(problem.X.min(axis=0), 0.0), np.append(feature_sizes(problem.X), 1.0)
    planes, features = rule.planes, [*_separating_features(problem), -1]
    codes = np.flatnonzero(rates.conditions.coefs.any(axis=(0, 1)))
    for reach, code, at in product(TUNING.repair_reaches, codes, features):
        if budget.over or not rates.violation(rates.counts(scores.argmax(axis=1))):
            break
        direction = np.ones(len(scores)) if at < 0 else (problem.X[:, at] - low[at]) / sizes[at]
        breakpoints = Breakpoints.of_class(rates, scores, code, direction=direction)
        shift = best_shift([breakpoints], None, reach=reach)
        scores[:, code] += shift * direction
        planes[code, at] += shift / sizes[at]
        planes[code, -1] -= shift * low[at] / sizes[at]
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
