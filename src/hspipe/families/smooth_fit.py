"""Fitting hyperplanes to the objective and the requirements, smoothed and regularized.

Each row's class becomes a probability for each class, so that the objective and the conditions are
smooth sums. An augmented Lagrangian keeps the conditions. Its multipliers follow the exact counts,
since the smooth ones are blurred.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from hspipe.arrays import Array, Bools, Floats, Ints
from hspipe.families.training_problem import TrainingProblem
from hspipe.search.budget import Budget
from hspipe.thresholds.offsets import Scored, placed_offsets

MOST_ROWS = 40_000
_STEPS = 15  # in a round, after which the multipliers move
_DENSE_ROUNDS, _ROUNDS, _MOST_ROUNDS = 2, 5, 14  # the last only while a condition is missed
_CORNER = 0.02  # the L1 penalty is rounded within this of zero
_SPARE = 1.0  # rows by which a condition on groups is cleared, since no offset could mend it


class Regularization(NamedTuple):
    """What holds a fit back, in rows of the objective."""

    ridge: float
    lasso: float
    likelihood: float  # the weight of the labels' log-likelihood, which every row informs
    least_weight: float = 0.03  # smaller ones are dropped; in log-odds for each unit of a feature
    max_nonzero: int | None = None  # in a plane


class Link(NamedTuple):
    """From the planes' values, as (planes, rows), to outcomes, and on to classes."""

    classes: Callable[[Array], Ints]
    labels: Ints  # of the outcomes
    frequencies: Floats  # (outcomes, classes)

    @classmethod
    def argmax(cls, n_classes: int) -> "Link":
        """Each class has a plane, and the highest wins."""
        return cls(lambda values: values.argmax(axis=0), np.arange(n_classes), np.eye(n_classes))


def feature_sizes(X: Floats) -> Floats:
    """Return the unit in which each weight is regularized.

    A standardized rare category has large values, and would be fitted to its few rows.
    """
    low, high = X.min(axis=0), X.max(axis=0)
    two_valued = ((low == X) | (high == X)).all(axis=0)
    sizes: Floats = np.where(two_valued, (high - low) / 2, X.std(axis=0))
    return np.where(sizes > 0, sizes, 1.0)


def starting_offsets(problem: TrainingProblem, scores: Floats) -> Floats:
    """Place each class's offset roughly. Gaps between groups are left for the smooth fit."""
    overall = Scored(problem.rates.with_spec(problem.spec.without_gaps), scores)
    return placed_offsets([overall], least=problem.spec.counts_margin, passes=2)


def fitted_planes(
    problem: TrainingProblem, link: Link, planes: Floats, calibration: Floats,
    penalty: Regularization, budget: Budget,
) -> Floats:  # fmt: skip
    """Improve `planes`, whose last column holds the offsets.

    `calibration` is what to add to their values to get those of the likelihood.
    """
    from hspipe.families.smooth_loss import Lagrangian, SmoothLoss  # Numba is slow to import

    rates, sizes, centre = problem.rates, feature_sizes(problem.X), problem.X.mean(axis=0)
    whole, _, unit = rates.conditions
    coefs = whole.astype(float) * unit[:, None, None]
    stakes = np.tensordot(np.abs(coefs), rates.layer(rates.counts(problem.y))[:, :-1])
    stiffness, prices = 1 / np.sqrt(np.maximum(stakes, 10)), np.zeros(len(coefs))
    coefs, likely = coefs.take(link.labels, axis=2), link.frequencies.T.take(rates.strata.label, 0)
    smooth = SmoothLoss(rates.strata.of_row, problem.weight, len(planes), coefs.shape)
    columns = np.ones((len(sizes) + 1, len(smooth.places)), np.float32)
    columns[:-1] = ((problem.X - centre) / sizes)[smooth.places].T
    planes = np.column_stack([planes[:, :-1] * sizes, planes[:, -1] + planes[:, :-1] @ centre])
    spare, kept = _SPARE * bool(problem.spec.columns), np.ones(planes.shape, bool)
    predicted = np.empty_like(problem.y)

    def loss(flat: Floats, terms: Lagrangian) -> tuple[float, Floats]:
        trial, shifts = flat[: planes.size].reshape(planes.shape), flat[planes.size :]
        # `@` would keep the other threads waiting: it holds the GIL when its result is small.
        values, weights = np.dot(trial.astype(np.float32), columns), trial[:, :-1]
        value, slopes, shift_slopes = smooth(values, shifts, terms)
        gradient = np.dot(slopes, columns.T).astype(float)
        size = np.hypot(weights, _CORNER)
        gradient[:, :-1] += (penalty.ridge + penalty.lasso / size) * weights
        value += penalty.ridge / 2 * np.vdot(weights, weights) + penalty.lasso * size.sum()
        return value, np.append(gradient * kept, shift_slopes)

    for done in range(_MOST_ROUNDS if spare else _ROUNDS):
        if _DENSE_ROUNDS <= done < _ROUNDS:  # by halves, so that the other weights can make up
            kept[:, :-1] = _strong(planes[:, :-1], penalty, 2 ** (_ROUNDS - 1 - done))
            planes = planes * kept
        values = planes.astype(np.float32) @ columns
        predicted[smooth.places[smooth.used]] = link.classes(values)[smooth.used]
        totals = rates.totals(rates.counts(predicted))
        if budget.over or (done >= _ROUNDS and (totals >= 0).all()):
            break
        totals -= spare * max(done - _ROUNDS + 2, 1)
        prices = np.maximum(prices - stiffness * totals, 0) if done else prices
        gains = rates.gains(rates.counts(predicted, rates.weight))[0] / problem.gain_unit
        gains = gains.take(link.labels, axis=1)
        terms = Lagrangian(gains, coefs, prices, stiffness, likely, float(penalty.likelihood))
        smooth(values, calibration, terms)  # for its totals, which the exact ones correct
        terms = terms._replace(prices=prices - stiffness * (totals - smooth.totals))
        first = np.append(planes, calibration)
        flat = minimize(loss, first, (terms,), "L-BFGS-B", jac=True, options={"maxiter": _STEPS}).x
        planes, calibration = flat[: planes.size].reshape(planes.shape), flat[planes.size :]
    weights = planes[:, :-1] * _strong(planes[:, :-1], penalty._replace(least_weight=0)) / sizes
    return np.column_stack([weights, planes[:, -1] - weights @ centre])


def _strong(weights: Floats, penalty: Regularization, lenience: int = 1) -> Bools:
    """Mark the weights to keep, which are at least each plane's largest."""
    ranks = np.argsort(np.argsort(-np.abs(weights), axis=1), axis=1)
    large = (np.abs(weights) >= penalty.least_weight / lenience) | (ranks == 0)
    return np.asarray(large & (ranks < lenience * (penalty.max_nonzero or weights.shape[1])))
