"""Solving one partial IP: lazy rows, then an LP that moves the answer off the steps' edges."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from hspipe.arrays import Bools, Floats
from hspipe.errors import InputError
from hspipe.methods.partial_ip import PartialIP, Pricing, build, needed_rows
from hspipe.methods.screening import Band, Screen
from hspipe.milp.program import Limits, Program, Solution, SolverStop

_LAZY_ROUNDS = 4
_CENTRING_BOX = 1e-5  # of each variable's range

Solver = Callable[[Program, Limits, Floats | None], Solution]


@dataclass
class Attempt:
    """A subproblem's candidates, the safest first, and what it took. Nothing here is trusted."""

    candidates: list[Floats] = field(default_factory=list)
    stop: SolverStop = "time_limit"
    promised_gain: bool = False
    value: float = -math.inf
    bound: float = math.inf
    binaries: int = 0
    rows: int = 0
    solve_seconds: float = 0.0
    found_at: float = 0.0  # on the `time.perf_counter` clock


def solve_band(band: Band, pricing: Pricing, limits: Limits, solver: Solver) -> Attempt:
    needed = needed_rows(band)
    rows = _first_rows(band, needed) if band.lazy else needed
    attempt = Attempt()
    for _ in range(_LAZY_ROUNDS):
        ip = build(band, rows, pricing)
        began = time.perf_counter()
        solution = solver(ip.program, replace(limits, tolerance=_tolerance(band, rows)), ip.start)
        if solution.stop == "unbounded":
            raise InputError(
                "The objective is unbounded wherever the constraints can be met: bound the"
                " variables in its linear part."
            )
        attempt.stop, attempt.bound = solution.stop, solution.bound / ip.scale
        attempt.binaries = int((ip.program.integer & (ip.program.lower < ip.program.upper)).sum())
        attempt.rows = ip.program.matrix.shape[0]
        attempt.solve_seconds += solution.seconds
        attempt.found_at = began + solution.seconds_to_best
        if solution.x is None:
            break
        value, point = ip.program.objective(solution.x), ip.point(solution.x)
        attempt.value = value / ip.scale
        attempt.promised_gain = value > ip.program.objective(ip.start) + 1e-6
        attempt.candidates = [point, *attempt.candidates]
        if band.lazy and not attempt.promised_gain:
            break
        broken = _broken_rows(ip, solution.x, needed & ~rows)
        if solution.stop == "interrupted" or not broken.any():
            if solution.stop != "interrupted":
                attempt.candidates[:0] = _centred(ip, solution.x, pricing, solver)
            break
        rows = rows | broken
    else:
        attempt.stop, attempt.promised_gain = "stalled", False
    return attempt


def _tolerance(band: Band, rows: Bools) -> float:
    """Keep a binary's slack, times the largest big-M, well under ε."""
    big_m = -float(band.screen.lowest[rows].min(initial=-1.0))
    return float(np.clip(0.01 * band.screen.epsilon / big_m, 1e-9, 1e-6))


def _first_rows(band: Band, needed: Bools) -> Bools:
    """Take the free terms' rows, and the held rows that are nearest to failing."""
    screen, problem = band.screen, band.screen.problem
    terms = problem.terms
    moving = int(((screen.lower < screen.upper) & (problem.domain.in_steps)).sum())
    opened = problem.gate_values(screen.x) > 0
    held = np.flatnonzero(needed & (band.held & opened)[terms.row_term] & (screen.values >= 0))
    rows = needed & band.free[terms.row_term]
    rows[held[np.argsort(screen.nearness[held], kind="stable")[: 40 + 4 * moving]]] = True
    return _with_whole_choices(band, rows, needed)


def _broken_rows(ip: PartialIP, solution: Floats, left_out: Bools) -> Bools:
    """Return the rows left out that the solution breaks, and those it nearly does."""
    if not left_out.any():
        return left_out
    screen, terms = ip.band.screen, ip.band.screen.problem.terms
    values = terms.row_values(ip.point(solution), screen.epsilon)
    required = ip.required_branches(solution)
    failing = terms.best_of(terms.branch_values(values), required) < -1e-7
    exposed = left_out & required[terms.row_branch]
    if not (exposed & failing[terms.row_term]).any():
        return np.zeros_like(left_out)
    return _with_whole_choices(ip.band, exposed & (values < 0.3 * screen.values), left_out)


def _with_whole_choices(band: Band, rows: Bools, available: Bools) -> Bools:
    """A term with a choice of branches binds only once it has all its rows."""
    terms = band.screen.problem.terms
    touched = np.bincount(terms.row_term[rows], minlength=len(terms)) > 0
    several = terms.count(band.screen.possible_branches) > 1
    return rows | (available & (touched & several)[terms.row_term])


def _centred(ip: PartialIP, solution: Floats, pricing: Pricing, solver: Solver) -> list[Floats]:
    """Fix the solution's choices, and lift each row that it relies on a little above zero.

    The rounded points are for rows that can only tie, as in x ≥ 1/2 and x ≤ 1/2.
    """
    old, problem = ip.band.screen, ip.band.screen.problem
    domain, terms = problem.domain, problem.terms
    point, required = ip.point(solution), ip.required_branches(solution)
    lower, upper = domain.box(point, np.where(domain.integer, 0.0, _CENTRING_BOX * domain.widths))
    sure = old.branches & (terms.branch_values(old.lowest) >= 0)
    screen = Screen(problem, point, old.epsilon, required | sure, lower, upper)
    held = (terms.count(required | sure) > 0) & ~screen.certain & (problem.gate_values(point) > 0)
    band = Band(screen, np.zeros(len(terms), bool), held, ip.band.watched)
    penalty = pricing.penalty if len(ip.residuals) else None
    lp = build(band, needed_rows(band), Pricing(penalty))
    lifted = solver(_with_cushions(lp), Limits(tolerance=1e-9), None).x
    if lifted is None:
        return [np.round(point, 9)]
    return [lp.point(lifted), np.round(lp.point(lifted), 9), np.round(point, 9)]


def _with_cushions(lp: PartialIP) -> Program:
    program, count = lp.program, len(lp.step_rows)
    problem = lp.band.screen.problem
    pull = np.abs(program.gain[: len(lp.band.screen.x)][~problem.domain.integer]).max(initial=0.0)
    # A linear objective pays for every cushion, so there they stay just clear of rounding.
    height = 1e-8 if pull else 1e-5
    sizes = abs(program.matrix[lp.step_rows]).max(axis=1).toarray().ravel() if count else np.ones(0)
    lifts = sparse.csr_array(
        (-np.maximum(sizes, 1.0), (lp.step_rows, np.arange(count))),
        shape=(len(program.row_lower), count),
    )
    return replace(
        program,
        gain=np.concatenate([program.gain, np.full(count, 1e3 * max(pull, 1.0))]),
        lower=np.concatenate([program.lower, np.zeros(count)]),
        upper=np.concatenate([program.upper, np.full(count, height)]),
        integer=np.concatenate([program.integer, np.zeros(count, bool)])
        & np.concatenate([program.lower < program.upper, np.zeros(count, bool)]),
        matrix=sparse.hstack([program.matrix, lifts], "csr"),
    )
