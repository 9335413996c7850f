"""What a model family gives the fitting procedure. docs/architecture.md shows how to add one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Generic, TypeAlias, TypeVar

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.errors import InputError
from hspipe.families.goal import Goal
from hspipe.families.outline import Legend, Outline, Pulls
from hspipe.families.rule import Rule
from hspipe.problem.step_problem import Evaluation, Task
from hspipe.search.budget import Budget

R = TypeVar("R", bound=Rule)
QuickFit: TypeAlias = Callable[[Goal, Budget, np.random.Generator], Rule]

USUAL_BOUND, WIDEST_BOUND = 100.0, 1000.0  # in margins


class RuleTask(Task, Generic[R]):
    """A goal as a step problem, whose points stand for rules."""

    def __init__(self, goal: Goal) -> None:
        self.goal = goal

    @abstractmethod
    def rule(self, x: Floats) -> R: ...

    @abstractmethod
    def point(self, rule: R) -> Floats: ...

    @property
    def ceiling(self) -> float:
        return self.goal.ceiling(self.goal.n_classes)

    def evaluate(self, x: Floats) -> Evaluation:
        rule = self.rule(x)
        decided = rule.decide(self.goal.X)
        return replace(self.goal.judge(rule, decided), details=self.goal.details(decided[0]))


@dataclass(frozen=True)
class Capacity:
    """One way to fit, among which validation chooses."""

    name: str
    family: Family[Any]  # perhaps smaller than the one asked for
    bound: float = USUAL_BOUND
    fits: tuple[QuickFit, ...] = ()  # from different starts; the folds take them in turn
    smooth: bool = False  # the best of `fits` is the model, and not a rough idea of a search

    def applied(self, goal: Goal) -> Goal:
        cautious = not goal.ask.counts_margin
        return replace(goal, norm_bound=self.bound * goal.margin, cautious=cautious)


@dataclass(frozen=True)
class Proposal:
    """A rule from which the method may start, with what is known of it."""

    rule: Rule  # on standardized features; it may belong to a smaller family than was asked for
    norm_bound: float
    made_by: str = "start"
    reason: str = ""  # why it won
    final: bool = False  # validation rows say that fitting more closely would do harm
    room: Sequence[float] = ()  # by how much it was trained to clear each bound
    optimism: Sequence[float] = ()  # by how much its own rows flatter each requirement's rate
    narrowed: Mapping[str, Any] = field(default_factory=dict)  # the smaller family's arguments
    notes: Sequence[str] = ()  # for the user
    unbeatable: bool = False  # no method could improve on it, even if it misses the bounds


@dataclass(frozen=True)
class Pace:
    """The figures of the fitting procedure that suit one family."""

    validation_rows: int = 6000
    validation_work: float = 200_000  # rows, summed over all the quick fits
    doubt: float = 1.5  # the standard errors by which a closer fit has to win
    method_work: float = 3.0  # at most, after a search that has met the floors
    instalment_rows: float = 300  # that work comes in one instalment for each so many rows
    calibration_chance: float = 0.5  # with which the floors raised for a promise should pass
    weight_price: float = 0.0  # the held-out rows that each nonzero weight has to win
    caution: float = (
        0.1  # the standard errors by which out-of-fold predictions should clear a bound
    )


@dataclass(frozen=True)
class Family(ABC, Generic[R]):
    """Its fields are the classifier's own arguments."""

    name: ClassVar[str]
    paper_start: ClassVar[str | None] = None  # the name of the start that `unsearched` gives
    rule_type: ClassVar[type[Rule]]
    task_is_local: ClassVar[bool] = False  # its task holds only the rules near the start

    @abstractmethod
    def task(self, goal: Goal) -> RuleTask[R]: ...

    @abstractmethod
    def searched(
        self, goal: Goal, effort: float, budget: Budget, random: np.random.Generator, seed: R | None
    ) -> R:
        """Search for a good rule, beginning with `seed` if there is one."""

    def outline(self, rule: R, legend: Legend) -> Outline:
        raise InputError(f"A model of the kind {self.name!r} cannot be shown.")

    def pulls(self, rule: R, legend: Legend, X: Floats, predicted: Ints) -> Pulls:
        """Weigh the reasons why each row has its class, which a promise may have changed."""
        raise InputError(f"A model of the kind {self.name!r} gives no reasons.")

    @property
    def pace(self) -> Pace:
        return Pace()

    def check(self, goal: Goal) -> None:
        """Refuse bad arguments, and a goal that no rule of the family can meet."""

    def compile(self) -> None:
        """Compile any kernels, on this thread and before any clock starts."""

    def unsearched(self, goal: Goal, random: np.random.Generator) -> R:
        raise NotImplementedError

    def capacities(self, goal: Goal, searching: bool) -> list[Capacity]:
        """List the options of `norm_bound="auto"`, the least flexible first."""
        return []

    def proposed(
        self, goal: Goal, room: Sequence[float], effort: float, budget: Budget,
        random: np.random.Generator,
    ) -> Proposal | None:  # fmt: skip
        """Give the start, if the family has a way to validate of its own.

        `room` is by how much a promise would have each bound cleared.
        """
        return None

    def simplified(self, rule: R, goal: Goal) -> R:
        """Drop from a searched rule what fits only a handful of rows, under `norm_bound="auto"`."""
        return rule

    def shaped_like(self, rule: R) -> Family[R]:
        """Return the family, perhaps smaller than this one, that `rule` belongs to."""
        return self

    def completed(self, rule: R, norm_bound: float) -> R:
        """Return a rule of a smaller family as one of this."""
        return rule
