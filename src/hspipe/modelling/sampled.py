"""`hs.SampledProblem`: a problem as a function of its scenarios, so that some can be held out."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hspipe.arrays import Ints
from hspipe.data.splits import fitting_rows
from hspipe.errors import InputError, require_number
from hspipe.methods.events import Listener
from hspipe.methods.observing import observable
from hspipe.methods.settings import MethodSettings
from hspipe.milp.program import SolverSettings
from hspipe.modelling.certification import Sample, require_promisable, solve_with_promise
from hspipe.modelling.points import named
from hspipe.modelling.problem import Problem, Start
from hspipe.modelling.result import Result
from hspipe.modelling.scenarios import count_scenarios, take_scenarios
from hspipe.modelling.solving import SolvePlan, concluded, solve

_FEWEST_SCENARIOS = 3


class SampledProblem:
    """A problem whose scenarios are a sample, and whose answer is meant for new ones.

    Parameters
    ----------
    function : callable
        ``function(scenarios, **arguments)`` returns an `hs.Problem`, for any number of scenarios.
    scenarios : array, frame, or dict of them
        A row is a scenario.
    **arguments
        Passed on to `function`.

    Attributes
    ----------
    problem : Problem
        The problem on all the scenarios. It is named after `function`, unless it has a name.

    Examples
    --------
    >>> import numpy as np, hspipe as hs
    >>> def stocking(demand):
    ...     stock = hs.Variable(lower=0, upper=200, name="stock")
    ...     return hs.Problem(minimize=stock, subject_to=[hs.chance(stock >= demand) >= 0.9])
    >>> demand = np.random.default_rng(0).uniform(0, 100, 600)
    >>> 90 < hs.SampledProblem(stocking, demand).solve(confidence=0.9)["stock"] < 97
    True
    """

    def __init__(self, function: Callable[..., Problem], scenarios: Any, **arguments: Any) -> None:
        if not callable(function):
            raise InputError(
                f"SampledProblem takes a function from scenarios to an hs.Problem, not"
                f" {function!r:.60}."
            )
        self.function, self.scenarios, self.arguments = function, scenarios, arguments
        self.n_scenarios = count_scenarios(scenarios)
        if self.n_scenarios < _FEWEST_SCENARIOS:
            raise InputError(f"There are {self.n_scenarios} scenarios, which is too few.")
        self.problem = self._built(scenarios)
        self._sample(np.arange(self.n_scenarios - 1))

    def on(self, scenarios: Any) -> Problem:
        """Return the problem on other scenarios, on which to `evaluate` a result."""
        problem = self._built(scenarios)
        ours, theirs = (
            {name: own.shape for name, own in named(each._task.unknowns).items()}
            for each in (self.problem, problem)
        )
        if changed := [name for name in ours | theirs if ours.get(name) != theirs.get(name)]:
            here, there = (
                f"has shape {shapes[changed[0]]}" if changed[0] in shapes else "is absent"
                for shapes in (ours, theirs)
            )
            raise InputError(
                f"The variable {changed[0]!r} belongs to the scenarios: with {self.n_scenarios} it"
                f" {here}, and with {count_scenarios(scenarios)} it {there}. A new scenario would"
                " have no value for it, so the answer could not be judged there. Write it with"
                " hs.maximum, hs.minimum or hs.step, or solve the plain hs.Problem."
            )
        return problem

    @observable
    def solve(
        self,
        method: str | MethodSettings = "idsa_pip",
        solver: str | SolverSettings = "highs",
        time_limit: float | None = 60,
        random_state: int | None = 0,
        start: Start = None,
        *,
        confidence: float | None = None,
        effort: float = 1.0,
        verbose: bool = False,
        callback: Listener | None = None,
        n_jobs: int | None = 1,
    ) -> Result:
        """Solve the problem. The other arguments are those of `Problem.solve`.

        Parameters
        ----------
        confidence : float, default=None
            With it, a third of the scenarios are held out, and `result.promise` says that every
            `hs.chance` constraint holds for new ones. If the test fails, `hs.FloorsNotMet` says
            about how many scenarios it would need. Without it, nothing is promised.
        """
        plan = SolvePlan.checked(
            method, solver, time_limit, random_state, effort, verbose, callback, n_jobs
        )
        if confidence is None:
            return concluded(solve(self.problem._task, plan, start), plan)
        require_number("confidence", confidence, above=0, most=1)
        if confidence == 1:
            raise InputError("confidence must be under 1, which no sample can give.")
        require_promisable(whole := Sample(self.problem._task, self.n_scenarios))
        seed = int(np.random.default_rng().integers(2**32)) if plan.seed is None else plan.seed
        fits = fitting_rows(self.n_scenarios, seed)
        fitting, calibration = (self._sample(np.flatnonzero(rows)) for rows in (fits, ~fits))
        result, solves = solve_with_promise(whole, fitting, calibration, confidence, plan, start)
        return concluded(result, plan, solves)

    def summary(self) -> str:
        return self.problem.summary()

    def _sample(self, rows: Ints) -> Sample:
        try:
            return Sample(self.on(take_scenarios(self.scenarios, rows))._task, len(rows))
        except Exception as error:
            error.add_note(
                f"This came from a call with {len(rows)} of the {self.n_scenarios} scenarios. The"
                " function must work for any number, so put all that has a row for each in them."
            )
            raise

    def _built(self, scenarios: Any) -> Problem:
        problem = self.function(scenarios, **self.arguments)
        name = getattr(getattr(self.function, "func", self.function), "__name__", None)
        if not isinstance(problem, Problem):
            raise InputError(
                f"{name or 'The function'} returned {problem!r:.60}, not an hs.Problem."
            )
        problem.name = problem.name or name
        return problem
