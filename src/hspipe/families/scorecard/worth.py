"""The objective to be expected on new rows.

The best threshold for a count of labels is mostly luck. So each label is blended with the chances
that the out-of-fold scores give, and counts for more where the rows are many.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax

from hspipe.arrays import Array, Floats, Ints
from hspipe.rates.ledger import Ledger

_EVEN_ROWS = 1000  # of the rarest class, at which labels and chances count alike
_FITTING_CELLS = 60_000
_TIE_BREAK = 1e-9  # for accuracy


@dataclass(frozen=True)
class Worth:
    """The ratio of two sums, to which a row of true class t predicted as p adds [t, p] each."""

    masses: Floats  # (rows, classes): each row's weight, spread over its possible classes
    top: Floats  # with the sign that makes more better
    bottom: Floats

    @classmethod
    def of(cls, ledger: Ledger, log_odds: Floats | None = None) -> Worth:
        """Without out-of-fold `log_odds`, it is the objective on the labels as they are."""
        classes = np.arange(len(ledger.ask.labels))
        masses = (ledger.y[:, None] == classes).astype(float)
        if log_odds is not None:
            trust = 1 - _EVEN_ROWS / (_EVEN_ROWS + masses.sum(axis=0).min())
            masses = trust * masses + (1 - trust) * _chances(log_odds, ledger.y, ledger.weight)
        top, bottom = np.zeros((2, len(classes), len(classes)))
        top[ledger.kinds.label], bottom[ledger.kinds.label] = (t[:, :-1] for t in ledger.ratio)
        top = ledger.ask.sense * top + _TIE_BREAK * np.eye(len(classes))
        return cls(masses * ledger.weight[:, None], top, bottom)

    def pays(self, rows: Array | slice, predicted: Ints | int) -> tuple[Floats, Floats]:
        """Return what each of the rows adds above and below."""
        masses = self.masses[rows]
        if isinstance(predicted, int):
            return masses @ self.top[:, predicted], masses @ self.bottom[:, predicted]
        chosen = np.arange(0, masses.size, len(self.top)) + predicted
        return (masses @ self.top).take(chosen), (masses @ self.bottom).take(chosen)

    def sums(self, predicted: Ints) -> tuple[float, float]:
        top, bottom = self.pays(slice(None), predicted)
        return float(top.sum()), float(bottom.sum())

    def value(self, predicted: Ints) -> float:
        return float(ratio(*self.sums(predicted)))


def ratio(top: Floats | float, bottom: Floats | float) -> Floats:
    return np.where(bottom > 1e-7, top / np.maximum(bottom, 1e-7), 0.0)


def _chances(log_odds: Floats, y: Ints, weight: Floats) -> Floats:
    """Fit one slope, and an intercept for each class."""
    stride = 1 + log_odds.size // _FITTING_CELLS
    rows = np.argsort(y, kind="stable")[::stride]
    odds, own, weight = log_odds[rows], np.eye(log_odds.shape[1])[y[rows]], weight[rows]
    weight = (weight / (weight.mean() or 1.0))[:, None]
    prior = np.append(1.0, np.zeros(odds.shape[1]))

    def loss(x: Floats) -> tuple[float, Floats]:
        logs = log_softmax(x[0] * odds + x[1:], axis=1)
        slopes = weight * (np.exp(logs) - own)
        gradient = np.append((slopes * odds).sum(), slopes.sum(axis=0)) + x - prior
        return ((x - prior) ** 2).sum() / 2 - (weight * own * logs).sum(), gradient

    bounds = [(0.1, 10), *[(None, None)] * odds.shape[1]]
    x = minimize(loss, prior, jac=True, method="L-BFGS-B", bounds=bounds, tol=1e-7).x
    return np.asarray(softmax(x[0] * log_odds + x[1:], axis=1))
