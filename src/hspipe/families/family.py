"""A family of models is a rule, a learner and a view, with a formulation where it has one."""

from abc import ABC, abstractmethod
from collections.abc import Container, Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, Generic

from hspipe.data.splits import CALIBRATION_SHARE
from hspipe.errors import InputError
from hspipe.families.formulation import Formulation
from hspipe.families.learner import Learner
from hspipe.families.rule import R, Rule
from hspipe.families.rule_formulas import Features, RuleFormulas
from hspipe.families.training_problem import TrainingProblem
from hspipe.families.view import Legend, View


@dataclass
class Family(ABC, Generic[R]):
    """Its fields are the classifier's own arguments. docs/architecture.md shows how to add one."""

    name: ClassVar[str]
    paper_start: ClassVar[str | None] = None  # the `start` that asks for the learner's `paper_fit`
    rule_type: ClassVar[type[Rule]]
    has_margin: ClassVar[bool] = True  # or else neither `margin` nor `norm_bound` plays any part
    calibration_share: ClassVar[float] = CALIBRATION_SHARE  # of the rows, to test an exact promise

    @classmethod
    def stored_rule_type(cls, keys: Container[str]) -> type[Rule]:
        """Return the type of a stored rule that has these keys."""
        return cls.rule_type

    @classmethod
    def restored_rule(cls, stored: dict[str, Any]) -> Rule:
        return cls.stored_rule_type(stored).from_dict(stored)

    def for_start(self, start: str) -> "Family[Any]":
        """Return the family that is fitted, where some arguments call for a rule of their own."""
        return self

    @abstractmethod
    def learner(self) -> Learner[R]:
        """Import the learner only here: it may need Numba, which a loaded model never does."""

    def view(self, rule: R, legend: Legend) -> View:
        """Lay out a rule for people to read, with the reasons for its predictions."""
        raise InputError(f"A model of the kind {self.name!r} cannot be shown.")

    def formulas(self, rule: R, legend: Legend, features: Features) -> RuleFormulas:
        """State a rule as formulas, which `hspipe export` writes as SQL, PMML or a workbook."""
        raise InputError(f"A model of the kind {self.name!r} cannot be exported.")

    def formulation(self, problem: TrainingProblem, rule: R) -> Formulation[R] | None:
        """State the problem with step functions, for PIP to improve on `rule`, if it could."""
        return None

    def formulation_is_local(self, problem: TrainingProblem) -> bool:
        """Whether the formulation holds only some of the rules, and so proves nothing."""
        return False

    def check(self, problem: TrainingProblem) -> None:
        """Refuse bad arguments, and a problem that no rule of the family can solve."""

    def notes(self, problem: TrainingProblem) -> Iterable[str]:
        """Say where the rows speak against the family's arguments."""
        return ()
