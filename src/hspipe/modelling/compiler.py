"""From expressions to the normal form, with the way back to the user's variables."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from hspipe.arrays import Floats, Sparse
from hspipe.errors import InputError
from hspipe.modelling.affine import Affine, Unknown
from hspipe.modelling.atoms import Atom, Extremum, Steps
from hspipe.modelling.expressions import Constraint, Expression
from hspipe.modelling.lattice import Lattice
from hspipe.problem.domain import Domain
from hspipe.problem.step_problem import MAX_ENTRIES, Evaluation, StepProblem
from hspipe.problem.terms import Terms

_WIDEST_ROW = 1e7
_ROUNDING = 1e-12  # relative, in a sum of weighted steps


class WrittenTask:
    """Maximize `objective` under `constraints`.

    An extremum outside any step gets a helper variable that bounds it from its harmless side.
    Points are judged on the expressions as they were written, never on the normal form.
    """

    def __init__(self, objective: Expression, constraints: Sequence[Constraint]) -> None:
        self.objective = objective
        written = [objective, *(constraint.slack for constraint in constraints)]
        found = {u for e in written for part in e._affine_parts() for u in part.matrices}
        self.unknowns = sorted(found, key=lambda unknown: unknown.serial)
        if not self.unknowns:
            raise InputError("The problem has no variables.")
        self._helpers: dict[Extremum, Unknown] = {}
        self._rows: list[tuple[Affine, bool]] = []
        self.counting: list[Expression] = []
        for constraint in constraints:
            if constraint.slack._has_steps:
                self.counting += [constraint.slack, -constraint.slack][: 1 + constraint.equality]
            else:
                self._rows.append((self._linearized(constraint.slack), constraint.equality))
        linear = Affine.stacked([self._linearized(e) for e in (objective, *self.counting)])
        self._columns = [*self.unknowns, *self._helpers.values()]
        self.problem = self._compiled(linear)

    @cached_property
    def ceiling(self) -> float:
        problem = self.problem
        gain = problem.linear[[0]].toarray()[0]
        best = np.where(gain > 0, problem.domain.upper, problem.domain.lower)[gain != 0]
        return float(problem.constant[0] + problem.weights[[0]].sum() + gain[gain != 0] @ best)

    def normal_form(self, x: Floats, complete: bool) -> StepProblem:
        return self.problem

    def values(self, x: Floats) -> dict[Unknown, Floats]:
        ends = np.cumsum([len(unknown) for unknown in self.unknowns])
        return dict(zip(self.unknowns, np.split(x, ends), strict=False))

    def settled(self, x: Floats) -> Floats:
        values = self.values(self.problem.domain.snapped(x))
        return np.concatenate([*values.values(), *(atom.value(values) for atom in self._helpers)])

    def evaluate(self, x: Floats) -> Evaluation:
        values, violation = self.values(x), 0.0
        for slack in self.counting:
            value = slack._value(values)
            sizes = (abs(weights).sum(axis=1) for weights in slack._atoms.values())
            noise = _ROUNDING * sum(sizes, np.abs(slack._affine.offset))
            violation -= float(value[value < -noise].sum())
        inside = self.problem.domain.contains(x)
        return Evaluation(violation if inside else np.inf, float(self.objective._value(values)[0]))

    def _linearized(self, expression: Expression) -> Affine:
        """Return the part outside the steps, with a helper variable for each extremum."""
        total = expression._affine
        for atom, weights in expression._atoms.items():
            if isinstance(atom, Extremum) and weights.count_nonzero():
                total += Affine({self._helper(atom): weights}, np.zeros(expression.size))
        return total

    def _helper(self, atom: Extremum) -> Unknown:
        if atom not in self._helpers:
            endless = np.full(len(atom), np.inf)
            helper = self._helpers[atom] = Unknown(-endless, endless, False, None)
            own = Affine({helper: sparse.eye_array(len(atom), format="csr")}, np.zeros(len(atom)))
            for argument in atom.arguments:
                assert isinstance(argument, Expression)
                above = own + -self._linearized(argument)
                self._rows.append((above if atom.sign > 0 else -above, False))
        return self._helpers[atom]

    def _compiled(self, linear: Affine) -> StepProblem:
        totals, columns = [self.objective, *self.counting], self._columns
        atoms: dict[Atom, None] = dict.fromkeys(a for total in totals for a in total._atoms)
        constant, parts, weights = linear.offset.copy(), [], [sparse.csr_array((len(linear), 0))]
        for atom in atoms:
            if not isinstance(atom, Steps):
                continue
            signed = sparse.vstack(
                [
                    total._atoms.get(atom, sparse.csr_array((total.size, len(atom))))
                    for total in totals
                ],
                "csr",
            )
            # −w·[holds] is −w plus w·[fails].
            constant += signed.minimum(0).sum(axis=1)
            for condition, part in ((atom.condition, signed), (-atom.condition, -signed)):
                rewards = sparse.csr_array(part.maximum(0))
                rewards.eliminate_zeros()
                used = np.unique(rewards.indices)
                parts.append(_terms(condition.take(used), columns))
                weights.append(rewards[:, used])
        terms = Terms.joined(parts, sum(map(len, columns)))
        domain = self._domain(terms.matrix)
        return StepProblem(
            domain=domain,
            terms=_rescaled(terms, domain),
            weights=sparse.csr_array(sparse.hstack(weights, "csr")),
            linear=linear.matrix(columns),
            constant=constant,
            gate=np.full(len(terms), -1),
        )

    def _domain(self, step_rows: Sparse) -> Domain:
        columns, rows = self._columns, Affine.stacked([rows for rows, _ in self._rows])
        equal = np.repeat([e for _, e in self._rows], [len(r) for r, _ in self._rows]).astype(bool)
        in_steps = np.bincount(step_rows.indices, minlength=step_rows.shape[1]) > 0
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


def _rescaled(terms: Terms, domain: Domain) -> Terms:
    """Stretch rows in small units, which ε would swallow; warn of those too large to solve."""
    lower, upper = (np.where(domain.in_steps, side, 0.0) for side in (domain.lower, domain.upper))
    reach = terms.magnitudes @ (upper - lower)
    if reach.max(initial=0.0) > _WIDEST_ROW:
        warnings.warn(
            f"A function inside a step ranges over {reach.max():.0e}, too wide for the solver's"
            " tolerances, so solutions may be missed. Tighten the bounds or rescale the data.",
            stacklevel=5,
        )
    size = reach + np.abs(terms.row_values((lower + upper) / 2, 0.0))
    # Powers of two change no sign, even in floating point.
    factor = np.ldexp(1.0, np.maximum(1 - np.frexp(np.where(size > 0, size, 1.0))[1], 0))
    matrix = sparse.csr_array(sparse.diags_array(factor) @ terms.matrix)
    return replace(terms, matrix=matrix, offset=factor * terms.offset)


def _terms(condition: Lattice, columns: Sequence[Unknown]) -> Terms:
    count, order = len(condition), np.concatenate(condition.joins)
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
        rows_per_branch=np.tile([len(branch) for branch in condition.joins], count),
        branches_per_term=np.full(count, len(condition.joins)),
        least=np.full(len(rows), -np.inf),
    )
