"""The normal form of a problem with step functions, and the `Task` that a method is given."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from hspipe.arrays import Bools, Floats, Ints, Sparse
from hspipe.problem.domain import Domain
from hspipe.problem.factors import Factors
from hspipe.problem.magnitudes import NEGLIGIBLE, rows_times
from hspipe.problem.terms import Terms

MAX_ENTRIES = 30_000_000  # nonzero coefficients in a normal form


@dataclass(frozen=True)
class StepProblem:
    """Maximize total 0 over the domain, keeping every other total at or above zero.

    totals(x) = constant + linear x + weights (gate(x) · factor(x) · holds(x)),   weights ≥ 0

    With `curvature`, total 0 also loses ½ Σ curvature·x². A term's gate is a binary variable that
    multiplies it, or -1 for none. Without `factors` every factor is 1, and with them no term has a
    gate. A problem that is not `complete` treats terms far from switching as constants, and so
    proves nothing.
    """

    domain: Domain
    terms: Terms
    weights: Sparse  # (1 + constraints, terms)
    linear: Sparse  # (1 + constraints, variables)
    constant: Floats
    gate: Ints
    complete: bool = True
    complete_entries: float = np.inf  # if it is not complete, the size that it would then have
    curvature: Floats | None = None
    factors: Factors | None = None

    @cached_property
    def hessian(self) -> Floats:
        return np.zeros(len(self.domain.lower)) if self.curvature is None else self.curvature

    @property
    def is_gated(self) -> bool:
        return bool((self.gate >= 0).any())

    @property
    def squares(self) -> int:
        return int(np.count_nonzero(self.hessian))

    @property
    def entries(self) -> int:
        """The number of coefficients in the steps and the domain."""
        in_cones = 0 if self.domain.cones is None else self.domain.cones.entries
        return int(self.terms.matrix.nnz + self.domain.matrix.nnz + in_cones)

    def with_rows(self, rows: Bools) -> StepProblem:
        """Keep the marked rows, and the terms that have one."""
        kept = np.flatnonzero(self.terms.having(rows))
        return replace(
            self,
            terms=self.terms.with_rows(rows),
            weights=self.weights[:, kept],
            gate=self.gate[kept],
            factors=None if self.factors is None else self.factors.take(kept),
        )

    def with_terms_held(self, held: Bools) -> tuple[Floats, Sparse]:
        """Return the totals' constants and linear parts, with the marked terms added in."""
        if self.factors is None:
            return self.constant + self.weights @ held, self.linear
        slopes = self.weights @ rows_times(held.astype(float), self.factors.matrix)
        return self.constant + self.weights @ (held * self.factors.offset), self.linear + slopes

    def gate_values(self, x: Floats) -> Floats:
        return np.where(self.gate >= 0, x[self.gate], 1.0)

    def factor_values(self, x: Floats) -> Floats:
        """Return what multiplies each term at x: its gate or its factor."""
        return self.gate_values(x) if self.factors is None else self.factors.values(x)

    def totals(self, x: Floats, holding: Bools) -> Floats:
        steps = self.weights @ (holding * self.factor_values(x))
        totals: Floats = self.constant + self.linear @ x + steps
        if self.curvature is not None:
            totals[0] -= self.curvature @ x**2 / 2
        return totals

    def approximate_totals(self, x: Floats, epsilon: float) -> Floats:
        return self.totals(x, self.terms.hold_approximately(x, epsilon))

    @cached_property
    def largest_weights(self) -> Floats:
        """Each total's largest weight on one term."""
        largest, entries = np.zeros(len(self.constant)), self.weights.tocoo()
        np.maximum.at(largest, entries.row, entries.data)
        return largest

    @cached_property
    def greatest_weights(self) -> Sparse:
        """The most that each term can add to each total."""
        if self.factors is None:
            return self.weights
        return sparse.csr_array(self.weights.multiply(self.factors.greatest))

    @cached_property
    def total_weights(self) -> Floats:
        sums: Floats = self.greatest_weights.sum(axis=1)
        return sums

    @cached_property
    def steepness(self) -> Sparse:
        """The steepest that each total can be in each variable, between the steps' edges."""
        if self.factors is None:
            return abs(self.linear)
        return abs(self.linear) + self.weights @ abs(self.factors.matrix)

    @cached_property
    def rewards(self) -> Floats:
        """The weights of the terms that enter the objective."""
        rewards: Floats = self.weights[[0]].data
        return rewards

    @cached_property
    def costs(self) -> Floats:
        """The objective's coefficient on each variable."""
        costs: Floats = self.linear[[0]].toarray()[0]
        return costs

    @cached_property
    def slopes(self) -> Floats:
        """How steep the objective is in each variable, at its typical size."""
        slopes: Floats = self.steepness[[0]].toarray()[0] + self.hessian * self.domain.sizes / 2
        return slopes

    @cached_property
    def objective_unit(self) -> float:
        """The most that one term, or one unit of a variable, adds to the objective."""
        linear = (self.slopes * self.domain.units).max()
        return max(float(self.largest_weights[0]), float(linear)) or 1.0

    @cached_property
    def objective_tolerance(self) -> float:
        """A difference in the objective too small to count: never as much as a step is worth."""
        domain = self.domain
        jumps = np.abs(np.concatenate([self.rewards, self.costs[domain.integer]]))
        unit = max(float(self.largest_weights[0]), float(np.abs(self.costs) @ domain.sizes))
        if self.factors is not None and self.factors.varying[self.weights[[0]].indices].any():
            # The weights include the factors' shifts, which loose bounds make large.
            span = self.total_weights[0] + np.abs(self.costs) @ domain.sizes
            unit = max(float(min((self.steepness @ domain.sizes)[0], span)), 1e-3 * unit)
        unit = max(unit, 1e-3 * float(self.hessian @ domain.sizes**2))
        lightest = float(jumps[jumps > NEGLIGIBLE * unit].min(initial=np.inf))
        return min(1e-6 * (unit or 1.0), 0.25 * lightest)

    @cached_property
    def has_linear_part(self) -> Bools:
        """Mark the totals that a variable enters by itself or in a factor, not only as a gate."""
        plain = np.ones(len(self.costs))
        plain[self.gate[self.gate >= 0]] = 0.0
        entered: Bools = self.steepness @ plain > 0
        return entered

    def shortfalls(self, totals: Floats) -> Floats:
        """Return how far each constraint is missed, overlooking the rounding in its sum."""
        noise = 1e-9 * np.maximum(self.largest_weights[1:], 1e-3)
        noise += 1e-13 * np.abs(self.constant[1:])
        return np.where(totals[1:] < -noise, -totals[1:], 0.0)


@dataclass(frozen=True)
class Evaluation:
    """A point judged by the true step functions. Outside the domain the violation is infinite."""

    violation: float
    objective: float
    tiebreak: float = 0.0
    details: Mapping[str, float] = field(default_factory=dict)

    @property
    def feasible(self) -> bool:
        return self.violation == 0

    def beats(self, other: Evaluation) -> bool:
        if self.feasible != other.feasible:
            return self.feasible
        for gain, size in (
            (other.violation - self.violation, min(self.violation, other.violation)),
            (self.objective - other.objective, abs(other.objective)),
        ):
            if abs(gain) > 1e-12 * size:
                return gain > 0
        return self.objective >= other.objective and self.tiebreak > other.tiebreak


class Task(Protocol):
    """A problem as its author wrote it."""

    @property
    def ceiling(self) -> float:
        """An objective that no point exceeds; infinite if none is known."""

    def normal_form(self, x: Floats, complete: bool) -> StepProblem:
        """Return the problem; unless `complete` is asked for, it need hold only near x."""

    def settled(self, x: Floats) -> Floats:
        """Clean a solver's point, and set the variables that merely follow the others."""

    def evaluate(self, x: Floats) -> Evaluation: ...
