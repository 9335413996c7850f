"""Checking the conditions of the paper's convergence theorem, which give a local maximizer."""

from dataclasses import replace

import numpy as np

from hspipe.arrays import Bools, Floats
from hspipe.methods.events import Certificate
from hspipe.methods.interior import THIN_CLEARANCE, clearance_scales
from hspipe.methods.partial_ip import Penalties
from hspipe.methods.screening import Band, Screening
from hspipe.methods.state import SolveState
from hspipe.methods.subproblem import solve_band
from hspipe.milp.program import Limits
from hspipe.problem.decomposition import active_branches
from hspipe.problem.step_problem import StepProblem
from hspipe.problem.terms import Terms

_NODES = 2000
_ZERO = 1e-6
_BOX = 1e-3  # of each variable's range


def certify(run: SolveState, problem: StepProblem, epsilon: float) -> Certificate:
    x, terms, solved = run.best.x, problem.terms, run.last_stop == "optimal"
    opened = problem.gate_values(x) > 0
    at_zero = bool((opened & _on_an_open_edge(terms, x, epsilon)).any())
    active = active_branches(terms, x, epsilon, max(run.settings.piece_tolerance, _ZERO))
    unique = bool((terms.count(active)[opened] == 1).all())
    conditions = run.best.evaluation.feasible and solved and unique and not at_zero
    conditions &= problem.curvature is None  # tangent cuts cannot show that nothing is better
    conditions &= problem.domain.cones is None or not problem.slopes[~problem.domain.integer].any()
    return Certificate(
        last_subproblem_optimal=solved,
        negative_term_at_zero=at_zero,
        pieces_unique=unique,
        local_maximizer=conditions and problem.complete and _is_fixed_point(run, problem, epsilon),
    )


def _on_an_open_edge(terms: Terms, x: Floats, epsilon: float) -> Bools:
    """Mark the terms whose value near x hangs on a strict row between 0 and ε."""
    values = terms.row_values(x, 0.0)
    touching = terms.branch_values(values) >= -_ZERO
    edgy = terms.branch_values(np.where(terms.strict, values - epsilon, np.inf)) <= _ZERO
    safe = terms.term_values(values - epsilon * terms.strict) > _ZERO
    return (terms.count(touching & edgy) > 0) & ~safe


def _is_fixed_point(run: SolveState, problem: StepProblem, epsilon: float) -> bool:
    """Check x against a partial IP that frees every term at zero and leaves nothing else out.

    The last subproblem alone does not show this: it may have moved x, frozen some variables, held
    a term at zero, or been pulled by the proximal term.
    """
    domain, objective = problem.domain, run.best.evaluation.objective
    local, x = _centred_at(problem, run.best.x)
    screen = Screening.whole(local, x, epsilon, None)
    holding = screen.term_values >= 0
    tolerance = problem.objective_tolerance + 1e-13 * abs(objective)
    if abs(problem.totals(run.best.x, holding)[0] - objective) > tolerance:
        return False  # a tie fell the other way in its author's arithmetic
    # The gentlest slope sets the standard, so that a steep one cannot hide it.
    moving = local.domain.lower < local.domain.upper
    gradient = problem.with_terms_held(holding)[1][[0]].toarray()[0]
    slopes = np.abs(gradient * _BOX * domain.sizes)[moving]
    noise = min(1e-6 * slopes[slopes > 0].min(initial=np.inf), problem.objective_tolerance)
    value = local.totals(x, holding)[0]
    if noise < 1e-15 * max(abs(value), _BOX * problem.objective_unit):
        return False
    band = Band.freeing(screen, np.abs(screen.term_values) <= _ZERO)
    attempt = solve_band(band, Penalties(), Limits(nodes=_NODES, absolute_gap=0.0), run.call_solver)
    return attempt.stop == "optimal" and bool(attempt.bound <= value + noise)


def _centred_at(problem: StepProblem, x: Floats) -> tuple[StepProblem, Floats]:
    """Restate the problem in small moves from x, with x's clearances and rounding taken out."""
    domain, terms = problem.domain, problem.terms
    centre = np.where(domain.integer, 0.0, x)
    lower, upper = domain.box(x, np.where(domain.integer, 0.0, _BOX * domain.widths))
    values = terms.row_values(x, 0.0)
    rows = np.flatnonzero(~terms.strict & (values > -1e-12) & (values < 100 * _ZERO))
    rows = rows[values[rows] <= 2 * THIN_CLEARANCE * clearance_scales(problem, x, rows)]
    values[rows] = 0.0
    activity, rounding = domain.matrix @ x, 1e-12 * (abs(domain.matrix) @ np.abs(x))
    # A point may miss a row by so little, so a coefficient smaller still must not hold x in place.
    forgiven = 1e-13 * (abs(domain.matrix) @ domain.sizes)
    below, above = (
        np.where(room > rounding, room, 0.0) + forgiven
        for room in (activity - domain.row_lower, domain.row_upper - activity)
    )
    whole = domain.matrix @ (x - centre)
    constant = problem.constant + problem.linear @ centre
    constant[0] = 0.0
    cones = domain.cones and domain.cones.in_moves(centre, np.ones(len(x)))
    moves = replace(domain, lower=lower - centre, upper=upper - centre, cones=cones)
    moves = replace(moves, row_lower=whole - below, row_upper=whole + above)
    shifted = replace(terms, offset=values - terms.matrix @ (x - centre))
    factors = problem.factors and replace(problem.factors, offset=problem.factors.values(centre))
    local = replace(problem, domain=moves, terms=shifted, constant=constant, factors=factors)
    return local, x - centre
