"""Fitting a rule's probabilities, with the slope that rows which it has not seen bear out.

A map that is fitted to the rule's own rows is too sure of itself. Its log-odds are multiplied by
the shrinkage, which is their calibration slope out of fold, and the intercepts are fitted again.
"""

from collections.abc import Iterable

import numpy as np
from scipy.optimize import minimize

from hspipe.arrays import Floats, Ints
from hspipe.data.splits import Split, weighted_sample
from hspipe.families.calibration import Calibration, LeafTable, LogisticMap
from hspipe.families.rule import Rule
from hspipe.families.training_problem import TrainingProblem
from hspipe.rates.specification import Specification

_MOST_CELLS = 100_000  # rows times classes; a longer table is sampled
_LEAST_SLOPE = 1e-3  # in log-odds for a standard deviation; above 0, so that the order is kept
_SHRINKAGES = 0.01, 1.5  # the least and the most
_PRIOR_ROWS = 2.0  # that each leaf gets, with the shares of the classes in all rows
_CHANCE_LOSS = 3.0  # the log likelihood that one more intercept may gain by chance


class Targets:
    """The labels that a logistic map is fitted to, smoothed as Platt does."""

    def __init__(self, y: Ints, weight: Floats, n_classes: int) -> None:
        size, random = max(_MOST_CELLS // n_classes, 100 * n_classes), np.random.default_rng(0)
        weight = weight if weight.any() else np.ones(len(y))
        self.rows, self.weight = weighted_sample(y, weight, size, random)
        labels = y[self.rows]
        doubt = 1 / (np.bincount(y[weight > 0], minlength=n_classes)[labels] + 2)
        is_own = labels == np.arange(n_classes)[:, None]
        self.masses = np.where(is_own, 1 - doubt, doubt / (n_classes - 1)) * self.weight

    def loss(self, log_probabilities: Floats) -> float:
        return -float((self.masses * log_probabilities[self.rows].T).sum())

    def fitted(self, scores: Floats, slope: float | None = None) -> LogisticMap:
        """Return the likeliest map of the scores, of those with this slope if one is given."""
        values = np.ascontiguousarray(scores[self.rows].T)
        values -= values.mean(axis=0)
        centres = np.average(values, axis=1, weights=self.weight)
        values -= centres[:, None]
        spread = float(values.std())
        if spread <= 1e-12 * np.abs(centres).max():  # the scores tell no rows apart
            spread, slope = 1.0, slope or _LEAST_SLOPE / max(float(np.abs(centres).max()), 1.0)
        values /= spread
        unit = self.masses.sum(axis=1).min()  # so that the tolerance suits a rare class

        def loss(at: Floats) -> tuple[float, Floats]:
            logits = at[0] * values + at[1:, None]
            logits -= logits.max(axis=0)
            logits -= np.log(np.exp(logits).sum(axis=0))
            errors = np.exp(logits) * self.weight - self.masses
            gradient = np.append((errors * values).sum(), errors.sum(axis=1))
            return -float((self.masses * logits).sum()) / unit, gradient / unit

        limits = (_LEAST_SLOPE, None) if slope is None else (slope * spread,) * 2
        first = np.append(limits[1] or 1.0, np.log(self.masses.sum(axis=1)))
        bounds = [limits, *[(None, None)] * len(values)]
        best = minimize(loss, first, jac=True, method="L-BFGS-B", bounds=bounds).x
        slope = slope or float(best[0] / spread)
        intercepts = best[1:] - slope * centres
        return LogisticMap(slope, intercepts - intercepts[0])

    def agreeing(
        self, scores: Floats, fitted: LogisticMap, offsets: Floats, spec: Specification
    ) -> LogisticMap:
        """Make the likeliest class the highest of `scores + offsets`, unless the labels object.

        A rule for accuracy alone has estimated that same border, so the two should not differ by
        chance.
        """
        if spec.requirements or not spec.counts_margin:
            return fitted
        plain = LogisticMap(fitted.slope, fitted.slope * (offsets - offsets[0]))
        lost = self.loss(plain.apply(scores)) - self.loss(fitted.apply(scores))
        return plain if lost <= _CHANCE_LOSS * (len(offsets) - 1) else fitted


def calibrated(rule: Rule, problem: TrainingProblem, shrinkage: float | None) -> Calibration:
    """Fit the probabilities. With no `shrinkage` from held-out rows, the rule's size gives one."""
    targets, raw = _targets(problem), _uncalibrated(rule, problem)
    scores = raw.log_probabilities(rule, problem.X)
    own = _on_own_rows(raw, targets, scores)
    shrinkage = shrinkage or heuristic_shrinkage(targets, own.apply(scores), rule.size)
    fitted = targets.fitted(scores, own.slope * shrinkage)
    return raw.then(targets.agreeing(scores, fitted, np.zeros(problem.n_classes), problem.spec))


def heuristic_shrinkage(targets: Targets, log_probabilities: Floats, size: int) -> float:
    """Return the share of a fit's chi-square that so many free numbers would not gain by chance."""
    constant = targets.fitted(blank := np.zeros_like(log_probabilities)).apply(blank)
    chi_square = 2 * (targets.loss(constant) - targets.loss(log_probabilities))
    return float(np.clip(1 - size / max(chi_square, 1e-9), 0.25, 1.0))


def shrinkage_of_scores(rule: Rule, out_of_fold: Floats, problem: TrainingProblem) -> float:
    """Compare the slope of out-of-fold scores with that of the rule's own, in the same units."""
    if (splitter := problem.splitter).is_forward:  # no fold tests the earliest rows
        tested = np.concatenate([each.test for each in splitter.folds(2, np.random.default_rng(0))])
        problem, out_of_fold = problem.on_rows(tested), out_of_fold[tested]
    own, targets = rule.evidence(problem.X, problem.n_classes), _targets(problem)
    unseen = own + (out_of_fold - rule.scores(problem.X, problem.n_classes))
    return float(np.clip(targets.fitted(unseen).slope / targets.fitted(own).slope, *_SHRINKAGES))


def shrinkage_of_folds(
    problem: TrainingProblem, fits: Iterable[tuple[Split, Rule]], all_rows: int
) -> float | None:
    """Calibrate each fold's rule on its own rows, and find the slope on those held out.

    The result is for a fit to `all_rows`: overfitting falls in step with the number of rows.
    """
    tested, parts, sizes = [], [], []
    for (train, test), rule in fits:
        inside = problem.on_rows(train)
        raw = _uncalibrated(rule, inside)
        own = _on_own_rows(raw, _targets(inside), raw.log_probabilities(rule, inside.X))
        parts.append(own.apply(raw.log_probabilities(rule, problem.X[test])))
        tested.append(test)
        sizes.append(len(train))
    if not parts:
        return None
    slope = _targets(problem.on_rows(np.concatenate(tested))).fitted(np.vstack(parts)).slope
    excess = 1 / np.clip(slope, *_SHRINKAGES) - 1
    return float(1 / (1 + excess * np.mean(sizes) / all_rows))


def _targets(problem: TrainingProblem) -> Targets:
    return Targets(problem.y, problem.sample_weight, problem.n_classes)


def _uncalibrated(rule: Rule, problem: TrainingProblem) -> Calibration:
    """Return the scores as they are, or the shares of the classes in each leaf."""
    if not rule.n_leaves:
        return LogisticMap(1.0, np.zeros(problem.n_classes))
    weight = problem.sample_weight
    weight = weight * np.count_nonzero(weight) / (weight.sum() or 1.0)
    masses = np.zeros((rule.n_leaves, problem.n_classes))
    np.add.at(masses, (rule.leaves(problem.X), problem.y), weight)
    prior = masses.sum(axis=0) + 1
    masses += _PRIOR_ROWS * prior / prior.sum()
    return LeafTable(masses / masses.sum(axis=1, keepdims=True))


def _on_own_rows(raw: Calibration, targets: Targets, scores: Floats) -> LogisticMap:
    """A table of shares is fitted to these rows already."""
    if isinstance(raw, LeafTable):
        return LogisticMap(1.0, np.zeros(scores.shape[1]))
    return targets.fitted(scores)
