"""Solving one partial IP, with lazy constraints, and collecting the points to be judged."""

import math
import time
from dataclasses import dataclass, field, replace

import numpy as np

from hspipe.arrays import Bools, Floats
from hspipe.errors import InputError
from hspipe.methods.interior import Solver, moved_inside, on_edges, tie_points
from hspipe.methods.partial_ip import PartialIP, Penalties, build, needed_rows
from hspipe.methods.screening import Band
from hspipe.milp.program import Limits, Program, SolverStop

_LAZY_ROUNDS = 4
_MARGIN = 1e-5  # stands in for a coarser ε where no row is strict


@dataclass
class SubproblemResult:
    """A subproblem's candidates, the safest first, and what it took. Nothing here is trusted."""

    candidates: list[Floats] = field(default_factory=list)
    stop: SolverStop = "time_limit"
    promised_gain: bool = False
    penalized: bool = False  # its constraints had residuals
    forced: Bools | None = None  # the terms that could not be moved off their edges
    value: float = -math.inf
    bound: float = math.inf
    binaries: int = 0
    rows: int = 0
    solve_seconds: float = 0.0
    found_at: float = 0.0  # on the `time.perf_counter` clock


def solve_band(
    band: Band, penalties: Penalties, limits: Limits, solver: Solver
) -> SubproblemResult:
    needed = needed_rows(band)
    rows = _first_rows(band, needed) if band.lazy else needed
    attempt = SubproblemResult()
    for _ in range(_LAZY_ROUNDS):
        ip = build(band, rows, penalties)
        began = time.perf_counter()
        tolerance = max(_tolerance(band, rows), limits.least_tolerance)
        solution = solver(ip.program, replace(limits, tolerance=tolerance), ip.start)
        if solution.stop == "unbounded":
            if _has_improving_ray(ip.program, solver):
                raise InputError(
                    "The objective is unbounded wherever the constraints can be met: bound the"
                    " variables in its linear part."
                )
            solution = replace(solution, stop="failed", bound=math.inf)
        attempt.penalized = len(ip.residuals) > 0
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
        if solution.stop == "interrupted" or (band.lazy and not attempt.promised_gain):
            break
        broken = _broken_rows(ip, solution.x, needed & ~rows)
        if not broken.any():
            _add_interior_points(attempt, ip, solution.x, penalties, solver)
            break
        rows = rows | broken
    else:
        attempt.stop, attempt.promised_gain = "stalled", False
    return attempt


def _tolerance(band: Band, rows: Bools) -> float:
    """Keep a binary's slack, times the largest big-M, well under ε."""
    screen = band.screen
    big_m = -float(screen.lowest[rows].min(initial=-1.0))
    margin = screen.epsilon if screen.problem.terms.strict.any() else min(screen.epsilon, _MARGIN)
    return min(0.01 * margin / big_m, 1e-6)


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
    failing = terms.term_values(values, required) < -1e-7
    exposed = left_out & required[terms.row_branch]
    if not (exposed & failing[terms.row_term]).any():
        return np.zeros_like(left_out)
    return _with_whole_choices(ip.band, exposed & (values < 0.3 * screen.values), left_out)


def _with_whole_choices(band: Band, rows: Bools, available: Bools) -> Bools:
    """A term with a choice of branches binds only once it has all its rows."""
    terms = band.screen.problem.terms
    several = terms.count(band.screen.possible_branches) > 1
    return rows | (available & (terms.having(rows) & several)[terms.row_term])


def _add_interior_points(
    attempt: SubproblemResult, ip: PartialIP, solution: Floats, penalties: Penalties, solver: Solver
) -> None:
    """Put first the solution moved off its edges, and the points at which its forced ties hold."""
    problem, point = ip.band.screen.problem, ip.point(solution)
    penalty = penalties.penalty if attempt.penalized else None
    clear = moved_inside(ip.band, point, ip.required_branches(solution), penalty, solver)
    attempt.forced = on_edges(problem, point if clear is None else clear)
    found = [] if clear is None else [clear, *tie_points(problem, clear)]
    attempt.candidates[:0] = [*found, *tie_points(problem, point)]


def _has_improving_ray(program: Program, solver: Solver) -> bool:
    """Look for a direction in which the objective grows and no bound, row or cone is ever met."""
    sizes = np.ones(len(program.gain)) if program.sizes is None else program.sizes
    moves = sizes if program.curvature is None else sizes * (program.curvature == 0)
    directions = Program(
        gain=program.gain,
        lower=np.where(np.isfinite(program.lower), 0.0, -moves),
        upper=np.where(np.isfinite(program.upper), 0.0, moves),
        integer=np.zeros(len(sizes), bool),
        matrix=program.matrix,
        row_lower=np.where(np.isfinite(program.row_lower), 0.0, -np.inf),
        row_upper=np.where(np.isfinite(program.row_upper), 0.0, np.inf),
        sizes=sizes,
        cones=program.cones and program.cones.recession(),
    )
    ray = solver(directions, Limits(tolerance=1e-9), None).x
    return ray is not None and bool(program.gain @ ray > 1e-9 * np.abs(program.gain * ray).sum())
