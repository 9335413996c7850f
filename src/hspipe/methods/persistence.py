"""A PIP that does not give up: it takes turns among moves, and favours those that gain."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hspipe.methods.full_ip import FullIP
from hspipe.methods.moves import Moves
from hspipe.methods.relaxation import Stand
from hspipe.methods.restarts import Restarts
from hspipe.methods.run import SolveState
from hspipe.problem.step_problem import StepProblem

_USUAL_WORK = 7.0
_WORK_PER_ENTRY = 6e-6
_SMALL_TERMS, _SMALL_ENTRIES = 100, 2500  # with so few entries, no kernel is worth compiling
_FULL_IP_TERMS, _FULL_IP_ENTRIES = (
    1500,
    40_000,
)  # the terms count only where presolve bounded no row
_INTERPRETED_CELLS, _MOST_CELLS = 60, 1_000_000  # totals times variables, for smoothing
_OPENING = ("dive", "reweighting", "smoothing")
_INTEGER = ("priced", "boxed", "full")  # moves that may be too dear ever to get a turn
_MEMORY = 0.7
_COARSE_SHARE = 0.3  # of the work, for all the rounds before the last
_ROUND_CLOSING_WORK = 0.01
_MAIN, _SECOND, _MINOR = 3.0, 1.0, 0.5  # shares of the work


@dataclass(frozen=True)
class Persistence:
    """`effort` multiplies the patience. Without `restarts`, only partial IPs and LPs are solved."""

    effort: float = 1.0
    restarts: bool = True
    finds_start: bool = False  # also for a method that does not persist


@dataclass
class Contestant:
    move: Callable[[], Stand | None]
    share: float  # of the work, before its gains are known
    clock: float = 0.0  # its work so far, over its share; the earliest clock moves next
    success: float = 0.0
    promise: float = 1.0  # falls while it ends at infeasible points


def planned_work(problem: StepProblem) -> float:
    return max(_USUAL_WORK, _WORK_PER_ENTRY * problem.entries)


def least_ip_work(problem: StepProblem) -> float:
    """Estimate what any partial IP costs, since each has all the linear constraints and squares."""
    return 3e-5 * float(problem.domain.matrix.nnz) + 0.03 * int(np.count_nonzero(problem.bends))


def is_small(problem: StepProblem) -> bool:
    few = len(problem.terms) <= _SMALL_TERMS and problem.entries <= _SMALL_ENTRIES
    return problem.complete and few and int(np.count_nonzero(problem.bends)) <= 15


def find_start(run: SolveState, random: np.random.Generator, plan: Persistence) -> None:
    """Make each opening move once. Its work does not count against the method's limit."""
    contestants = _contestants(Moves(run, random), run.normal_form(), plan)
    for name in _OPENING:
        if name in contestants and not run.over:
            with run.making("start"):
                contestants[name].move()
    run.work, run.last_stop = 0.0, None


def persist(
    run: SolveState, random: np.random.Generator, plan: Persistence, work_limit: float
) -> bool:
    """Make moves, round by round, until `work_limit`. Return whether they stopped gaining first."""
    problem, began, full = run.normal_form(), run.work, FullIP(run)
    contestants = _contestants(moves := Moves(run, random), problem, plan)
    if (
        plan.restarts
        and not is_small(problem)
        and (len(problem.terms) <= _FULL_IP_TERMS or np.isfinite(problem.terms.least).any())
        and problem.entries <= _FULL_IP_ENTRIES
    ):
        contestants["full"] = Contestant(
            full, _SECOND, 0.02 + 0.03 * np.count_nonzero(problem.bends)
        )
    run.cut_factor = 1 + min(problem.domain.matrix.nnz / 7000, 2) if plan.restarts else 1.0
    affordable = 0.5 * work_limit / (5e-4 + 1.5e-6 * problem.entries)
    run.full_ip_nodes = math.ceil(min(run.full_ip_nodes, affordable))
    by_size = max(problem.entries / 2500, problem.domain.in_steps.sum() / 150, 0.3)
    patience, gained_at = min(plan.effort * by_size, 0.6 * work_limit), began
    chief = {name for name in contestants if name not in _INTEGER and contestants[name].share > 0.2}
    untried = chief  # since the last gain
    schedule, matters = run.settings.schedule, bool(problem.terms.strict.any())
    round_work = _COARSE_SHARE * work_limit / max(len(schedule) - 1, 1)
    round_ends, gained = began + round_work, True
    while not run.over and not run.solved_in_full:
        before, spent = run.best.evaluation, run.work
        waited = max(patience, gained_at - began) * (1 if before.feasible else 3)
        stalled = spent - gained_at > waited and not untried
        finer = [epsilon for epsilon in schedule if epsilon < run.epsilon]
        if (
            finer
            and spent < work_limit
            and (stalled or spent > round_ends or (matters and not gained and run.is_cut_off()))
        ):
            if matters and least_ip_work(problem) < 0.05 * work_limit:
                moves.boxed(_ROUND_CLOSING_WORK)
            run.shrink_to(finer[0])
            # A stall at a coarse ε says nothing about the last one.
            gained_at = run.work if matters and finer[0] == schedule[-1] else gained_at
            round_ends, gained, untried = (
                round_ends + round_work,
                True,
                chief if matters else untried,
            )
            continue
        if stalled:
            if not (full.tight and full.delay < np.inf and not full.branched):
                return True
            contestants["full"].clock = 0.0
        if spent >= work_limit:
            return False
        name, turn = min(contestants.items(), key=lambda named: named[1].clock)
        with run.making("start" if name in _OPENING and not turn.clock and plan.restarts else name):
            stand, after = turn.move(), run.best.evaluation
        run.work += 1e-3
        run.stretch()
        gained = run.has_gained(before)
        gained_at, untried = (run.work, chief) if gained else (gained_at, untried - {name})
        turn.success += (1 - _MEMORY) * (gained - turn.success)
        if stand is not None and after.feasible:
            turn.promise += (1 - _MEMORY) * ((1.0 if stand.feasible else 0.1) - turn.promise)
        if turn.move is full:
            turn.clock += full.delay
            contestants["priced"].share = _MAIN if full.tight else contestants["priced"].share
        else:
            turn.clock += (run.work - spent) / (turn.share * turn.promise * (1 + 4 * turn.success))
    return run.solved_in_full


def _contestants(moves: Moves, problem: StepProblem, plan: Persistence) -> dict[str, Contestant]:
    """List the moves that suit the problem's structure, in the order of their first turns."""
    domain, terms = problem.domain, problem.terms
    gated, constrained = bool((problem.gate >= 0).any()), len(problem.constant) > 1
    # An LP has a slope to follow, or rows that hold only at a tie, which no ramp can find.
    sloped = not gated and bool(problem.has_linear_part[0] or problem.bends.any())
    tying = not gated and bool(moves.exchanger(moves.run.best.x).relaxation.ties.any())
    cells, compiled = len(problem.constant) * len(domain.lower), problem.entries > _SMALL_ENTRIES
    restarts = Restarts(moves, plan.effort, compiled)
    searching = plan.restarts and not gated and problem.curvature is None and cells <= _MOST_CELLS
    # Smoothing follows rows that mix variables, and only projects on the linear constraints.
    smooth = searching and terms.matrix.nnz >= max(1.5 * len(terms.offset), domain.matrix.nnz / 2)
    smooth &= compiled or (not sloped and cells + domain.matrix.nnz <= _INTERPRETED_CELLS)
    compiled &= searching
    whole = bool((domain.integer & domain.in_steps).any())
    rugged = whole or len(terms.rows_per_branch) > 2 * len(terms)
    by_lp, later = sloped or tying, 0.0 if gated else 0.15 + least_ip_work(problem)
    counting = len(problem.rewards) > 0 and (tying or not smooth)
    offered = {
        "dive": Contestant(moves.dive, _MINOR * (by_lp and constrained)),
        "reweighting": Contestant(moves.reweight, _MAIN if counting else _MINOR),
        "smoothing": Contestant(
            restarts.smooth, smooth * (_SECOND if by_lp and not whole else _MAIN)
        ),
        "exchange": Contestant(
            moves.exchange, (_MAIN if by_lp else _SECOND) * (~domain.integer).any()
        ),
        "walk": Contestant(
            restarts.walk,
            (compiled and (smooth or whole)) * (_MAIN if rugged else 0.2 if by_lp else _SECOND),
            0.1,
        ),
        "priced": Contestant(moves.priced, (_SECOND if sloped else 0.2) * (not gated), later),
        "boxed": Contestant(moves.boxed, 0.3 if by_lp or compiled else _SECOND, later),
    }
    return {name: contestant for name, contestant in offered.items() if contestant.share}
