"""The plan of a solve with moves: an opening, turns until a stall, restarts, and a full IP."""

import math

import numpy as np
from threadpoolctl import threadpool_limits

from hspipe.methods.events import StopReason
from hspipe.methods.heuristics import tuning
from hspipe.methods.heuristics.full_ip import FullIP
from hspipe.methods.heuristics.lp_moves import LPMoves
from hspipe.methods.heuristics.portfolio import OPENING, affords_ip, is_small, portfolio
from hspipe.methods.heuristics.restarts import ParallelSearch
from hspipe.methods.heuristics.turns import HeuristicSettings, LeadingTurns
from hspipe.methods.proofs import finest, solve_in_full
from hspipe.methods.shrinkage import limit_reached, shrink
from hspipe.methods.state import SolveState
from hspipe.milp.solve import one_process
from hspipe.problem.step_problem import StepProblem


def planned_work(problem: StepProblem) -> float:
    if is_provable(problem):
        return tuning.PROOF_WORK
    return max(tuning.USUAL_WORK, tuning.WORK_PER_ENTRY * problem.entries)


def is_provable(problem: StepProblem) -> bool:
    few = len(problem.terms) <= tuning.PROVABLE_TERMS and problem.squares <= tuning.SMALL_SQUARES
    return few and problem.entries <= tuning.PROVABLE_ENTRIES


def shrink_with_moves(
    run: SolveState, random: np.random.Generator, plan: HeuristicSettings
) -> StopReason:
    """Go through the rounds of ε, with the moves that the method allows."""
    with one_process():
        if run.settings.persists and run.settings.moves != ():
            return _alternate(run, random, plan)
        if plan.finds_start and run.settings.allows(*OPENING) and not is_small(run.normal_form()):
            _find_start(run, random, plan)
        reason = shrink(run, random, run.work_limit)
        is_stuck = reason == "converged" and run.lacks_feasible
        if not (is_stuck and plan.local_search and run.settings.is_adaptive):
            return reason
        limit = min(run.work_limit, run.work + plan.effort * tuning.USUAL_WORK)
        FullIP(run, random).find_feasible(limit)
        if run.best.evaluation.feasible:
            return shrink(run, random, run.work_limit)
        return "converged" if run.solved_in_full else "work_limit"


def _find_start(run: SolveState, random: np.random.Generator, plan: HeuristicSettings) -> None:
    with threadpool_limits(1), run.making("start"):
        for name, move in portfolio(LPMoves(run, random), plan.effort, plan.local_search).items():
            if name in OPENING and not run.over:
                move.make()
    run.work, run.last_stop = 0.0, None  # the start is not charged to the method


def _alternate(run: SolveState, random: np.random.Generator, plan: HeuristicSettings) -> StopReason:
    """Partial IPs come first on a small problem, which they often solve, and last on any."""
    problem, last = run.normal_form(), run.settings.schedule[-1]
    if is_small(problem) and (reason := _open_by_ips(run, random, plan)):
        return reason
    proves = plan.local_search and is_provable(problem) and run.settings.allows("full_ip")
    with threadpool_limits(1):  # a seed gives one result only if sums keep their order
        share = tuning.SHARE_BEFORE_PROOF if proves else 1 - tuning.CLOSING_SHARE
        converged = _search(run, random, plan, share * run.work_limit)
    before = run.best.evaluation
    closing = min(run.work_limit, (1 + tuning.CLOSING_SHARE) * run.work)
    run.shrink_to(last)
    reason = shrink(run, random, closing * affords_ip(problem, run.work_limit))
    if proves and run.last_stop != "option_limit":
        FullIP(run, random).prove()
    elif not run.solved_in_full and finest(problem, last).is_finer:
        run.last_full_ip = None  # confirming its bound would cost as much again
    if reason == "time_limit" or run.last_stop == "option_limit":
        return reason
    return "converged" if converged and not run.has_gained(before) else "work_limit"


def _open_by_ips(
    run: SolveState, random: np.random.Generator, plan: HeuristicSettings
) -> StopReason | None:
    """Return why the solve is over, if it is."""
    limit = min(run.work_limit, tuning.OPENING_WORK)
    reason = shrink(run, random, limit)
    if reason != "converged" and run.work < limit:
        return reason
    unsolved = not run.over and not run.solved_in_full
    if unsolved and run.work < run.work_limit and run.settings.allows("full_ip"):
        run.full_ip_nodes = math.ceil(plan.effort * run.full_ip_nodes)
        solve_in_full(run, run.normal_form(), run.settings.schedule[-1])
    return (limit_reached(run) or "converged") if run.solved_in_full or run.over else None


def _search(
    run: SolveState, random: np.random.Generator, plan: HeuristicSettings, limit: float
) -> bool:
    """Make moves until the work reaches `limit`. Return whether they converged before that."""
    lead = LeadingTurns(run, random, plan, limit)
    with ParallelSearch(lead, random) as search:
        if plan.local_search and run.settings.allows("full_ip"):
            search.improve(tuning.INFEASIBLE_SHARE * limit)
            if run.lacks_feasible:
                lead.full.find_feasible(limit)
                lead.has_ended = False
        search.improve(limit)
        if run.solved_in_full or not lead.has_ended:
            return run.solved_in_full
        # A classifier's normal form holds only near its start, so it has no restarts.
        return search.restart(limit) if plan.local_search else True
