"""Giving the moves their turns inside the rounds of ε, by weighted fair queueing.

A move's weight is its share in the portfolio, raised while it gains.
"""

import math
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from hspipe.methods.events import StopReason
from hspipe.methods.heuristics import tuning
from hspipe.methods.heuristics.full_ip import FullIP
from hspipe.methods.heuristics.lp_moves import LPMoves
from hspipe.methods.heuristics.portfolio import MAIN, RARE, SECOND, Move, least_ip_work, portfolio
from hspipe.methods.proofs import finest, solve_in_full
from hspipe.methods.shrinkage import limit_reached, shrink
from hspipe.methods.state import SolveState
from hspipe.milp.solve import one_process
from hspipe.problem.step_problem import StepProblem

OPENING = ("dive", "reweighting", "smoothing")
_INTEGER = ("dual_band", "box_band", "full_ip")  # these may cost too much ever to get a turn


@dataclass(frozen=True)
class HeuristicSettings:
    effort: float = 1.0  # multiplies the patience with a stall
    local_search: bool = True  # without it, only partial IPs and their LPs are solved
    finds_start: bool = False  # whether the opening moves belong to the start


def planned_work(problem: StepProblem) -> float:
    return max(tuning.USUAL_WORK, tuning.WORK_PER_ENTRY * problem.entries)


def is_small(problem: StepProblem) -> bool:
    few = len(problem.terms) <= tuning.SMALL_TERMS and problem.squares <= tuning.SMALL_SQUARES
    return problem.complete and few and problem.entries <= tuning.SMALL_ENTRIES


def shrink_with_moves(
    run: SolveState, random: np.random.Generator, plan: HeuristicSettings
) -> StopReason:
    """Go through the rounds of ε, with the moves that the method allows."""
    with one_process():
        if run.settings.persists and run.settings.moves != ():
            return _alternate(run, random, plan)
        if plan.finds_start and run.settings.allows(*OPENING) and not is_small(run.normal_form()):
            with threadpool_limits(1), run.making("start"):
                moves = portfolio(LPMoves(run, random), plan.effort, plan.local_search)
                for name in OPENING:
                    if name in moves and not run.over:
                        moves[name].make()
            run.work, run.last_stop = 0.0, None  # the start is not charged to the method
        return shrink(run, random, run.work_limit)


def _alternate(run: SolveState, random: np.random.Generator, plan: HeuristicSettings) -> StopReason:
    """Partial IPs come first on a small problem, which they often solve, and last on any."""
    problem, work_limit, last = run.normal_form(), run.work_limit, run.settings.schedule[-1]
    if is_small(problem):
        limit = min(work_limit, tuning.OPENING_WORK)
        reason = shrink(run, random, limit)
        if reason != "converged" and run.work < limit:
            return reason
        unsolved = not run.over and not run.solved_in_full
        if unsolved and run.work < work_limit and run.settings.allows("full_ip"):
            run.full_ip_nodes = math.ceil(plan.effort * run.full_ip_nodes)
            solve_in_full(run, problem, last)
        if run.solved_in_full or run.over:
            return limit_reached(run) or "converged"
    with threadpool_limits(1):  # a seed gives one result only if sums keep their order
        stalled = _take_turns(run, random, plan, (1 - tuning.CLOSING_SHARE) * work_limit)
    before, closing = run.best.evaluation, min(work_limit, (1 + tuning.CLOSING_SHARE) * run.work)
    run.shrink_to(last)
    reason = shrink(run, random, closing * _affords_ip(problem, work_limit))
    if not run.solved_in_full and finest(problem, last).is_finer:
        run.last_full_ip = None  # confirming its bound would cost as much again
    if reason == "time_limit" or run.last_stop == "option_limit":
        return reason
    return "converged" if stalled and not run.has_gained(before) else "work_limit"


def _take_turns(
    run: SolveState, random: np.random.Generator, plan: HeuristicSettings, work_limit: float
) -> bool:
    """Make moves, round by round, until `work_limit`. Return whether they stopped gaining first."""
    problem, began, schedule = run.normal_form(), run.work, run.settings.schedule
    moves, full = portfolio(lp := LPMoves(run, random), plan.effort, plan.local_search), FullIP(run)
    may_solve_in_full = plan.local_search and run.settings.allows("full_ip")
    if may_solve_in_full and not is_small(problem) and full.is_worth_trying():
        moves["full_ip"] = Move(full, SECOND, 0.02 + 0.03 * problem.squares)
    run.cut_factor = 1 + plan.local_search * min(problem.domain.matrix.nnz / 7000, 2)
    affordable_nodes = 0.5 * work_limit / (5e-4 + 1.5e-6 * problem.entries)
    run.full_ip_nodes = math.ceil(min(run.full_ip_nodes, affordable_nodes))
    by_size = max(problem.entries / 2500, problem.domain.in_steps.sum() / 150, 0.3)
    patience, gained_at = min(plan.effort * by_size, 0.6 * work_limit), began
    chief = {name for name in moves if name not in _INTEGER and moves[name].share > RARE}
    untried, gained = chief, True  # since the last gain; and in the last turn
    strict = bool(problem.terms.strict.any())  # or else every ε states the same problem
    round_work = tuning.COARSE_SHARE * work_limit / max(len(schedule) - 1, 1)
    round_ends = began + round_work
    while not run.over and not run.solved_in_full:
        before, spent = run.best.evaluation, run.work
        wait = max(patience, gained_at - began)
        wait *= 1 if before.feasible else tuning.INFEASIBLE_PATIENCE
        stalled = spent - gained_at > wait and not untried
        finer = spent < work_limit and [epsilon for epsilon in schedule if epsilon < run.epsilon]
        round_over = stalled or spent > round_ends
        if finer and (round_over or (strict and not gained and run.is_cut_off())):
            if strict and _affords_ip(problem, work_limit):
                lp.box_band(work=0.01)
            round_ends, gained = round_ends + round_work, True
            run.shrink_to(finer[0])
            if strict:  # a stall at a coarse ε says nothing about the last one
                untried, gained_at = chief, run.work if run.epsilon == schedule[-1] else gained_at
            continue
        if stalled:
            if not (full.tight and full.delay < np.inf and not full.branched):
                return True
            moves["full_ip"].virtual_time = 0.0
        if spent >= work_limit:
            return False
        name, move = min(moves.items(), key=lambda named: named[1].virtual_time)
        starting = plan.finds_start and run.history[-1].move == "start"
        opening = starting and name in OPENING and not move.virtual_time
        with run.making("start" if opening else name):
            reached, after = move.make(), run.best.evaluation
        run.work += 1e-3
        run.stretch()
        gained, rate = run.has_gained(before), 1 - tuning.SUCCESS_MEMORY
        gained_at, untried = (run.work, chief) if gained else (gained_at, untried - {name})
        move.success += rate * (gained - move.success)
        if reached is not None and after.feasible:
            credit = 1.0 if reached.feasible else tuning.INFEASIBLE_CREDIT
            move.feasibility += rate * (credit - move.feasibility)
        weight = move.share * move.feasibility * (1 + tuning.SUCCESS_BONUS * move.success)
        move.virtual_time += full.delay if move.make is full else (run.work - spent) / weight
        # Where the full relaxation is tight, so are those of wide bands.
        if move.make is full and full.tight and "dual_band" in moves:
            moves["dual_band"].share = MAIN
    return run.solved_in_full


def _affords_ip(problem: StepProblem, work_limit: float) -> bool:
    return least_ip_work(problem) < tuning.AFFORDABLE_SHARE * work_limit
