"""`hs.Problem`: checking what the user states, solving it, and reporting in the user's terms."""

import math
import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hspipe.arrays import Floats
from hspipe.errors import InputError, SolverError, require_count, require_number
from hspipe.methods.events import Iterate, Listener, cut_short_by
from hspipe.methods.heuristics.first_point import first_point, nearest, within
from hspipe.methods.heuristics.scheduler import HeuristicSettings, is_small, planned_work
from hspipe.methods.observing import observable
from hspipe.methods.optimize import optimize
from hspipe.methods.settings import MethodSettings, method_settings
from hspipe.milp.program import SolverSettings, solver_settings
from hspipe.milp.registry import require_installed
from hspipe.modelling.compiler import CompiledProblem
from hspipe.modelling.expressions import Constraint, as_expression, numbers
from hspipe.modelling.progress import ProgressLog
from hspipe.modelling.result import ProblemIterate, Result
from hspipe.modelling.variable import Variable


class Problem:
    """Weighted steps plus a concave part, maximized under constraints.

    Parameters
    ----------
    maximize, minimize : scalar expression
        Give one of them.
    subject_to : iterable of constraints, default=()

    Examples
    --------
    >>> import hspipe as hs
    >>> x = hs.Variable(lower=0, upper=4)
    >>> result = hs.Problem(maximize=hs.step(x - [1, 2, 3]).sum() - 2 * hs.step(x - 3)).solve()
    >>> result.objective
    2.0
    """

    def __init__(
        self, maximize: Any = None, subject_to: Iterable[Constraint] = (), *, minimize: Any = None
    ) -> None:
        if (maximize is None) == (minimize is None):
            raise InputError("Give either maximize or minimize.")
        self._sense = 1.0 if minimize is None else -1.0
        objective = self._sense * as_expression(maximize if minimize is None else minimize)
        if objective.size != 1:
            raise InputError(f"The objective has shape {objective.shape}; sum it to a scalar.")
        if not objective._combination.is_concave():
            raise InputError(
                "Outside its steps, the objective must be concave to maximize (minima with positive"
                " weights, maxima, norms and squares with negative ones), or convex to minimize."
            )
        constraints = [subject_to] if isinstance(subject_to, Constraint) else list(subject_to)
        for constraint in constraints:
            if not isinstance(constraint, Constraint):
                raise InputError(f"subject_to holds {constraint!r}, which is not a constraint.")
        self._task = CompiledProblem(objective, constraints)

    @observable
    def solve(
        self,
        method: str | MethodSettings = "idsa_pip",
        solver: str | SolverSettings = "highs",
        time_limit: float | None = 60,
        random_state: int | None = 0,
        start: Mapping[Variable, Any] | None = None,
        *,
        effort: float = 1.0,
        verbose: bool = False,
        callback: Listener | None = None,
    ) -> Result:
        """Solve the problem. Ctrl-C returns the best point so far.

        Parameters
        ----------
        method : {"full_mip", "pip", "isa_pip", "idsa", "idsa_pip"} or MethodSettings
        solver : {"highs", "gurobi"} or SolverSettings
        time_limit : float or None, default=60
            Seconds. It only cuts the planned work short.
        random_state : int or None, default=0
        start : mapping of variables to values, default=None
            It may break constraints; it is first moved to meet the linear ones.
        effort : float, default=1.0
            Multiplies the planned work, which is some seconds, and the patience with a stall.
        verbose : bool, default=False
            Show the progress on standard error.
        callback : callable, default=None
            Called with each entry of the history, as it is made. ``iterate[x]`` is the value of an
            expression there. Raising KeyboardInterrupt ends the solve with its best point.
        """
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
        if settings.work_limit is not None:
            settings = replace(settings, work_limit=effort * settings.work_limit)
        elif settings.persists:
            settings = replace(settings, work_limit=effort * planned_work(self._task.presolved))
        log = ProgressLog() if verbose else None
        listeners = [listener for listener in (log, callback) if listener is not None]
        random, point = np.random.default_rng(random_state), self._point(start)
        result = self._solved(settings, backend, seconds, random, point, effort, listeners)
        if log is not None:
            log.end(result)
        return result

    def _solved(
        self, settings: MethodSettings, backend: SolverSettings, seconds: float,
        random: np.random.Generator, start: Floats | None, effort: float, listeners: list[Listener],
    ) -> Result:  # fmt: skip
        began, task, sense = time.perf_counter(), self._task, self._sense
        # Where the presolve leaves no point, the plain problem still has a least-violating one.
        for problem in (task.presolved, task.problem):
            if start is None:
                first = first_point(task, problem, backend, seconds, random, is_small(problem))
            else:
                first = nearest(problem.domain, start, within(backend, seconds))
            if first.stop != "infeasible" or problem is task.problem:
                break
        spent, interrupted = time.perf_counter() - began, first.stop == "interrupted"
        if first.stop == "infeasible":
            return Result(status="infeasible", stop_reason="proved", resolution=0.0, seconds=spent)
        if first.x is None:
            if first.stop in ("failed", "unbounded"):
                raise SolverError(f"Solver {backend.name} failed on the linear constraints.")
            reason = cut_short_by(first.stop)
            return Result(status="no_feasible_found", stop_reason=reason, seconds=spent)
        left = 0.0 if interrupted else seconds - spent
        history: list[Iterate] = []

        def listen(iterate: Iterate) -> None:
            history.append(self._as_stated(iterate))
            for listener in listeners:
                listener(history[-1])

        outcome = optimize(
            task, first.x, settings, backend, seconds=left, random=random, listener=listen,
            heuristics=HeuristicSettings(effort, finds_start=start is None),
        )  # fmt: skip
        return Result(
            status=outcome.status,
            stop_reason="interrupted" if interrupted else outcome.stop_reason,
            objective=sense * outcome.objective + 0.0 if outcome.violation == 0 else None,
            violation=task.violation(outcome.x),
            bound=None if outcome.bound is None else sense * outcome.bound,
            gap=outcome.gap,
            resolution=outcome.resolution,
            seconds=spent + outcome.seconds,
            seconds_to_best=spent + outcome.seconds_to_best,
            certificate=outcome.certificate,
            history=tuple(history),
            _values=task.values(outcome.x),
        )

    def _point(self, start: Mapping[Variable, Any] | None) -> Floats | None:
        if start is None:
            return None
        x = np.zeros(len(self._task.problem.domain.lower))
        views = self._task.values(x)
        known = {unknown.ancestor for unknown in views}
        for variable, value in start.items():
            if not isinstance(variable, Variable) or variable._unknown.ancestor not in known:
                raise InputError(f"start names {variable!r}, which is no variable of this problem.")
            if numbers(value).shape not in ((), (variable.size,), variable.shape):
                raise InputError(f"The start of {variable._unknown} has shape {np.shape(value)}.")
            variable._unknown.value_in(views)[:] = numbers(value).ravel()
        return self._task.settled(x)

    def _as_stated(self, iterate: Iterate) -> Iterate:
        stated = replace(
            iterate,
            objective=self._sense * iterate.objective + 0.0,
            surrogate_objective=self._sense * iterate.surrogate_objective,
            violation=iterate.violation and self._task.violation(iterate.x),
        )
        return ProblemIterate(**vars(stated), _values=self._task.values(iterate.x))
