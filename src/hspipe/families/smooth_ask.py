"""Fitting planes to the ask itself, with its steps made smooth and the weights held small.

Each row's class becomes a chance for each class, so that the objective and the conditions are
smooth sums of the same pays. An augmented Lagrangian keeps the conditions. Its multipliers follow
the exact counts, since the smooth ones are blurred.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from hspipe.arrays import Array, Bools, Floats, Ints
from hspipe.families.goal import Goal
from hspipe.search.budget import Budget

MOST_ROWS = 40_000
_STEPS = 15  # in a round, after which the multipliers move
_DENSE_ROUNDS, _ROUNDS, _MOST_ROUNDS = 2, 5, 14  # the last only while a condition is missed
_CORNER = 0.02  # the L1 penalty is rounded within this of zero
_SPARE = 1.0  # rows by which a condition on groups is cleared, since no offset could mend it


class Restraint(NamedTuple):
    """What holds a fit back, in rows of the objective."""

    ridge: float
    lasso: float
    likelihood: float  # the weight of the labels' log-likelihood, which every row informs
    least_weight: float = 0.03  # smaller ones are dropped; in log-odds for each unit of a feature
    max_nonzero: int | None = None  # in a plane


class Link(ABC):
    """From the planes' values, as (planes, rows), to classes."""

    @abstractmethod
    def classes(self, values: Array) -> Ints: ...

    @abstractmethod
    def chances(self, values: Array) -> tuple[Array, Callable[[Array], Array]]:
        """Return (classes, rows), and the way from a gradient in these to one in `values`."""

    @abstractmethod
    def surprise(self, values: Array, y: Ints) -> tuple[float, Array]:
        """Return minus the labels' log-likelihood, and its gradient."""


def feature_sizes(X: Floats) -> Floats:
    """Return the unit in which each weight is restrained.

    A standardized rare category has large values, and would be fitted to its few rows.
    """
    low, high = X.min(axis=0), X.max(axis=0)
    two_valued = ((low == X) | (high == X)).all(axis=0)
    sizes: Floats = np.where(two_valued, (high - low) / 2, X.std(axis=0))
    return np.where(sizes > 0, sizes, 1.0)


def fitted_to_ask(
    goal: Goal, link: Link, planes: Floats, calibration: Floats, restraint: Restraint,
    budget: Budget,
) -> Floats:  # fmt: skip
    """Improve `planes`, whose last column holds the offsets.

    `calibration` is what to add to their values to get those of the likelihood.
    """
    goal = goal.on_rows(np.argsort(goal.ledger.kinds.of_row, kind="stable"))
    ledger, sizes, centre = goal.ledger, feature_sizes(goal.X), goal.X.mean(axis=0)
    columns = np.ones((len(sizes) + 1, len(goal.y)), np.float32)
    columns[:-1] = ((goal.X - centre) / sizes).T
    planes = np.column_stack([planes[:, :-1] * sizes, planes[:, -1] + planes[:, :-1] @ centre])
    whole, _, unit = ledger.conditions
    pays, kind = whole.astype(float) * unit[:, None, None], ledger.kinds.of_row
    stakes = np.tensordot(np.abs(pays), ledger.counts(goal.y)[:, :-1])
    stiffness, prices = 1 / np.sqrt(np.maximum(stakes, 10)), np.zeros(len(pays))
    weight, kept = goal.weight, np.ones(planes.shape, bool)
    spare = _SPARE * bool(goal.ask.columns)

    flat_pays = pays.reshape(len(pays), len(ledger.kinds) * goal.n_classes)
    firsts = np.searchsorted(kind, np.flatnonzero(ledger.sizes))

    def totals_of(chances: Array) -> Floats:
        counts = np.zeros(pays.shape[1:])
        counts[ledger.sizes > 0] = np.add.reduceat(chances, firsts, axis=1, dtype=float).T
        return np.asarray(flat_pays @ counts.ravel())

    def loss(flat: Floats, gains: Floats, blur: Floats) -> tuple[float, Floats]:
        trial, shift = flat[: planes.size].reshape(planes.shape), flat[planes.size :]
        values, weights = trial.astype(np.float32) @ columns, trial[:, :-1]
        chances, back = link.chances(values)
        pulls = np.maximum(prices - stiffness * (totals_of(chances) + blur), 0)
        priced = (pulls @ flat_pays).reshape(pays.shape[1:]).T.astype(np.float32)
        surprise, doubt = link.surprise(values + shift[:, None].astype(np.float32), goal.y)
        slope = restraint.likelihood * doubt - back(gains + priced.take(kind, axis=1))
        gradient = np.dot(slope.astype(np.float32, copy=False), columns.T).astype(float)
        size = np.hypot(weights, _CORNER)
        gradient[:, :-1] += (restraint.ridge + restraint.lasso / size) * weights
        value = np.sum(pulls**2 / stiffness) / 2 - np.sum(gains * chances, dtype=float)
        value += restraint.ridge / 2 * np.sum(weights**2) + restraint.lasso * size.sum()
        value += restraint.likelihood * surprise
        return value, np.append(gradient * kept, restraint.likelihood * doubt.sum(axis=1))

    for done in range(_MOST_ROUNDS if spare else _ROUNDS):
        if _DENSE_ROUNDS <= done < _ROUNDS:  # by halves, so that the other weights can make up
            kept[:, :-1] = _strong(planes[:, :-1], restraint, 2 ** (_ROUNDS - 1 - done))
            planes = planes * kept
        values = planes.astype(np.float32) @ columns
        predicted = link.classes(values)
        totals = ledger.totals(ledger.counts(predicted))
        if budget.over or (done >= _ROUNDS and (totals >= 0).all()):
            break
        totals -= spare * max(done - _ROUNDS + 2, 1)
        prices = np.maximum(prices - stiffness * totals, 0) if done else prices
        gains = ledger.gains(ledger.counts(predicted, weight))[0].T[:, kind] * weight
        blur = totals - totals_of(link.chances(values)[0])
        first = np.append(planes, calibration)
        fixed = (gains / goal.gain_unit).astype(np.float32), blur
        flat = minimize(loss, first, fixed, "L-BFGS-B", jac=True, options={"maxiter": _STEPS}).x
        planes, calibration = flat[: planes.size].reshape(planes.shape), flat[planes.size :]
    weights = planes[:, :-1] * _strong(planes[:, :-1], restraint._replace(least_weight=0)) / sizes
    return np.column_stack([weights, planes[:, -1] - weights @ centre])


def _strong(weights: Floats, restraint: Restraint, lenience: int = 1) -> Bools:
    """Mark the weights to keep, which are at least each plane's largest."""
    ranks = np.argsort(np.argsort(-np.abs(weights), axis=1), axis=1)
    large = (np.abs(weights) >= restraint.least_weight / lenience) | (ranks == 0)
    return np.asarray(large & (ranks < lenience * (restraint.max_nonzero or weights.shape[1])))
