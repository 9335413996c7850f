"""A user's problem on one fold of its scenarios, as the stages from `standardize` on take it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from hspipe.arrays import Ints
from hspipe.config.problem_file import ProblemFile
from hspipe.config.settings import ProblemConfig
from hspipe.data.scenario_table import ScenarioTable
from hspipe.errors import InputError
from hspipe.modelling.problem import Problem
from hspipe.modelling.sampled import SampledProblem
from hspipe.modelling.scenarios import take_scenarios
from hspipe.modelling.summary import digest
from hspipe.stages.fold import TRAINING, Fold

_SAMPLED = "It gets the scenarios, and then problem.arguments by name."
_PLAIN = (
    "It gets problem.arguments by name. For scenarios, give data=file data.path=FILE or"
    " problem.sampler=FUNCTION."
)


@dataclass(frozen=True)
class StatedProblem:
    table: ScenarioTable = field(repr=False)
    fold: Fold
    file: ProblemFile
    settings: ProblemConfig
    digest: str = ""  # of the problem's numbers, which may also come from other files

    @classmethod
    def of(cls, table: ScenarioTable, fold: Fold, settings: ProblemConfig) -> Self:
        stated = cls(table, fold, ProblemFile.read(settings), settings)
        return replace(stated, digest=digest(stated.problem._task))

    def __getstate__(self) -> dict[str, Any]:
        """A worker builds the problem again, since the user's functions cannot be pickled."""
        return {name: value for name, value in vars(self).items() if name != "solvable"}

    @cached_property
    def solvable(self) -> Problem | SampledProblem:
        name, arguments = self.settings.function, self.settings.arguments
        if self.table.scenarios is not None:
            function = partial(self._function(_SAMPLED), **arguments)
            return SampledProblem(function, self._scenarios(self.rows(TRAINING)))
        problem = self.file.find("problem.function", name)
        if arguments or not isinstance(problem, Problem):
            problem = self._function(_PLAIN)(**arguments)
        if not isinstance(problem, Problem):
            raise InputError(f"{name} returned {problem!r:.60}, not an hs.Problem.")
        problem.name = problem.name or name
        return problem

    @property
    def problem(self) -> Problem:
        """The problem on the training scenarios."""
        solvable = self.solvable
        return solvable.problem if isinstance(solvable, SampledProblem) else solvable

    def rows(self, roles: str) -> Ints:
        return np.array(self.fold.rows(roles), np.int64)

    def on(self, rows: Ints) -> Problem:
        """Return the problem on other scenarios."""
        assert isinstance(self.solvable, SampledProblem)
        problem = self.solvable.on(self._scenarios(rows))
        own, new = (len(each._task.chances.bounds) for each in (self.problem, problem))
        if own != new:
            raise InputError(
                f"The problem has {own} chance constraints on the training scenarios and {new} on"
                " others. Their number must not depend on the scenarios."
            )
        return problem

    def _function(self, usage: str) -> Callable[..., Any]:
        return self.file.function("problem.function", self.settings.function, usage)

    def _scenarios(self, rows: Ints) -> Any:
        return take_scenarios(self.table.scenarios, rows)
