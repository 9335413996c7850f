"""What a full IP proves at the end of a solve: a bound, optimality or infeasibility.

The last ε can hide a thin set, so every claim is confirmed at the finest ε that a solver resolves.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from hspipe.arrays import Floats
from hspipe.methods.partial_ip import Penalties
from hspipe.methods.screening import Band
from hspipe.methods.state import SolveState
from hspipe.methods.subproblem import SubproblemResult
from hspipe.methods.ties import doubtful_rows, excluding, rounded_rows, whole_rows, with_strictness
from hspipe.problem.step_problem import StepProblem
from hspipe.problem.units import row_ranges, typical_row_sizes

_SMALL_TERMS = 100
_PROOF_NODES = 2000
_COUNTEREXAMPLE_NODES = 200
_FINEST_EPSILON = 1e-7  # the least that the solvers' tolerances can tell from zero
_TIES_TRIED = 24  # whole-number points that are judged one by one
_RETREATS = 3  # full IPs that give up ties which failed


@dataclass(frozen=True)
class Proof:
    """`closed` says that the incumbent is optimal or, if it is not feasible, that no point is."""

    closed: bool = False
    bound: float | None = None
    resolution: float | None = None


@dataclass(frozen=True)
class Finest:
    """A problem whose ε-approximation at `epsilon` asks of each row the least that is resolved."""

    problem: StepProblem
    epsilon: float
    resolution: float  # the most that is asked of a strict row, as a share of its range
    is_finer: bool  # than the last ε


def finest(problem: StepProblem, last: float) -> Finest:
    terms, domain = problem.terms, problem.domain
    constants = np.abs(terms.row_values(domain.origin, 0.0))
    ranges = np.maximum(row_ranges(terms, domain), constants)
    # A binary's slack of 1e-9, times a big-M, must stay well under the margin.
    margins: Floats = np.clip(_FINEST_EPSILON, 1e-8 * ranges, 1e-7 * ranges)
    margins = np.minimum(margins, 1e-5 * typical_row_sizes(terms, domain))
    # A small constant may mark a window as small, unless it is so tiny that it stands for zero.
    margins = np.minimum(margins, np.where(constants > 1e-10 * ranges, 0.1 * constants, np.inf))
    margins = np.minimum(np.where(ranges > 0, margins, last), last)
    epsilon, asked = min(last, _FINEST_EPSILON), terms.strict & (ranges > 0)
    # A whole number above zero is at least 1. Asking for a hair instead can mislead a solver.
    whole = asked & whole_rows(problem)
    margins, asked = np.where(whole, 1.0, margins), asked & ~whole
    shift = terms.strict * (margins - epsilon)
    shifted = replace(terms, offset=terms.offset - shift, least=terms.least - shift)
    resolution = float((margins[asked] / ranges[asked]).max(initial=0.0))
    is_finer = bool((margins[asked] < last).any() or whole.any())
    return Finest(replace(problem, terms=shifted), epsilon, resolution, is_finer)


def prove(run: SolveState) -> Proof:
    """Confirm what the last full IP showed, or look for a proof that nothing is feasible."""
    problem, last = run.normal_form(anew=False), run.settings.schedule[-1]
    solved_softly = run.settings.name == "full_mip" and run.last_stop == "optimal"
    in_reach = solved_softly or _is_small(run, problem)
    if not run.best.evaluation.feasible and not run.over and in_reach:
        solve_in_full(run, problem, last)
    if (attempt := run.last_full_ip) is None or run.at_ceiling:
        return Proof()
    fine, was_empty = finest(problem, last), attempt.stop == "infeasible"
    solved = was_empty or attempt.stop == "optimal"
    # A penalty only relaxes the constraints, but it can leave the bound far from the optimum.
    loose = attempt.penalized and not _claim(run, attempt, 0.0).closed
    fragile = _is_presolve_unsafe(problem) and problem.terms.strict.any()
    if solved:
        _seek_counterexample(run, problem, last, tolerance=1e-6)
    if fine.is_finer or (solved and (loose or fragile)):
        if not run.over and (solved or run.work < (run.settings.work_limit or math.inf)):
            if solved:
                _seek_counterexample(run, fine.problem, fine.epsilon, tolerance=1e-9)
            attempt = solve_in_full(run, fine.problem, fine.epsilon)
        elif fine.is_finer:
            return Proof()
    if was_empty and attempt.stop != "infeasible" and run.best.evaluation.feasible:
        return Proof()  # the feasible set is thinner than the last ε, too thin to trust a bound
    if attempt.stop in ("optimal", "infeasible"):
        attempt = _try_ties(run, problem, fine) or attempt
        _avoid_false_ties(run, problem, fine, attempt)
    return _claim(run, attempt, fine.resolution)


def _is_small(run: SolveState, problem: StepProblem) -> bool:
    return run.settings.is_adaptive and problem.complete and len(problem.terms) <= _SMALL_TERMS


def _is_presolve_unsafe(problem: StepProblem) -> bool:
    """Presolve can round a tiny ε the wrong way, above all in a row of whole numbers."""
    domain = problem.domain
    return len(problem.terms) <= _SMALL_TERMS or bool((domain.integer & domain.in_steps).any())


def solve_in_full(run: SolveState, problem: StepProblem, epsilon: float) -> SubproblemResult:
    band = Band.full(problem, run.best.x, run.shrink_to(epsilon))
    limits = replace(run.limits(band), presolve=not _is_presolve_unsafe(problem))
    if not run.best.evaluation.feasible and _is_small(run, problem):
        limits = replace(limits, nodes=_PROOF_NODES)
    return run.attempt(band, Penalties(), run.best, limits=limits)[1]


def _seek_counterexample(
    run: SolveState, problem: StepProblem, epsilon: float, tolerance: float
) -> None:
    """Solve a small problem with products by another route, whose best point a claim must match.

    At its finest tolerance HiGHS can cut off the optimum of McCormick's rows, with presolve or
    without it.
    """
    if problem.factors is not None and len(problem.terms) <= _SMALL_TERMS and not run.over:
        band = Band.full(problem, run.best.x, run.shrink_to(epsilon))
        limits = replace(run.limits(band), nodes=_COUNTEREXAMPLE_NODES, least_tolerance=tolerance)
        run.attempt(band, Penalties(), run.best, limits=limits)


def _claim(run: SolveState, attempt: SubproblemResult, resolution: float) -> Proof:
    """Return what a full IP shows, unless the incumbent contradicts it."""
    evaluation, bound = run.best.evaluation, attempt.bound
    if attempt.stop == "infeasible":
        return Proof() if evaluation.feasible else Proof(True, None, resolution)
    if not math.isfinite(bound):
        return Proof()
    if not evaluation.feasible:
        return Proof() if attempt.penalized else Proof(False, bound, resolution)
    if evaluation.objective > bound + _tolerance(run, bound):
        return Proof()
    closed = attempt.stop == "optimal" and _is_reached(run, bound)
    return Proof(closed, max(bound, evaluation.objective), resolution)


def _try_ties(run: SolveState, problem: StepProblem, fine: Finest) -> SubproblemResult | None:
    """Judge, best first, the whole-number points whose ties may round in their favour.

    Return a full IP's verdict on all points if these ran out, and no other variable can move.
    """
    doubtful, domain = doubtful_rows(problem), problem.domain
    if not doubtful.any():
        return None
    lenient = with_strictness(fine.problem, problem, doubtful, strict=False)
    for _ in range(_TIES_TRIED):
        if run.over:
            return None
        attempt = solve_in_full(run, lenient, fine.epsilon)
        if attempt.stop not in ("optimal", "infeasible"):
            return None
        if attempt.stop == "infeasible" or _is_reached(run, attempt.bound):
            if (best := run.best.evaluation).feasible:
                attempt = replace(attempt, stop="optimal", bound=best.objective)
            return attempt if (domain.integer | (domain.lower == domain.upper)).all() else None
        lenient = excluding(lenient, attempt.candidates[0])
    return None


def _avoid_false_ties(
    run: SolveState, cautious: StepProblem, fine: Finest, attempt: SubproblemResult
) -> None:
    """While the solver counts on ties that fail as written, ask their rows to be clear."""
    for _ in range(_RETREATS):
        if run.over or attempt.stop != "optimal" or _is_reached(run, attempt.bound):
            return
        suspects = rounded_rows(cautious) & ~cautious.terms.strict
        suspects &= np.abs(cautious.terms.row_values(attempt.candidates[0], 0.0)) <= 1e-9
        if not suspects.any():
            return
        cautious = with_strictness(cautious, cautious, suspects, strict=True)
        stricter = finest(cautious, run.settings.schedule[-1]).problem
        attempt = solve_in_full(run, stricter, fine.epsilon)


def _is_reached(run: SolveState, bound: float) -> bool:
    evaluation = run.best.evaluation
    return evaluation.feasible and evaluation.objective >= bound - _tolerance(run, bound)


def _tolerance(run: SolveState, bound: float) -> float:
    return run.tolerance + 1e-14 * abs(bound)
