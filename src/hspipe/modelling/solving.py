"""One solve of a stated problem: find a start, run the method, and report in the user's terms."""

import math
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from joblib import effective_n_jobs

from hspipe.arrays import Floats
from hspipe.errors import (
    Advice,
    InputError,
    SolverError,
    require_count,
    require_jobs,
    require_number,
)
from hspipe.methods.events import Iterate, Listener, Outcome, cut_short_by
from hspipe.methods.heuristics.first_point import first_point, nearest, within
from hspipe.methods.heuristics.portfolio import OPENING, is_small
from hspipe.methods.heuristics.scheduler import planned_work
from hspipe.methods.heuristics.turns import HeuristicSettings
from hspipe.methods.notes import unused_choice, unused_solver
from hspipe.methods.optimize import optimize
from hspipe.methods.settings import MethodSettings, method_settings
from hspipe.milp.program import Solution, SolverSettings, solver_settings
from hspipe.milp.registry import require_installed
from hspipe.modelling.compiler import CompiledProblem
from hspipe.modelling.points import read_point
from hspipe.modelling.progress import ProgressLog
from hspipe.modelling.result import ProblemIterate, Result

HEURISTIC, PLAIN, GIVEN = "heuristic", "plain", "given"  # the starts, as `made_by` names them


@dataclass(frozen=True)
class SolvePlan:
    """The arguments of `solve`, checked."""

    method: MethodSettings
    solver: SolverSettings
    seconds: float
    seed: int | None
    effort: float
    log: ProgressLog | None
    callback: Listener | None
    n_jobs: int

    @classmethod
    def checked(
        cls, method: str | MethodSettings, solver: str | SolverSettings, time_limit: float | None,
        random_state: int | None, effort: float, verbose: bool, callback: Listener | None,
        n_jobs: int | None = 1,
    ) -> "SolvePlan":  # fmt: skip
        settings, backend = method_settings(method), solver_settings(solver)
        require_installed(backend.name)
        seconds = math.inf if time_limit is None else time_limit
        if seconds != math.inf:
            require_number("time_limit", seconds, above=0)
        if random_state is not None:
            require_count("random_state", random_state, least=0)
        require_number("effort", effort, above=0)
        if callback is not None and not callable(callback):
            raise InputError(f"callback must be a function of one iterate, not {callback!r}.")
        log = ProgressLog() if verbose else None
        require_jobs(n_jobs)
        jobs = effective_n_jobs(n_jobs)
        return cls(settings, backend, seconds, random_state, effort, log, callback, jobs)

    def method_for(self, task: CompiledProblem) -> MethodSettings:
        work = self.method.work_limit
        if work is None and self.method.persists:
            work = planned_work(task.presolved)
        return replace(self.method, work_limit=None if work is None else self.effort * work)


def solve(task: CompiledProblem, plan: SolvePlan, start: object) -> Result:
    origin, given = _read_start(task, start)
    opening = ("evolution",) if is_small(task.presolved) else OPENING
    if origin == HEURISTIC and not plan.method.allows(*opening):
        origin = PLAIN
    began, random = time.perf_counter(), np.random.default_rng(plan.seed)
    first = _first_point(task, plan, random, given, origin == HEURISTIC)
    spent, interrupted = time.perf_counter() - began, first.stop == "interrupted"
    if first.stop == "infeasible":
        return Result(status="infeasible", stop_reason="proved", resolution=0.0, seconds=spent)
    if first.x is None:
        if first.stop in ("failed", "unbounded"):
            raise SolverError(f"Solver {plan.solver.name} failed on the linear constraints.")
        reason = cut_short_by(first.stop)
        return Result(status="no_feasible_found", stop_reason=reason, seconds=spent)
    history: list[ProblemIterate] = []

    def listen(iterate: Iterate) -> None:
        history.append(_as_stated(task, iterate))
        for listener in (plan.log, plan.callback):
            if listener is not None:
                listener(history[-1])

    heuristics = HeuristicSettings(plan.effort, finds_start=origin == HEURISTIC, n_jobs=plan.n_jobs)
    outcome = optimize(
        task, first.x, plan.method_for(task), plan.solver, random=random, listener=listen,
        seconds=0.0 if interrupted else plan.seconds - spent,
        heuristics=heuristics,
    )  # fmt: skip
    started = last_of_start(history)
    gained = started is not None and _has_gained(task, outcome, outcome.history[started.index])
    return Result(
        status=outcome.status,
        stop_reason="interrupted" if interrupted else outcome.stop_reason,
        objective=task.sense * outcome.objective + 0.0 if outcome.violation == 0 else None,
        violation=task.violation(outcome.x),
        made_by=f"{origin}+{plan.method.name}" if gained else origin,
        start_objective=None if started is None or started.violation else started.objective,
        bound=None if outcome.bound is None else task.sense * outcome.bound,
        gap=outcome.gap,
        resolution=outcome.resolution,
        seconds=spent + outcome.seconds,
        seconds_to_best=spent + outcome.seconds_to_best,
        certificate=outcome.certificate,
        history=tuple(history),
        _values=task.values(outcome.x),
    )


def concluded(result: Result, plan: SolvePlan, solves: Sequence[Result] = ()) -> Result:
    """Add the notes to a result, which may come of several `solves`, and tell the user."""
    history = [iterate for each in solves or [result] for iterate in each.history]
    idle = unused_solver(plan.solver, history)
    for note in (*result.notes, *unused_choice(plan.solver, history)):
        warnings.warn(note, Advice, stacklevel=4)
    if plan.log is not None:
        plan.log.end(result)
    return replace(result, notes=(*result.notes, *filter(None, [idle])))


def last_of_start(history: Sequence[ProblemIterate]) -> ProblemIterate | None:
    """Return the point at which the method took over."""
    return next((iterate for iterate in reversed(history) if iterate.move == "start"), None)


def _read_start(task: CompiledProblem, start: object) -> tuple[str, Floats | None]:
    if start is None or isinstance(start, str):
        if start not in (None, HEURISTIC, PLAIN):
            raise InputError(
                f"start must be {HEURISTIC!r}, {PLAIN!r}, or the variables' values, not {start!r}."
            )
        return start or HEURISTIC, None
    given = read_point(start.values if isinstance(start, Result) else start, task.unknowns, "start")
    x = np.zeros(len(task.problem.domain.lower))
    for unknown, view in task.values(x).items():
        view[:] = given.get(unknown, 0.0)
    return GIVEN, task.settled(x)


def _first_point(
    task: CompiledProblem, plan: SolvePlan, random: np.random.Generator, given: Floats | None,
    searches: bool,
) -> Solution:  # fmt: skip
    # Where the presolve leaves no point, the plain problem still has a least-violating one.
    for problem in (task.presolved, task.problem):
        if given is None:
            evolving = searches and is_small(problem) and plan.method.allows("evolution")
            first = first_point(task, problem, plan.solver, plan.seconds, random, evolving)
        else:
            first = nearest(problem.domain, given, within(plan.solver, plan.seconds))
        if first.stop != "infeasible" or problem is task.problem:
            break
    return first


def _has_gained(task: CompiledProblem, outcome: Outcome, start: Iterate) -> bool:
    """Whether the end is better than the start by more than clearances and rounding."""
    gain = outcome.objective - start.objective
    return outcome.violation < 0.999 * start.violation or gain > task.problem.objective_tolerance


def _as_stated(task: CompiledProblem, iterate: Iterate) -> ProblemIterate:
    stated = replace(
        iterate,
        objective=task.sense * iterate.objective + 0.0,
        surrogate_objective=task.sense * iterate.surrogate_objective,
        violation=iterate.violation and task.violation(iterate.x),
    )
    return ProblemIterate(**vars(stated), _values=task.values(iterate.x))
