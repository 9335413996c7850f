"""A training problem as totals that add up over a tree's leaves, and prices for its conditions.

Total 0 is the objective, and the others are the requirements' conditions, all in rows. They are
linear in a leaf's channels: the sums, in each stratum, of each layer of row weights.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from hspipe.arrays import Floats
from hspipe.families.training_problem import TrainingProblem
from hspipe.families.tree.axis.tuning import TUNING

ROUNDING = 1e-9  # rows; a tree that meets a bound exactly must not miss it by rounding


class Channels:
    """The distinct layers of row weights that a problem's totals use. The first counts rows."""

    def __init__(self, problem: TrainingProblem) -> None:
        rates, mean = problem.rates, problem.rates.weight.mean() or 1.0
        layers = [np.ones(len(problem.y))]
        self.layer_of: list[int] = []  # for each total
        for weight in (rates.weight / mean, *rates.row_factors):
            same = (at for at, layer in enumerate(layers) if np.array_equal(layer, weight))
            self.layer_of.append(next(same, len(layers)))
            if self.layer_of[-1] == len(layers):
                layers.append(weight)
        self.layers = np.column_stack(layers)
        self.strata = np.ascontiguousarray(rates.strata.of_row, np.int64)
        self.count = len(rates.strata) * len(layers)

    def coefs(self, problem: TrainingProblem) -> Floats:
        """Return what a channel adds to each total, as (outcomes, channels, totals)."""
        rates, n_outcomes = problem.rates, len(problem.spec.outcomes)
        conditions, _, unit = rates.conditions
        objective = problem.gains[0] * rates.weight.mean() / problem.gain_unit
        objective = objective + TUNING.accuracy_gain / len(problem.y) * rates.right[:, :n_outcomes]
        tables = [objective, *(conditions.astype(float) * unit[:, None, None])]
        coefs = np.zeros((n_outcomes, len(rates.strata), self.layers.shape[1], len(tables)))
        for total, (table, layer) in enumerate(zip(tables, self.layer_of, strict=True)):
            coefs[:, :, layer, total] = table.T
        return coefs.reshape(n_outcomes, self.count, len(tables))


@dataclass(frozen=True, eq=False)
class Pricing:
    """A Lagrangian relaxation. A subtree's value is its totals times `prices`."""

    coefs: Floats  # (outcomes, channels, totals)
    constants: Floats  # of the totals, for a whole tree
    split_price: float  # which each split takes from the objective
    prices: Floats  # 1 for the objective, and at least 0 for the others

    @cached_property
    def gains(self) -> Floats:
        """The value of a channel, as (outcomes, channels)."""
        return self.coefs @ self.prices

    def violations(self, totals: Floats) -> Floats:
        """Return by how many rows each of some whole trees misses the conditions."""
        missed: Floats = np.maximum(-(totals + self.constants)[..., 1:] - ROUNDING, 0).sum(axis=-1)
        return missed


def condition_constants(problem: TrainingProblem) -> Floats:
    _, constants, unit = problem.rates.conditions
    return np.append(0.0, constants.astype(float) * unit)


def dual_prices(totals: Floats) -> tuple[Floats, float] | None:
    """Return the prices at which the best of some whole trees has the least value, and that value.

    This is one step of Kelley's cutting planes. The first variable stands for the value.
    """
    n_totals = totals.shape[1]
    lower, upper = np.zeros(n_totals), np.full(n_totals, TUNING.highest_price)
    lower[0], upper[0] = -np.inf, np.inf
    above_each = LinearConstraint(
        np.column_stack([np.ones(len(totals)), -totals[:, 1:]]), totals[:, 0]
    )
    result = milp(
        np.eye(1, n_totals)[0], bounds=Bounds(lower, upper), constraints=above_each,
        options={"presolve": False},
    )  # fmt: skip
    if not result.success:
        return None
    return np.append(1.0, np.maximum(result.x[1:], 0)), float(result.fun)
