"""The loop over shrinking ε (the paper's Algorithms 1 and 2), which every method goes through."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from hspipe.arrays import Bools, Floats
from hspipe.methods.bands import band_rule
from hspipe.methods.events import Certificate, Listener, Outcome, Status, StopReason
from hspipe.methods.pip import progress
from hspipe.methods.proofs import certify, settle_feasibility
from hspipe.methods.run import SolveState, distance, relative_gap
from hspipe.methods.settings import MethodSettings
from hspipe.milp.program import SolverSettings
from hspipe.problem.decomposition import active_branches, choices
from hspipe.problem.step_problem import StepProblem, Task


def optimize(
    task: Task,
    start: Floats,
    settings: MethodSettings,
    solver: SolverSettings,
    *,
    seconds: float,
    random: np.random.Generator,
    listener: Listener | None = None,
) -> Outcome:
    """Improve on `start`, a point of the domain. Ctrl-C ends the solve with its incumbent."""
    run = SolveState(task, start, settings, solver, seconds, listener)
    reason: StopReason = "work_limit"
    infeasible, certificate = False, Certificate()
    try:
        idle = run.seconds_left <= 0 or settings.work_limit == 0
        run.record_start(None if idle else run.normal_form())
        if not idle:
            reason = _shrink(run, random)
            if not run.best.evaluation.feasible and not run.over:
                infeasible = settle_feasibility(run, run.normal_form())
        if run.out_of_time:
            reason = "time_limit"
        if not idle and not run.interrupted:
            certificate = certify(run, run.normal_form(anew=False))
    except KeyboardInterrupt:
        run.interrupted = True
    evaluation = run.best.evaluation
    status: Status = "feasible" if evaluation.feasible else "no_feasible_found"
    if run.proved or run.at_ceiling or infeasible:
        status, reason = "infeasible" if infeasible else "optimal", "proved"
    bound = task.ceiling if run.at_ceiling else run.bound
    return Outcome(
        status=status,
        stop_reason="interrupted" if run.interrupted else reason,
        x=run.best.x,
        objective=evaluation.objective,
        violation=evaluation.violation,
        bound=bound,
        gap=relative_gap(evaluation.objective, bound) if evaluation.feasible else None,
        seconds=run.elapsed,
        seconds_to_best=run.found_at - run.began,
        certificate=certificate,
        history=tuple(run.history),
    )


def _shrink(run: SolveState, random: np.random.Generator) -> StopReason:
    settings = run.settings
    schedule = settings.schedule
    work_limit = math.inf if settings.work_limit is None else settings.work_limit
    rule = band_rule(settings, random)
    for done, epsilon in enumerate(schedule):
        if run.over:
            break
        problem, before = run.normal_form(), run.best
        rounds_left = len(schedule) - done
        if rounds_left > 1 and settings.is_adaptive and _too_coarse(run, problem, epsilon):
            continue
        if not settings.is_adaptive:
            rule = band_rule(settings, random)
        share = run.work + (work_limit - run.work) / rounds_left
        for branches in _decompositions(run, problem, epsilon, random):
            progress(run, problem, before, epsilon, branches, rule, share)
        tolerance = settings.step_tolerance
        settled = tolerance is not None and distance(problem, before.x, run.best.x) <= tolerance
        if settled and run.best.evaluation.feasible:
            return "step_tolerance"
    return "work_limit" if run.work >= work_limit else "converged"


def _too_coarse(run: SolveState, problem: StepProblem, epsilon: float) -> bool:
    """Whether this ε would cut off a feasible incumbent."""
    totals = problem.totals(run.best.x, problem.terms.hold_approximately(run.best.x, epsilon))
    return run.best.evaluation.feasible and bool(problem.shortfalls(totals).any())


def _decompositions(
    run: SolveState, problem: StepProblem, epsilon: float, random: np.random.Generator
) -> Iterable[Bools | None]:
    settings = run.settings
    if not settings.decomposes:
        return [None]
    active = active_branches(problem.terms, run.best.x, epsilon, settings.piece_tolerance)
    return choices(problem.terms, active, settings.piece_choice, settings.max_piece_choices, random)
