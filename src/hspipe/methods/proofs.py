"""What can be proved at the end of a solve: infeasibility, and local optimality."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from hspipe.arrays import Bools, Floats
from hspipe.methods.bands import FullBand, whole_screen
from hspipe.methods.events import Certificate
from hspipe.methods.partial_ip import Pricing
from hspipe.methods.run import SolveState
from hspipe.methods.screening import Band
from hspipe.methods.subproblem import solve_band
from hspipe.milp.program import Limits
from hspipe.problem.decomposition import active_branches
from hspipe.problem.step_problem import StepProblem
from hspipe.problem.terms import Terms

_SMALL_TERMS = 100
_PROOF_NODES = 2000
_VANISHING_EPSILON = 1e-7  # the least that the solvers' tolerances can tell from zero
_ZERO = 1e-6


def settle_feasibility(run: SolveState, problem: StepProblem) -> bool:
    """Solve the full IP with hard constraints, if that is in reach; say if it is infeasible.

    A thin feasible set can vanish at the last ε, so infeasibility there is not yet a proof.
    """
    settings = run.settings
    small = settings.is_adaptive and problem.complete and len(problem.terms) <= _SMALL_TERMS
    if not small and not (settings.name == "full_mip" and run.last_solved):
        return False
    for epsilon in (settings.schedule[-1], min(settings.schedule[-1], _VANISHING_EPSILON)):
        began = time.perf_counter()
        band = FullBand().band(whole_screen(problem, run.best.x, epsilon, None))
        limits = replace(run.limits(band), nodes=_PROOF_NODES) if small else None
        if run.attempt(band, Pricing(), run.best, began, limits)[1].stop != "infeasible":
            return False
    return True


def certify(run: SolveState, problem: StepProblem) -> Certificate:
    x, terms, epsilon = run.best.x, problem.terms, run.history[-1].epsilon
    opened = problem.gate_values(x) > 0
    at_zero = bool((opened & _on_an_open_edge(terms, x, epsilon)).any())
    active = active_branches(terms, x, epsilon, max(run.settings.piece_tolerance, _ZERO))
    unique = bool((terms.count(active)[opened] == 1).all())
    conditions = run.best.evaluation.feasible and run.last_solved and unique and not at_zero
    return Certificate(
        last_subproblem_optimal=run.last_solved,
        negative_term_at_zero=at_zero,
        pieces_unique=unique,
        local_maximizer=conditions and problem.complete and _is_fixed_point(run, problem, epsilon),
    )


def _on_an_open_edge(terms: Terms, x: Floats, epsilon: float) -> Bools:
    """Mark the terms whose value near x hangs on a strict row between 0 and ε."""
    values = terms.row_values(x, 0.0)
    touching = terms.branch_values(values) >= -_ZERO
    edgy = terms.branch_values(np.where(terms.strict, values - epsilon, np.inf)) <= _ZERO
    safe = terms.best_of(terms.branch_values(values - epsilon * terms.strict)) > _ZERO
    return (terms.count(touching & edgy) > 0) & ~safe


def _is_fixed_point(run: SolveState, problem: StepProblem, epsilon: float) -> bool:
    """Check x against a partial IP that frees every term at zero and leaves nothing else out.

    The last subproblem alone does not show this: it may have moved x, frozen some variables, held
    a term at zero, or been pulled by the proximal term.
    """
    domain, x = problem.domain, run.best.x
    lower, upper = domain.box(x, np.where(domain.integer, 0.0, 1e-3 * domain.widths))
    screen = replace(whole_screen(problem, x, epsilon, None), lower=lower, upper=upper)
    band = Band.freeing(screen, np.abs(screen.term_values) <= _ZERO)
    limits = Limits(nodes=_PROOF_NODES, absolute_gap=0.0)
    attempt = solve_band(band, Pricing(), limits, run.call_solver)
    # Allow for the cushions: a sliver of what the linear part could gain in the box.
    slope = (abs(problem.linear[[0]]) @ np.minimum(upper - lower, 1e-3)).item()
    objective = run.best.evaluation.objective
    noise = 1e-4 * slope + 1e-12 * max(abs(objective), problem.objective_unit)
    return attempt.stop == "optimal" and attempt.bound <= objective + noise
