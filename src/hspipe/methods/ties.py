"""Rows that are zero in exact arithmetic, and whose sign in floating point decides a step.

0.1 · 3 − 0.3 is above zero and 0.3 · 3 − 0.9 is below it. A solver takes both for zero, and a whole
number cannot be nudged off the edge, so a proof has to try such ties both ways.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hspipe.arrays import Bools, Floats
from hspipe.problem.factors import Factors
from hspipe.problem.magnitudes import is_short, row_maxima
from hspipe.problem.step_problem import StepProblem
from hspipe.problem.terms import Terms


def rounded_rows(problem: StepProblem) -> Bools:
    """Mark the rows with a number such as 0.1, which rounds their values."""
    terms = problem.terms
    return (row_maxima(terms.matrix, ~is_short(terms.matrix.data)) > 0) | ~is_short(terms.offset)


def doubtful_rows(problem: StepProblem) -> Bools:
    """Mark the rounded rows that only whole numbers enter."""
    terms, matrix = problem.terms, problem.terms.matrix
    if not (problem.domain.integer & problem.domain.in_steps).any():
        return np.zeros(len(terms.offset), bool)
    whole: Bools = row_maxima(matrix, ~problem.domain.integer[matrix.indices]) == 0
    return whole & rounded_rows(problem)


def whole_rows(problem: StepProblem) -> Bools:
    """Mark the rows whose value is always a whole number."""
    terms, matrix = problem.terms, problem.terms.matrix
    fractional = ~problem.domain.integer[matrix.indices] | (matrix.data % 1 != 0)
    return np.asarray((row_maxima(matrix, fractional) == 0) & (terms.offset % 1 == 0))


def with_strictness(
    problem: StepProblem, original: StepProblem, rows: Bools, strict: bool
) -> StepProblem:
    """Take the marked rows from `original`, and let their ties all fail, or all hold."""
    terms = replace(
        problem.terms,
        offset=np.where(rows, original.terms.offset, problem.terms.offset),
        least=np.where(rows, original.terms.least, problem.terms.least),
        strict=np.where(rows, strict, problem.terms.strict),
    )
    return replace(problem, terms=terms)


def excluding(problem: StepProblem, x: Floats) -> StepProblem:
    """Add the constraint that some whole-number variable inside a step differs from x."""
    columns = np.flatnonzero(problem.domain.integer & problem.domain.in_steps)
    picks = sparse.eye_array(len(x), format="csr")[columns]
    moves = sparse.vstack([picks, -picks], "csr")
    offset, shape = (-(moves @ x) - 1)[:, None], (1, 2 * len(columns), 1)
    differs = Terms.uniform(moves, offset, np.array(False), np.array(-np.inf), shape)
    factors = problem.factors and Factors.joined([problem.factors, Factors.plain(1, len(x))])
    return replace(
        problem,
        terms=Terms.joined([problem.terms, differs], len(x)),
        weights=sparse.csr_array(sparse.block_diag([problem.weights, np.ones((1, 1))])),
        linear=sparse.vstack([problem.linear, sparse.csr_array((1, len(x)))], "csr"),
        constant=np.append(problem.constant, -1.0),
        gate=np.append(problem.gate, -1),
        factors=factors,
    )
