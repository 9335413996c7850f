"""Compiling an objective and constraints to the normal form, and evaluating them as written."""

import warnings
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from hspipe.arrays import Floats, Sparse
from hspipe.errors import InputError
from hspipe.modelling.affine import Affine, Unknown, Values
from hspipe.modelling.bound_tightening import bounded
from hspipe.modelling.chances import Chances
from hspipe.modelling.combination import Combination, Squares, used_weights
from hspipe.modelling.convex_part import NO_CONSTRAINT, ConvexPart, free, reduced, weighted_rows
from hspipe.modelling.counts import by_cases, counting_extrema, without_ratios
from hspipe.modelling.expressions import Constraint, Expression
from hspipe.modelling.formula import Tape
from hspipe.modelling.product_terms import ProductTerms
from hspipe.modelling.products import with_concave_factors
from hspipe.modelling.term_expansion import terms_of
from hspipe.problem.quantile_cuts import with_quantile_bounds
from hspipe.problem.step_problem import Evaluation, StepProblem
from hspipe.problem.terms import Terms
from hspipe.problem.units import rescaled, row_ranges

_WIDEST_ROW = 1e7
_ROUNDING = 1e-13  # relative, in a constraint's sum


class CompiledProblem:
    """Maximize `objective` under `constraints`. Its author's objective is `sense` times this one.

    A square in the objective gets a variable that equals its argument, and all else outside the
    steps goes to a `ConvexPart`. Steps are judged on the expressions as they were written.
    """

    def __init__(
        self, objective: Expression, constraints: Sequence[Constraint], sense: float
    ) -> None:
        self.objective, self.constraints, self.sense = objective, constraints, sense
        everything = [objective, *(constraint.slack for constraint in constraints)]
        self.unknowns = Tape([expression._formula for expression in everything]).unknowns
        if not self.unknowns:
            raise InputError("The problem has no variables.")
        self.parts = [without_ratios(constraint) for constraint in constraints]  # of each one
        self._convex = ConvexPart()
        totals, sources = [objective], [NO_CONSTRAINT]
        for index, parts in enumerate(self.parts):
            for part in parts:
                part.require_convex()
                if part.slack._combination.has_steps:
                    totals += [part.slack, -part.slack][: 1 + part.equality]
                    sources += [index] * (1 + part.equality)
                else:
                    self._convex.require(part.slack._combination, part.equality, index)
        self._totals = Tape([total._formula for total in totals])
        self._sources = np.repeat(sources, [total.size for total in totals])
        stacked, cases = self._plain_totals([total._combination for total in totals])
        stacked = with_concave_factors(stacked)
        linear = self._convex.linearized(stacked)
        for product in stacked.products:
            self._convex.linearized(product.factor)  # so that its helpers are among the columns
        self._columns = [*self.unknowns, *self._convex.helpers.values()]
        self._residuals = reduced(weighted_rows(objective._combination, Squares)[0])
        if count := len(self._residuals):
            self._columns.append(own := free(count))
            self._convex.require(Combination(Affine.of(own) + -self._residuals, {}), equality=True)
        plain = self._compiled(stacked, linear)
        _warn_if_wide(plain)
        self.problem, scales = rescaled(plain)
        self.presolved = with_quantile_bounds(self.problem) or self.problem
        self._factors = cases @ scales / cases.sum(axis=1)
        self._noise = _ROUNDING * (cases @ (np.abs(linear.offset) + 0.01 * plain.total_weights))
        self._noise_per_variable = _ROUNDING * (cases @ plain.steepness)

    @cached_property
    def ceiling(self) -> float:
        problem, gain = self.problem, self.problem.costs
        best = np.where(gain > 0, problem.domain.upper, problem.domain.lower)[gain != 0]
        return float(problem.constant[0] + problem.total_weights[0] + gain[gain != 0] @ best)

    @cached_property
    def chances(self) -> Chances:
        return Chances.among(self.constraints)

    def normal_form(self, x: Floats, complete: bool) -> StepProblem:
        return self.presolved if self.presolved.domain.contains(x) else self.problem

    def values(self, x: Floats) -> dict[Unknown, Floats]:
        ends = np.cumsum([len(unknown) for unknown in self.unknowns])
        return dict(zip(self.unknowns, np.split(x, ends), strict=False))

    def settled(self, x: Floats) -> Floats:
        return self._with_helpers(self.values(self.problem.domain.clipped(x)))

    def constraints_met(self, values: Values) -> list[bool]:
        x = self._with_helpers(values)
        broken = self._convex.broken(self.problem.domain, x)
        broken.update(self._sources[1:][self._recount(x)[1] > 0].tolist())
        return [index not in broken for index in range(len(self.constraints))]

    def evaluate(self, x: Floats) -> Evaluation:
        """Judge x. Its violation is in even units, so that no constraint drowns another."""
        objective, shortfalls = self._recount(x)
        inside = self.problem.domain.contains(x)
        return Evaluation(float(self._factors[1:] @ shortfalls) if inside else np.inf, objective)

    def violation(self, x: Floats) -> float:
        """Return the constraints' total shortfall in their author's units."""
        return float(self._recount(x)[1].sum()) if self.problem.domain.contains(x) else np.inf

    def _with_helpers(self, values: Values) -> Floats:
        helpers = [*self._convex.helper_values(values), self._residuals.value(values)]
        return np.concatenate([*(values[unknown] for unknown in self.unknowns), *helpers])

    def _recount(self, x: Floats) -> tuple[float, Floats]:
        totals = np.concatenate(self._totals.evaluate(self.values(x)), axis=None)
        noise = self._noise + self._noise_per_variable @ np.abs(x)
        return float(totals[0]), np.where(totals < -noise, -totals, 0.0)[1:]

    def _plain_totals(self, stated: list[Combination]) -> tuple[Combination, Sparse]:
        """Return totals with no steps inside extrema, and the cases of each stated total in them.

        An extremum that is not split into cases gets a helper, and totals that define it.
        """
        objective, *constraints = stated
        blocks = [(objective.without(objective.squares), np.zeros(1, int))]
        blocks += map(by_cases, constraints)
        firsts = np.cumsum([0, *map(len, stated)])
        owners = np.concatenate([f + own for f, (_, own) in zip(firsts, blocks, strict=False)])
        totals = [self._with_counting_helpers(block) for block, _ in blocks]
        while self._convex.counting:
            totals.append(self._with_counting_helpers(by_cases(self._convex.counting.pop(0))[0]))
        stacked, places = Combination.stacked(totals), (owners, np.arange(len(owners)))
        return stacked, sparse.csr_array((np.ones(len(owners)), places), (firsts[-1], len(stacked)))

    def _with_counting_helpers(self, totals: Combination) -> Combination:
        extrema = counting_extrema(totals)
        affine = self._convex.linearized(Combination(totals.affine, dict(extrema.items())))
        return Combination(affine, totals.without(extrema).atoms)

    def _compiled(self, totals: Combination, linear: Affine) -> StepProblem:
        columns, size = self._columns, sum(map(len, self._columns))
        constant, parts, weights = linear.offset.copy(), [], [sparse.csr_array((len(linear), 0))]
        for atom, signed in totals.steps.items():
            # −w·[holds] is −w plus w·[fails].
            constant += signed.minimum(0).sum(axis=1)
            for negated, part in ((False, signed), (True, -signed)):
                used, rewards = used_weights(part)
                if len(used):
                    condition = atom.condition.take(used)
                    parts.append(terms_of(-condition if negated else condition, columns, negated))
                    weights.append(rewards)
        terms = Terms.joined(parts, size)
        in_steps = np.bincount(terms.matrix.indices, minlength=size) > 0
        products = None
        if totals.products:
            products = ProductTerms.of(totals.products, self._convex, columns)
            in_steps |= products.entered()
        squared = np.arange(size)[::-1] < len(self._residuals)
        plain = StepProblem(
            domain=bounded(self._convex.domain(columns, in_steps), columns),
            terms=terms,
            weights=sparse.csr_array(sparse.hstack(weights, "csr")),
            linear=linear.matrix(columns),
            constant=constant,
            gate=np.full(len(terms), -1),
            curvature=np.where(squared, 2.0, 0.0) if squared.any() else None,
        )
        return plain if products is None else products.added_to(plain)


def _warn_if_wide(problem: StepProblem) -> None:
    if (widest := row_ranges(problem.terms, problem.domain).max(initial=0.0)) > _WIDEST_ROW:
        warnings.warn(
            f"A function inside a step ranges over {widest:.0e}, and a solver resolves only about"
            " 1e-8 of that. Tighten the bounds if finer differences matter.",
            stacklevel=4,
        )
