"""Compiling an objective and constraints to the normal form, and evaluating them as written."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from hspipe.arrays import Bools, Floats
from hspipe.errors import InputError
from hspipe.modelling.affine import Affine, Unknown, Values
from hspipe.modelling.bound_tightening import bounded
from hspipe.modelling.chances import Chances
from hspipe.modelling.combination import Combination, Extremum, Products, used_weights
from hspipe.modelling.expressions import Constraint, Expression
from hspipe.modelling.formula import Tape
from hspipe.modelling.intervals import Box, reach
from hspipe.modelling.lattice import Lattice
from hspipe.modelling.products import as_rewards
from hspipe.problem.domain import Domain
from hspipe.problem.factors import Factors
from hspipe.problem.propagation import implied_bounds
from hspipe.problem.quantile_cuts import with_quantile_bounds
from hspipe.problem.step_problem import MAX_ENTRIES, Evaluation, StepProblem
from hspipe.problem.terms import Terms
from hspipe.problem.units import rescaled, row_ranges

_WIDEST_ROW = 1e7
_ROUNDING = 1e-12  # relative, in a constraint's sum


class CompiledProblem:
    """Maximize `objective` under `constraints`. Its author's objective is `sense` times this one.

    A maximum or minimum outside any step gets an epigraph variable, and a square gets a variable
    that equals its argument. Steps are judged on the expressions as they were written.
    """

    def __init__(
        self, objective: Expression, constraints: Sequence[Constraint], sense: float
    ) -> None:
        self.objective, self.constraints, self.sense = objective, constraints, sense
        everything = [objective, *(constraint.slack for constraint in constraints)]
        self.unknowns = Tape([expression._formula for expression in everything]).unknowns
        if not self.unknowns:
            raise InputError("The problem has no variables.")
        self._helpers: dict[Extremum, Unknown] = {}
        self._rows: list[tuple[Affine, bool]] = []
        totals = [objective]
        self._places: list[tuple[bool, int, int]] = []  # each constraint's span of totals, or rows
        for constraint in constraints:
            constraint.require_convex()
            slack = constraint.slack
            if slack._combination.has_steps:
                self._places.append((True, len(totals), len(totals) + 1 + constraint.equality))
                totals += [slack, -slack][: 1 + constraint.equality]
            else:
                self._rows.append((self._linearized(slack._combination), constraint.equality))
                self._places.append((False, len(self._rows) - 1, len(self._rows)))
        self._totals = Tape([total._formula for total in totals])
        self._total_sizes = [total.size for total in totals]
        stacked = Combination.stacked([total._combination for total in totals])
        box = Box({}, {})
        if stacked.products:
            box = self._box(_in_products(stacked, self.unknowns))
            stacked = as_rewards(stacked, box)
        linear = self._linearized(stacked)
        factors = {atom: self._linearized(atom.factor) for atom in stacked.products}
        self._columns = [*self.unknowns, *self._helpers.values()]
        self._residuals = _residuals(objective._combination)
        if count := len(self._residuals):
            self._columns.append(own := _free(count))
            self._rows.append((Affine.of(own) + -self._residuals, True))
        plain = self._compiled(stacked, linear, factors, box)
        _warn_if_wide(plain)
        self.problem, self._factors = rescaled(plain)
        self.presolved = with_quantile_bounds(self.problem) or self.problem
        self._noise = _ROUNDING * (np.abs(linear.offset) + 0.01 * plain.total_weights)
        self._noise_per_variable = _ROUNDING * plain.steepness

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
        totals = np.append(True, self._recount(x)[1] == 0), np.cumsum([0, *self._total_sizes])
        rows = self.problem.domain.rows_met(x), np.cumsum([0, *(len(r) for r, _ in self._rows)])
        verdicts = []
        for has_steps, first, last in self._places:
            met, starts = totals if has_steps else rows
            verdicts.append(bool(met[starts[first] : starts[last]].all()))
        return verdicts

    def evaluate(self, x: Floats) -> Evaluation:
        """Judge x. Its violation is in even units, so that no constraint drowns another."""
        objective, shortfalls = self._recount(x)
        inside = self.problem.domain.contains(x)
        return Evaluation(float(self._factors[1:] @ shortfalls) if inside else np.inf, objective)

    def violation(self, x: Floats) -> float:
        """Return the constraints' total shortfall in their author's units."""
        return float(self._recount(x)[1].sum()) if self.problem.domain.contains(x) else np.inf

    def _with_helpers(self, values: Values) -> Floats:
        helpers = [*(atom.value(values) for atom in self._helpers), self._residuals.value(values)]
        return np.concatenate([*(values[unknown] for unknown in self.unknowns), *helpers])

    def _recount(self, x: Floats) -> tuple[float, Floats]:
        totals = np.concatenate(self._totals.evaluate(self.values(x)), axis=None)
        noise = self._noise + self._noise_per_variable @ np.abs(x)
        return float(totals[0]), np.where(totals < -noise, -totals, 0.0)[1:]

    def _linearized(self, combination: Combination) -> Affine:
        """Return the part outside the steps, with a helper variable for each extremum."""
        total = combination.affine
        for atom, weights in combination.extrema.items():
            if weights.count_nonzero():
                total += Affine({self._helper(atom): weights}, np.zeros(len(combination)))
        return total

    def _helper(self, atom: Extremum) -> Unknown:
        if atom not in self._helpers:
            self._helpers[atom] = _free(len(atom))
            own = Affine.of(self._helpers[atom])
            for argument in atom.arguments:
                above = own + -self._linearized(argument)
                self._rows.append((above if atom.sign > 0 else -above, False))
        return self._helpers[atom]

    def _box(self, needed: Bools) -> Box:
        """Return what the constraints allow the `needed` variables, and zeros for the others."""
        columns = [*self.unknowns, *self._helpers.values()]
        domain = bounded(self._domain(columns, needed), columns)
        lower, upper = implied_bounds(domain)
        if (lower <= upper).all():
            domain = replace(domain, lower=lower, upper=upper)
        return Box(*map(self.values, domain.step_bounds))

    def _compiled(
        self, totals: Combination, linear: Affine, factors: dict[Products, Affine], box: Box
    ) -> StepProblem:
        columns, size = self._columns, sum(map(len, self._columns))
        constant, parts, weights = linear.offset.copy(), [], [sparse.csr_array((len(linear), 0))]
        for atom, signed in totals.steps.items():
            # −w·[holds] is −w plus w·[fails].
            constant += signed.minimum(0).sum(axis=1)
            for negated, part in ((False, signed), (True, -signed)):
                used, rewards = used_weights(part)
                if len(used):
                    condition = atom.condition.take(used)
                    parts.append(_terms(-condition if negated else condition, columns, negated))
                    weights.append(rewards)
        multipliers = [Factors.plain(sum(map(len, parts)), size)]
        for product, all_weights in totals.products.items():
            used, rewards = used_weights(all_weights)
            if len(used):
                parts.append(_terms(product.condition.take(used), columns, False))
                weights.append(rewards)
                multipliers.append(_factors(product, factors[product], columns, box).take(used))
        terms = Terms.joined(parts, size)
        in_steps = np.bincount(terms.matrix.indices, minlength=size) > 0
        in_factors = _in_products(totals, self.unknowns)
        in_steps[: len(in_factors)] |= in_factors
        squared = np.arange(size)[::-1] < len(self._residuals)
        return StepProblem(
            domain=bounded(self._domain(columns, in_steps), columns),
            terms=terms,
            weights=sparse.csr_array(sparse.hstack(weights, "csr")),
            linear=linear.matrix(columns),
            constant=constant,
            gate=np.full(len(terms), -1),
            curvature=np.where(squared, 2.0, 0.0) if squared.any() else None,
            factors=Factors.joined(multipliers) if len(multipliers) > 1 else None,
        )

    def _domain(self, columns: Sequence[Unknown], in_steps: Bools) -> Domain:
        rows = Affine.stacked([rows for rows, _ in self._rows])
        equal = np.repeat([e for _, e in self._rows], [len(r) for r, _ in self._rows]).astype(bool)
        in_steps = np.pad(in_steps, (0, sum(map(len, columns)) - len(in_steps)))
        return Domain(
            lower=np.concatenate([unknown.lower for unknown in columns]),
            upper=np.concatenate([unknown.upper for unknown in columns]),
            integer=np.repeat([u.integer for u in columns], [len(u) for u in columns]),
            in_steps=in_steps,
            block=np.full(len(in_steps), -1),
            matrix=rows.matrix(columns),
            row_lower=-rows.offset,
            row_upper=np.where(equal, -rows.offset, np.inf),
        )


def _free(size: int) -> Unknown:
    return Unknown(np.full(size, -np.inf), np.full(size, np.inf), False, None)


def _warn_if_wide(problem: StepProblem) -> None:
    if (widest := row_ranges(problem.terms, problem.domain).max(initial=0.0)) > _WIDEST_ROW:
        warnings.warn(
            f"A function inside a step ranges over {widest:.0e}, and a solver resolves only about"
            " 1e-8 of that. Tighten the bounds if finer differences matter.",
            stacklevel=4,
        )


def _terms(condition: Lattice, columns: Sequence[Unknown], negated: bool) -> Terms:
    count, order = len(condition), np.concatenate(condition.branches)
    pieces = Affine.stacked([piece.rows for piece in condition.pieces])
    matrix = pieces.matrix(columns)
    matrix.eliminate_zeros()
    rows = (order * count + np.arange(count)[:, None]).ravel()
    if (entries := int(np.diff(matrix.indptr)[rows].sum())) > MAX_ENTRIES:
        raise InputError(
            f"The steps expand to {entries:,} coefficients, past the limit of {MAX_ENTRIES:,}."
        )
    return Terms(
        matrix=matrix[rows],
        offset=pieces.offset[rows],
        strict=np.tile([condition.pieces[index].strict for index in order], count),
        rows_per_branch=np.tile([len(branch) for branch in condition.branches], count),
        branches_per_term=np.full(count, len(condition.branches)),
        least=np.full(len(rows), -np.inf),
        negated=np.full(count, negated),
    )


def _in_products(totals: Combination, unknowns: Sequence[Unknown]) -> Bools:
    """Mark the variables that enter a product, by its factor or by its condition."""
    entered = np.zeros(sum(map(len, unknowns)), bool)
    for atom, weights in totals.products.items():
        used = used_weights(abs(weights))[0]
        for rows in (reach(atom.factor), *(piece.rows for piece in atom.condition.pieces)):
            entered[rows.take(used).matrix(unknowns).nonzero()[1]] = True
    return entered


def _factors(atom: Products, rows: Affine, columns: Sequence[Unknown], box: Box) -> Factors:
    matrix = rows.matrix(columns)
    matrix.eliminate_zeros()
    greatest = -box.least_where(-atom.factor, atom.condition)
    return Factors(matrix, rows.offset, box.least(atom.factor), greatest)


def _residuals(objective: Combination) -> Affine:
    """Return rows r such that the objective loses Σ r². QR reduces many dense rows to a few."""
    parts = []
    for atom, weights in objective.squares.items():
        losses = -weights.toarray()[0]
        parts.append(atom.argument.scaled(np.sqrt(losses)).take(np.flatnonzero(losses)))
    if not len(rows := Affine.stacked(parts)):
        return rows
    unknowns = list(rows.matrices)
    matrix = rows.matrix(unknowns)
    if len(rows) <= matrix.shape[1] + 1 or matrix.nnz < matrix.shape[1] ** 2 / 2:
        return rows
    triangle = np.asarray(np.linalg.qr(np.column_stack([matrix.toarray(), rows.offset]), mode="r"))
    # What rounding leaves of a dependent column would only mislead a solver.
    triangle[np.abs(triangle) < 1e-14 * np.abs(triangle).max(axis=0)] = 0.0
    blocks = np.split(triangle, np.cumsum([len(unknown) for unknown in unknowns]), axis=1)
    matrices = {u: sparse.csr_array(block) for u, block in zip(unknowns, blocks, strict=False)}
    return Affine(matrices, triangle[:, -1])
