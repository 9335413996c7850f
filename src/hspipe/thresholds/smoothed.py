"""Moving many offsets at once, by sequential quadratic programming on smoothed counts.

Sweeps of one threshold at a time stall where two requirements bind at once, as a gap between groups
makes them. Here a softmax shares each row among the classes. The counts are then smooth in the
`amounts` by which each class's score moves along each of a few directions.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from hspipe.arrays import Bools, Floats, Ints
from hspipe.data.splits import weighted_sample
from hspipe.rates.constraints import RateConstraints
from hspipe.thresholds.objective import ExpectedObjective

_MOST_CELLS, _LEAST_ROWS = 40_000, 5000  # of the sample that stands for all rows
_PENALTIES = np.array([100.0, 10.0])  # for a row of violation, on the first and the second sample
_RISING_PENALTIES = (0.003, 0.015, 0.1)  # as shares of those
_RIDGE = 0.002  # it holds the amounts that nothing else does
_TRUST_RADIUS, _MOST_STEPS = 0.8, 4  # in log-odds
_ITERATIONS = 25


class Movable(NamedTuple):
    """Rows whose scores become `scores + directions @ amounts`."""

    rates: RateConstraints
    scores: Floats  # (rows, classes), in log-odds
    directions: Floats  # (rows, directions); the first is all ones


class SmoothedProblem:
    """Meet the requirements on each of the `samples`, and maximize `objective` on the last.

    The samples are one or two scorings of the same rows, which lie in `strata` and may stand
    for more rows in each. `row_gain` is what one row adds to the objective, and `free` marks
    the amounts that may change, as (directions, classes).
    """

    def __init__(
        self, samples: Sequence[Movable], strata: Ints, objective: ExpectedObjective,
        row_gain: float, free: Bools, random: np.random.Generator,
    ) -> None:  # fmt: skip
        most, sizes = max(_MOST_CELLS // free.shape[1], _LEAST_ROWS), samples[0].rates.sizes
        rows = weighted_sample(strata, np.ones(len(strata)), most, random)[0]
        rows = rows[np.argsort(strata[rows], kind="stable")]
        strata, masses = strata[rows], objective.masses[rows]
        self.weight, self.free = sizes[strata] / np.bincount(strata)[strata], free
        self.spans = list(pairwise(np.searchsorted(strata, np.arange(len(sizes) + 1))))
        self.scores = [each.scores[rows].T.copy() for each in samples]
        self.directions = [each.directions[rows].T.copy() for each in samples]
        conditions = (each.rates.conditions for each in samples)
        self.coefs = [each.coefs.astype(float) * each.unit[:, None, None] for each in conditions]
        self.terms = objective.table[rows].T * self.weight
        # All is measured in the rows of the rarest class, so that the figures are near 1.
        by_class = self.weight @ masses
        self.unit = max(float(by_class.min() / by_class.sum() * self.weight.sum()), 10.0)
        self.objective_unit = row_gain * self.unit

    def solve(self, start: Floats, exact: Sequence[Floats], width: float, gently: bool) -> Floats:
        """Return better amounts than `start`, at which each sample's totals are `exact`.

        `width` is the softmax's temperature. A long or a hasty step can end where all rows get one
        class, and no slope leads back. So each step stays in a trust region, and `gently` raises
        the penalty on a violation step by step.
        """
        count = len(exact)  # the last variables are each sample's worst violation
        slack = np.repeat(np.eye(count), [len(coefs) for coefs in self.coefs], axis=0)
        origin, sizes = start[self.free], np.sqrt((self.directions[0] ** 2).mean(axis=1))
        radius = (_TRUST_RADIUS / np.maximum(sizes, 0.05))[np.nonzero(self.free)[0]]

        def amounts(x: Floats) -> Floats:
            full = start.copy()
            full[self.free] = x[:-count]
            return full

        @lru_cache(1)
        def at(key: bytes) -> tuple[float, Floats, Floats, Floats]:
            """Return the loss and the totals, each with its derivatives."""
            x = np.frombuffer(key)
            shares = [self._shares(sample, amounts(x), width) for sample in range(count)]
            parts = zip(*(self._totals(*each) for each in enumerate(shares)), strict=True)
            totals, slopes = (np.concatenate(each) / self.unit for each in parts)
            (value, gradient), moved = self._objective(shares[-1]), x[:-count] - origin
            return (
                float(_RIDGE * moved @ moved - value),
                2 * _RIDGE * moved - gradient[self.free] / width,
                totals + slack @ x[-count:],
                np.hstack([slopes[:, self.free] / width, slack]),
            )

        def cost(x: Floats, penalties: Floats) -> tuple[float, Floats]:
            value, gradient, _, _ = at(x.tobytes())
            return float(value + penalties @ x[-count:]), np.append(gradient, penalties)

        x = np.append(origin, np.zeros(count))
        error = np.concatenate(exact) / self.unit - at(x.tobytes())[2]
        x[-count:] = [-totals.min(initial=0) / self.unit for totals in exact]
        conditions = {
            "type": "ineq",
            "fun": lambda x: at(x.tobytes())[2] + error,
            "jac": lambda x: at(x.tobytes())[3],
        }
        for share in (*_RISING_PENALTIES * gently, *[1.0] * _MOST_STEPS):
            box = zip(x[:-count] - radius, x[:-count] + radius, strict=True)
            with warnings.catch_warnings(action="ignore"):  # of steps that it clips to the bounds
                found = minimize(
                    cost, x, (share * _PENALTIES[:count],), "SLSQP", jac=True,
                    bounds=[*box, *[(0, None)] * count], constraints=conditions,
                    options={"maxiter": _ITERATIONS, "ftol": 1e-5},
                ).x  # fmt: skip
            if not np.isfinite(found).all():
                break
            is_inside, x = (np.abs(found - x)[:-count] < 0.99 * radius).all(), found
            if is_inside and share == 1:
                break
        return amounts(x)

    def _shares(self, sample: int, amounts: Floats, width: float) -> Floats:
        scores = (self.scores[sample] + amounts.T @ self.directions[sample]) / width
        raised = np.exp((scores - scores.max(axis=0)).clip(-40))
        return np.asarray(raised / raised.sum(axis=0))

    def _totals(self, sample: int, shares: Floats) -> tuple[Floats, Floats]:
        """Return the conditions' totals, and their slopes as (conditions, directions, classes)."""
        count = len(self.coefs[sample])
        totals, slopes = np.zeros(count), np.zeros((count, *self.free.shape))
        for stratum, (first, end) in enumerate(self.spans):
            own, coefs = shares[:, first:end], self.coefs[sample][:, stratum]
            moving = (self.directions[sample][:, first:end] * self.weight[first:end])[:, None] * own
            sums = moving.sum(axis=2)
            totals += coefs @ sums[0]
            slopes += coefs[:, None] * sums - np.tensordot(coefs, moving @ own.T, (1, 1))
        return totals, slopes

    def _objective(self, shares: Floats) -> tuple[float, Floats]:
        top, bottom = (float(np.vdot(table, shares)) for table in self.terms)
        bottom, unit = max(bottom, 1e-7), self.objective_unit
        gains = (self.terms[0] - top / bottom * self.terms[1]) / bottom
        slopes = shares * (gains - (gains * shares).sum(axis=0))
        return top / bottom / unit, self.directions[-1] @ slopes.T / unit
