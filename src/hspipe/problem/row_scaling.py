"""Equilibrating the steps' rows, so that their values are distances and can be compared."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hspipe.arrays import Array, Bools, Floats, Sparse
from hspipe.problem.magnitudes import rows_times
from hspipe.problem.step_problem import StepProblem

TOUCHING = 1e-10  # a distance that is only a solver's rounding
_DENSE_SHARE = 0.2
_LEAST_WORTH = 1e-3  # of a factor's typical size: one that is zero here may be more nearby


class RowScaling:
    """With each variable counted in its `units`, every row of `matrix` has length 1."""

    def __init__(self, problem: StepProblem) -> None:
        self.problem, terms = problem, problem.terms
        squares = terms.matrix.power(2)
        self.units = _balanced(squares, problem.domain.sizes)
        lengths = np.sqrt(squares @ self.units**2)
        self.lengths = np.where(lengths > 0, lengths, 1.0)
        self.matrix = rows_times(1 / self.lengths, terms.matrix)
        self.offset = terms.offset / self.lengths
        self.tolerance = np.where(terms.strict, -TOUCHING, TOUCHING)
        self.columns = np.flatnonzero(problem.domain.in_steps)
        block = self.matrix[:, self.columns]
        self.is_dense = block.nnz > _DENSE_SHARE * len(lengths) * len(self.columns)
        self.block: Array | Sparse = block.toarray() if self.is_dense else block
        per_entry = 3e-10 if self.is_dense else 1e-9
        self.work = float(per_entry * self.block.size + 1.2e-8 * len(self.offset))  # of `slacks`

    @cached_property
    def middle_and_reach(self) -> tuple[Floats, Floats]:
        """Each row's value in the middle of the bounds, and how far they let it move from that."""
        lower, upper = self.problem.domain.step_bounds
        return self.slacks((lower + upper) / 2).rows, abs(self.matrix) @ (upper - lower) / 2

    def slacks(self, x: Floats) -> Slacks:
        rows = self.block @ x[self.columns] + self.offset
        return Slacks(self, x, rows, *self.term_values(rows + self.tolerance))

    def term_values(self, rows: Array) -> tuple[Floats, Floats]:
        """Return the values of the branches, and of the terms."""
        branches = self.problem.terms.branch_values(rows)
        return branches, self.problem.terms.best_of(branches)


@dataclass(frozen=True)
class Slacks:
    """How far each row, branch and term is above its edge at x. One that touches it holds."""

    scaling: RowScaling
    x: Floats
    rows: Floats
    branches: Floats
    terms: Floats

    @cached_property
    def holding(self) -> Bools:
        return self.terms >= 0

    @cached_property
    def totals(self) -> Floats:
        return self.scaling.problem.totals(self.x, self.holding)

    @cached_property
    def worths(self) -> Floats:
        """About what each term's factor would be, if the term held near x."""
        if (factors := self.scaling.problem.factors) is None:
            return np.ones(len(self.terms))
        return np.maximum(np.minimum(factors.values(self.x), factors.greatest), _LEAST_WORTH)

    @cached_property
    def leading_rows(self) -> Bools:
        """Mark the rows of each term's first best branch."""
        terms = self.scaling.problem.terms
        if len(self.terms) == len(self.branches):
            return np.ones(len(self.rows), bool)
        best = np.flatnonzero(self.branches == self.terms[terms.branch_term])
        leading = np.zeros(len(self.branches), bool)
        leading[best[np.diff(terms.branch_term[best], prepend=-1) > 0]] = True
        return leading[terms.row_branch]


def _balanced(squares: Sparse, sizes: Floats) -> Floats:
    """Give each variable the unit in which it weighs as much as the others in its rows."""
    units, widths = sizes, np.diff(squares.indptr)
    entered = np.bincount(squares.indices, minlength=len(sizes))
    for _ in range(2):
        lengths = squares @ units**2
        weights = units**2 * ((widths / np.where(lengths > 0, lengths, np.inf)) @ squares)
        units = units / np.sqrt(np.where(weights > 0, weights / np.maximum(entered, 1), 1.0))
    return units
