"""The family for a retune: offsets to the scores of a fitted rule, whose other numbers stay."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from hspipe.arrays import Bools, Floats, Ints
from hspipe.families.family import Family
from hspipe.families.learner import Candidate, Learner
from hspipe.families.offsets.learner import OffsetLearner, shared_offsets
from hspipe.families.rule import Rule, leaders
from hspipe.families.training_problem import TrainingProblem
from hspipe.search.budget import Budget


@dataclass(frozen=True)
class ShiftedRule(Rule):
    """A fitted rule in the user's units, plus an offset for each class."""

    fitted: Rule
    offsets: Floats
    may_shift: bool = True

    unscaled = True

    @property
    def whole(self) -> bool:  # type: ignore[override]
        return self.fitted.whole

    @cached_property
    def parts(self) -> tuple[Rule, tuple[float, ...]]:
        """The rule with the offsets in it, or else beside it as shifts."""
        if not self.offsets.any():
            return self.fitted, ()
        moved = self.fitted.shifted(self.offsets)
        return (self.fitted, tuple(self.offsets.tolist())) if moved is None else (moved, ())

    def scores(self, X: Floats, n_classes: int = 0) -> Floats:
        rule, shifts = self.parts
        return np.asarray(rule.scores(X, len(self.offsets)) + np.array(shifts or 0.0))

    def decide(self, X: Floats) -> tuple[Ints, Floats]:
        rule, shifts = self.parts
        return leaders(self.scores(X)) if shifts else rule.decide(X)

    def fallback(self, X: Floats, allowed: Ints) -> Ints:
        return self.parts[0].fallback(X, allowed)

    def shifted(self, offsets: Floats) -> Self | None:
        return replace(self, offsets=self.offsets + offsets) if self.may_shift else None

    def used_features(self, n_features: int) -> Bools:
        return self.fitted.used_features(n_features)

    def fits(self, n_features: int, n_classes: int) -> bool:
        return self.fitted.fits(n_features, n_classes)


@dataclass
class RetuneLearner(Learner[ShiftedRule]):
    rule: ShiftedRule

    name, heeds_bounds, settings = "retune", True, OffsetLearner.settings

    def candidates(
        self, problem: TrainingProblem, searching: bool, budget: Budget, random: np.random.Generator
    ) -> list[Candidate]:
        def place(tightened: TrainingProblem) -> tuple[ShiftedRule, Floats]:
            rule = self.fit(tightened, 1.0, budget, random, None)
            return rule, rule.scores(tightened.X)  # it was learned from other rows

        return [Candidate(self.name, (), place, reason="only the cut-offs may move")]

    def fit(
        self, problem: TrainingProblem, effort: float, budget: Budget, random: np.random.Generator,
        seed: ShiftedRule | None,
    ) -> ShiftedRule:  # fmt: skip
        if not self.rule.may_shift:
            return self.rule
        scored = replace(problem, X=self.rule.scores(problem.X), norm_bound=np.inf, near=None)
        offsets = shared_offsets(scored, budget, random, self.rule.whole).offsets
        return replace(self.rule, offsets=offsets)


@dataclass
class RetuneFamily(Family[ShiftedRule]):
    rule: ShiftedRule

    name = "retune"
    calibration_share = 2 / 3  # the other rows only have to place a few offsets

    @property
    def rule_type(self) -> type[Rule]:  # type: ignore[override]
        return type(self.rule.fitted)

    def formulation_is_local(self, problem: TrainingProblem) -> bool:
        return True

    def learner(self) -> RetuneLearner:
        return RetuneLearner(self.rule)
