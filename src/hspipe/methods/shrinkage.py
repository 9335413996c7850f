"""The loop over shrinking ε (the paper's Algorithms 1 and 2), which every method goes through."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable

import numpy as np
from threadpoolctl import threadpool_limits

from hspipe.arrays import Bools, Floats
from hspipe.methods.bands import band_rule
from hspipe.methods.certificate import certify
from hspipe.methods.events import Certificate, Listener, Outcome, Status, StopReason, cut_short_by
from hspipe.methods.persistence import Persistence, find_start, is_small, least_ip_work, persist
from hspipe.methods.pip import progress
from hspipe.methods.proofs import Proof, finest, prove, solve_in_full
from hspipe.methods.run import SolveState, distance, relative_gap
from hspipe.methods.settings import MethodSettings
from hspipe.milp.program import SolverSettings
from hspipe.milp.solve import one_process
from hspipe.problem.decomposition import active_branches, choices
from hspipe.problem.step_problem import StepProblem, Task

_CONFIRMING_SHARE = 0.05  # of a full IP's time, kept back to confirm its bound
_OPENING_WORK = 0.3
_CLOSING_SHARE = 0.03


def optimize(
    task: Task,
    start: Floats,
    settings: MethodSettings,
    solver: SolverSettings,
    *,
    seconds: float,
    random: np.random.Generator,
    listener: Listener | None = None,
    persistence: Persistence | None = None,
    proves_gains: bool = True,
) -> Outcome:
    """Improve on `start`, a point of the domain. Ctrl-C ends the solve with its incumbent.

    Without `proves_gains`, no proof is sought for a feasible point that is better than the start.
    """
    run = SolveState(task, start, settings, solver, seconds, listener)
    reason: StopReason = "work_limit"
    proof, certificate, unit = Proof(), Certificate(), 1.0
    try:
        idle = run.seconds_left <= 0 or settings.work_limit == 0
        run.record_start(None if idle else run.normal_form())
        if not idle:
            kept, unit = _confirming_seconds(run, seconds), run.normal_form().objective_unit
            run.deadline -= kept
            first = run.best.evaluation
            reason = _improve(run, random, persistence)
            run.deadline += kept
            epsilon = run.history[-1].epsilon
            if proves_gains or not (run.best.evaluation.feasible and run.has_gained(first)):
                proof = prove(run)
        if run.out_of_time:
            reason = "time_limit"
        if not idle and not run.interrupted:
            certificate = certify(run, run.normal_form(anew=False), epsilon)
    except KeyboardInterrupt:
        run.interrupted = True
    evaluation = run.best.evaluation
    if run.at_ceiling:
        proof = Proof(True, max(task.ceiling, evaluation.objective), 0.0)
    status: Status = "feasible" if evaluation.feasible else "no_feasible_found"
    if run.failures:
        reason = "solver_failed"
        _warn_of_failures(run)
    if proof.closed:
        status, reason = "optimal" if evaluation.feasible else "infeasible", "proved"
    return Outcome(
        status=status,
        stop_reason="interrupted" if run.interrupted else reason,
        x=run.best.x,
        objective=evaluation.objective,
        violation=evaluation.violation,
        bound=proof.bound,
        gap=relative_gap(evaluation.objective, proof.bound, unit) if evaluation.feasible else None,
        resolution=proof.resolution,
        seconds=run.elapsed,
        seconds_to_best=run.found_at - run.began,
        certificate=certificate,
        history=tuple(run.history),
    )


def _confirming_seconds(run: SolveState, seconds: float) -> float:
    if run.settings.name != "full_mip" or not math.isfinite(seconds):
        return 0.0
    needed = finest(run.normal_form(), run.settings.schedule[-1]).is_finer
    return needed * _CONFIRMING_SHARE * seconds


def _warn_of_failures(run: SolveState) -> None:
    warnings.warn(
        f"The solver {run.solver.name} failed or died on {run.failures} of its calls, so the result"
        " is only the best point found without them. Check the solver's options and the free"
        " memory, or try another solver.",
        stacklevel=5,
    )


def _improve(run: SolveState, random: np.random.Generator, plan: Persistence | None) -> StopReason:
    problem = run.normal_form()
    if plan is None or not problem.domain.in_steps.any():
        return _shrink(run, random, run.work_limit)
    with one_process():
        if run.settings.persists:
            return _persevere(run, random, plan)
        if plan.finds_start and not is_small(problem):
            with threadpool_limits(1):
                find_start(run, random, plan)
        return _shrink(run, random, run.work_limit)


def _persevere(run: SolveState, random: np.random.Generator, plan: Persistence) -> StopReason:
    """Partial IPs come first on a small problem, which they often solve, and last on any."""
    problem, work_limit = run.normal_form(), run.work_limit
    if is_small(problem):
        limit = min(work_limit, _OPENING_WORK)
        reason = _shrink(run, random, limit)
        if reason != "converged" and run.work < limit:
            return reason
        if not run.over and not run.solved_in_full and run.work < work_limit:
            run.full_ip_nodes = math.ceil(plan.effort * run.full_ip_nodes)
            solve_in_full(run, problem, run.settings.schedule[-1])
        if run.solved_in_full or run.over:
            return _limit_reached(run) or "converged"
    with threadpool_limits(1):  # a seed gives one result only if sums keep their order
        settled = persist(run, random, plan, (1 - _CLOSING_SHARE) * work_limit)
    before = run.best.evaluation
    affordable = least_ip_work(problem) < 0.05 * work_limit
    run.shrink_to(run.settings.schedule[-1])
    reason = _shrink(run, random, affordable * min(work_limit, (1 + _CLOSING_SHARE) * run.work))
    if not run.solved_in_full and finest(problem, run.settings.schedule[-1]).is_finer:
        run.last_full_ip = None  # confirming its bound would cost as much again
    if reason == "time_limit" or run.last_stop == "option_limit":
        return reason
    return "converged" if settled and not run.has_gained(before) else "work_limit"


def _shrink(run: SolveState, random: np.random.Generator, work_limit: float) -> StopReason:
    settings = run.settings
    schedule = settings.schedule
    rule, gaining = band_rule(settings, random), False
    for done, scheduled in enumerate(schedule):
        if run.over or run.solved_in_full:
            break
        problem, before, epsilon = run.normal_form(), run.best, run.shrink_to(scheduled)
        rounds_left = len(schedule) - done
        if rounds_left > 1 and settings.is_adaptive and run.is_cut_off():
            continue
        share, gaining = run.work + (work_limit - run.work) / rounds_left, False
        for branches in _decompositions(run, problem, epsilon, random):
            if not settings.is_adaptive:
                rule = band_rule(settings, random)
            gaining |= progress(run, problem, before, epsilon, branches, rule, share)
        tolerance = settings.step_tolerance
        settled = tolerance is not None and distance(problem, before.x, run.best.x) <= tolerance
        if settled and run.best.evaluation.feasible:
            return _limit_reached(run) or "step_tolerance"
    if run.out_of_time:
        return "time_limit"
    return "work_limit" if gaining or run.work >= work_limit else _limit_reached(run) or "converged"


def _limit_reached(run: SolveState) -> StopReason | None:
    """Name the limit on a subproblem, if that and not a lack of gain is why the rounds ended."""
    stop = run.last_stop
    if stop is None or stop in ("optimal", "infeasible"):
        return None
    some_solved = any(iterate.solver_status == "optimal" for iterate in run.history)
    if run.settings.uses_bands and some_solved and stop != "option_limit":
        return None
    return cut_short_by(stop)


def _decompositions(
    run: SolveState, problem: StepProblem, epsilon: float, random: np.random.Generator
) -> Iterable[Bools | None]:
    settings = run.settings
    if not settings.decomposes:
        return [None]
    active = active_branches(problem.terms, run.best.x, epsilon, settings.piece_tolerance)
    return choices(problem.terms, active, settings.piece_choice, settings.max_piece_choices, random)
