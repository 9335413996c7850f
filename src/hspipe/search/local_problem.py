"""A step problem as plain arrays, stored by variable, for the annealing kernel."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from hspipe.arrays import Array, Bools, Floats, Ints, Sparse
from hspipe.problem.squares import Squares
from hspipe.problem.step_problem import StepProblem
from hspipe.search.kernel_utils import CSR, as_csr


class Rows(NamedTuple):
    """Affine functions, with their values at the present point and their rates along a move."""

    columns: CSR  # each variable's coefficients; a last, idle variable has none
    offset: Array
    values: Array
    rates: Array

    @classmethod
    def of(cls, matrix: Sparse, offset: Floats | float = 0.0) -> "Rows":
        count, columns = matrix.shape[0], as_csr(matrix.T)
        columns = columns._replace(indptr=np.append(columns.indptr, columns.indptr[-1]))
        return cls(columns, offset + np.zeros(count), np.zeros(count), np.zeros(count))


class Steps(NamedTuple):
    """The terms. A row that several of them share is one condition, which holds above zero."""

    conditions: Rows
    masks: Array  # the grid points at which each condition holds, as bits
    users: CSR  # each condition's terms
    branches: Array  # where each term's branches begin
    rows: Array  # where each branch's rows begin
    condition: Array  # of each row
    weights: CSR  # each term's, in the totals
    factors: Rows  # of each term

    @classmethod
    def of(cls, problem: StepProblem, matrix: Sparse, offset: Floats) -> "Steps":
        """Take `matrix` and `offset` in place of the terms' own rows."""
        terms, width = problem.terms, matrix.shape[1]
        first, condition = distinct_rows(matrix, offset)
        uses = np.ones(len(condition)), (condition, terms.row_term)
        factors = Rows.of(sparse.csr_array((len(terms), width)), 1.0)
        if problem.factors is not None:
            factors = Rows.of(problem.factors.matrix, problem.factors.offset)
        return cls(
            conditions=Rows.of(matrix[first], offset[first]),
            masks=np.zeros(len(first), np.int64),
            users=as_csr(sparse.csr_array(uses, (len(first), len(terms)))),
            branches=_starts(terms.branches_per_term),
            rows=_starts(terms.rows_per_branch),
            condition=condition.astype(np.uint32),
            weights=as_csr(problem.weights.T),
            factors=factors,
        )


class Region(NamedTuple):
    """The domain, without the variables that only stand for squared residuals."""

    lower: Array
    upper: Array
    whole: Array
    limits: Rows
    least: Array
    most: Array
    partners: CSR  # the variables of each limit
    cone_rows: Rows
    cone_starts: Array
    radii: Rows
    squared: Array

    @classmethod
    def of(cls, problem: StepProblem, lower: Floats, upper: Floats) -> "Region":
        domain, plain = problem.domain, ~Squares.of(problem).defining
        limits, cones = domain.matrix[plain], domain.cones
        cone_rows = radii = Rows.of(sparse.csr_array((0, len(lower))))
        owner, squared = np.empty(0, int), np.empty(0, bool)
        if cones is not None:
            cone_rows, owner = Rows.of(cones.matrix, cones.offset), cones.owner
            radii, squared = Rows.of(cones.radius_matrix, cones.radius_offset), cones.squared
        return cls(
            lower=lower,
            upper=upper,
            whole=domain.integer,
            limits=Rows.of(limits),
            least=domain.row_lower[plain],
            most=domain.row_upper[plain],
            partners=as_csr(limits @ sparse.diags_array(1.0 * (lower < upper))),
            cone_rows=cone_rows,
            cone_starts=_starts(np.bincount(owner, minlength=len(squared))),
            radii=radii,
            squared=squared,
        )


class LocalProblem(NamedTuple):
    steps: Steps
    region: Region
    linear: Rows  # the totals' parts outside the steps
    residuals: Rows  # the objective loses half their squares
    moving: Array  # the variables that lead a move
    spans: Array  # each variable's longest grid spacing
    unit: Array  # turns each total into steps

    def moving_only(self, variables: Bools) -> "LocalProblem":
        return self._replace(moving=self.moving[variables[self.moving]])


def distinct_rows(matrix: Sparse, offset: Floats) -> tuple[Ints, Ints]:
    """Return the first row of each kind, and every row's kind, as told by a random point."""
    points = np.random.default_rng(0).uniform(1, 2, matrix.shape[1])
    keys = matrix @ points + 1j * offset
    _, first, kinds = np.unique(keys, return_index=True, return_inverse=True)
    # In their first order, a variable's conditions lie close together in memory.
    order = np.argsort(first)
    return first[order], np.argsort(order)[kinds]


def _starts(counts: Array) -> Array:
    return np.append(0, np.cumsum(counts)).astype(np.uint32)
