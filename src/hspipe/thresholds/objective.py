"""The objective as a sum over rows: on their labels, or as expected on new rows.

The best threshold for a count of labels is mostly luck. So where there are out-of-fold scores, each
label is blended with the probabilities that they give, and counts for more where the rows are many.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax

from hspipe.arrays import Array, Floats, Ints
from hspipe.rates.constraints import RateConstraints

_EVEN_ROWS = 1000  # of the rarest class, at which labels and probabilities count alike
_CALIBRATION_CELLS = 60_000  # rows times classes


@dataclass(frozen=True)
class ExpectedObjective:
    """A ratio of two sums, to maximize."""

    masses: Floats  # (rows, classes): each row's weight, spread over its possible true classes
    coefficients: Floats  # (2, true class, predicted class): the numerator's and the denominator's
    n_outcomes: int  # the `coefficients` have a last column for review, even if it is none
    forced: Ints  # the outcome that an override gives each row, or -1

    @classmethod
    def of(cls, rates: RateConstraints, log_odds: Floats | None = None) -> ExpectedObjective:
        """Without out-of-fold `log_odds`, it is the objective on the labels as they are."""
        count, weight = len(rates.spec.labels), rates.weight / (rates.weight.mean() or 1.0)
        masses = np.eye(count)[rates.y]
        if log_odds is not None:
            trust = 1 - _EVEN_ROWS / (_EVEN_ROWS + masses.sum(axis=0).min())
            masses = trust * masses + (1 - trust) * _calibrated(log_odds, rates.y, weight)
        coefficients, strata = np.zeros((2, count, count + 1)), rates.strata
        free = (
            rates if strata.forced is None else replace(rates, strata=replace(strata, forced=None))
        )
        coefficients[:, strata.label] = free.ratio
        coefficients[0] *= rates.spec.sense
        return cls(masses * weight[:, None], coefficients, len(rates.spec.outcomes), rates.forced)

    def on_rows(self, rows: Ints) -> ExpectedObjective:
        return replace(self, masses=self.masses.take(rows, axis=0), forced=self.forced[rows])

    @cached_property
    def table(self) -> Floats:
        """What a row adds to the numerator and the denominator, as (rows, predicted, 2)."""
        table = np.stack([self.masses @ each for each in self.coefficients], axis=-1)
        rows = np.flatnonzero(self.forced >= 0)
        table[rows] = table[rows, self.forced[rows], None]
        return np.ascontiguousarray(table[:, : self.n_outcomes])

    def terms(self, rows: Ints, predicted: Ints) -> Floats:
        entries = rows * self.n_outcomes + predicted
        return np.asarray(self.table.reshape(-1, 2).take(entries, axis=0))

    def sums(self, predicted: Ints) -> Floats:
        terms = self.terms(np.arange(len(predicted)), predicted)
        return np.array([terms[:, 0].sum(), terms[:, 1].sum()])

    def value(self, predicted: Ints) -> float:
        return float(ratio(self.sums(predicted)))


def ratio(sums: Array) -> Floats:
    """Divide along the last axis. A ratio with nothing under it is 0."""
    return np.where(sums[..., 1] > 1e-7, sums[..., 0] / np.maximum(sums[..., 1], 1e-7), 0.0)


def _calibrated(log_odds: Floats, y: Ints, weight: Floats) -> Floats:
    """Return probabilities by Platt scaling, with one slope and an intercept for each class."""
    rows = np.argsort(y, kind="stable")[:: 1 + log_odds.size // _CALIBRATION_CELLS]
    odds, own, weight = log_odds[rows], np.eye(log_odds.shape[1])[y[rows]], weight[rows, None]
    prior = np.append(1.0, np.zeros(odds.shape[1]))

    def loss(x: Floats) -> tuple[float, Floats]:
        logs = log_softmax(x[0] * odds + x[1:], axis=1)
        slopes = weight * (np.exp(logs) - own)
        gradient = np.append((slopes * odds).sum(), slopes.sum(axis=0)) + x - prior
        return ((x - prior) ** 2).sum() / 2 - (weight * own * logs).sum(), gradient

    bounds = [(0.1, 10), *[(None, None)] * odds.shape[1]]
    x = minimize(loss, prior, jac=True, method="L-BFGS-B", bounds=bounds, tol=1e-7).x
    return np.asarray(softmax(x[0] * log_odds + x[1:], axis=1))
