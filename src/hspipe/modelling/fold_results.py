"""An experiment's results for a problem: each solve as it is stored, and its figures on a fold."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from hspipe.files import INCUMBENT
from hspipe.modelling.estimates import Estimate
from hspipe.modelling.result import Result

_SOLUTION, _INFEASIBLE = "solution.json", "not-feasible.json"


@dataclass(frozen=True)
class ProblemSolve:
    """The pipeline handles it as it does a classifier's `SolveResult`."""

    result: Result | None  # None if a promise was refused
    refusal: str | None = None
    floor = None  # a problem has no frontier

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> Self:
        return cls(fields["result"] and Result.from_dict(fields["result"]), fields["refusal"])

    def to_dict(self) -> dict[str, Any]:
        return {"result": self.result and self.result.to_dict(), "refusal": self.refusal}

    @property
    def shortfall(self) -> str | None:
        """Why there is no solution; None if there is one."""
        if self.result is None or self.result.objective is not None:
            return self.refusal
        if self.result.status == "infeasible":
            return "No point meets the constraints."
        return "No point was found that meets the constraints."

    @property
    def interrupted(self) -> bool:
        return self.result is not None and self.result.stop_reason == "interrupted"

    @property
    def made_by(self) -> str | None:
        return None if self.result is None else self.result.made_by

    def save_model(self, folder: Path) -> Path:
        """Name the file so that a point which breaks a constraint is never taken for a success."""
        name = INCUMBENT if self.interrupted else _INFEASIBLE if self.shortfall else _SOLUTION
        for earlier in {_SOLUTION, _INFEASIBLE} - {name}:
            (folder / earlier).unlink(missing_ok=True)
        if self.result is not None:
            self.result.save(folder / name)
        return folder / name


@dataclass(frozen=True)
class ProblemFoldResult:
    """A solve, judged on the training and test scenarios of its fold."""

    fold: int
    solved: ProblemSolve
    problem: str  # its name
    sense: float  # 1 to maximize, and -1 to minimize
    estimates: tuple[Estimate, ...] = ()  # the objective, then each constraint; none with no point

    @property
    def name(self) -> str:
        return f"fold {self.fold}"

    @property
    def goal(self) -> str:
        return f"{'maximize' if self.sense > 0 else 'minimize'} {self.problem}"

    @property
    def warnings(self) -> list[str]:
        """A sentence for each constraint that is met in training and missed on test scenarios."""
        missed = (each for each in self.estimates if each.train_met and each.test_met is False)
        return [f"On the test scenarios, {each.name} is missed{_margin(each)}." for each in missed]


def _margin(missed: Estimate) -> str:
    if missed.interval is None or missed.bound is None:
        return ""
    low, high = missed.interval
    return f", {'within' if low <= missed.bound <= high else 'by more than'} sampling error"
