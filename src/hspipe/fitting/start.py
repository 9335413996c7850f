"""The rule from which PIP starts, and how it was fitted. The pipeline stores both."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from hspipe.families.family import Family
from hspipe.families.rule import Rule
from hspipe.families.training_problem import TrainingProblem
from hspipe.fitting.inputs import Inputs
from hspipe.rates.relaxations import relaxations


@dataclass(frozen=True, kw_only=True)
class Plan:
    """How a start is to be fitted, and why."""

    norm_bound: float
    made_by: str = "start"
    reason: str = ""
    final: bool = False  # held-out rows say that fitting more closely would do harm
    tightening: Sequence[float] = ()  # by how much each bound is tightened
    optimism: Sequence[float] = ()  # by how much the fit's own rows flatter each requirement's rate
    shrinkage: float | None = None  # the share of its log-odds that holds out of fold
    narrowed: Mapping[str, Any] = field(default_factory=dict)  # smaller values of the options
    notes: Sequence[str] = ()  # for the user
    tightened: bool = False  # as the first release stored it: by a promise's usual amounts
    relaxation: int = 0  # which one the learner was given, in place of a problem with review

    def problem(self, inputs: Inputs) -> TrainingProblem:
        problem = inputs.problem
        if self.relaxation:
            problem = problem.with_spec(relaxations(inputs.rates.spec)[self.relaxation].spec)
        problem = problem.tightened(
            inputs.promise_tightening if self.tightened else self.tightening
        )
        return replace(problem, norm_bound=self.norm_bound)

    def family(self, inputs: Inputs) -> Family[Any]:
        return replace(inputs.recipe.family, **self.narrowed)

    def eased(self, share: float, notes: Sequence[str]) -> Self:
        return replace(self, tightening=[share * each for each in self.tightening], notes=notes)

    def giving(self, rule: Rule, **changes: Any) -> Start:
        known: dict[str, Any] = {**vars(self), **changes, "rule": rule}
        return Start(**known)


@dataclass(frozen=True, kw_only=True)
class Start(Plan):
    rule: Rule  # on standardized features
    seconds: float = 0.0
    stop_reason: str = "work_limit"  # or "time_limit" or "interrupted"

    def to_dict(self) -> dict[str, Any]:
        known = {"room" if key == "tightening" else key: value for key, value in vars(self).items()}
        return {**known, "rule": self.rule.to_dict()}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any], family: type[Family[Any]]) -> Start:
        known = {"tightening" if key == "room" else key: value for key, value in stored.items()}
        known.pop("unbeatable", None)  # which was stored, and never true
        return cls(**{**known, "rule": family.restored_rule(stored["rule"])})

    def is_feasible(self, inputs: Inputs) -> bool:
        return self.problem(inputs).judge(self.rule).feasible
