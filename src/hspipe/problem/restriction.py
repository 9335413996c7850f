"""What is left of a problem when only some of its variables may move."""

from dataclasses import replace

import numpy as np

from hspipe.arrays import Bools, Floats
from hspipe.problem.step_problem import StepProblem


def restricted(problem: StepProblem, x: Floats, moving: Bools) -> StepProblem:
    """Fix the other variables, and all gates, at x. Rows and terms that are then decided go."""
    terms, domain = problem.terms, problem.domain
    values, live = terms.row_values(x, 0.0), terms.magnitudes @ moving > 0
    met = np.where(terms.strict, values > 0, values >= 0)
    possible, sure = (terms.branch_values(rows - 0.5) > 0 for rows in (met | live, met & ~live))
    opened, certain = problem.gate_values(x) > 0, terms.count(sure) > 0
    undecided = (opened & ~certain)[terms.row_term]
    rest = problem.with_rows(live & possible[terms.row_branch] & undecided)
    lower, upper = (np.where(moving, side, x) for side in (domain.lower, domain.upper))
    matrix = rest.terms.matrix.copy()
    offset = rest.terms.offset + matrix @ (x * ~moving)
    matrix.data *= moving[matrix.indices]
    matrix.eliminate_zeros()
    constant, linear = problem.with_terms_held(opened & certain)
    return replace(
        rest,
        domain=replace(domain, lower=lower, upper=upper, in_steps=domain.in_steps & moving),
        terms=replace(rest.terms, matrix=matrix, offset=offset),
        constant=constant,
        linear=linear,
    )
