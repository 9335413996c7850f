"""What a family's learner gives the fitting procedure: a fit, and any candidates to validate."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, TypeAlias

import numpy as np

from hspipe.arrays import Floats
from hspipe.families.calibrating import calibrated
from hspipe.families.calibration import Calibration
from hspipe.families.rule import R, Rule
from hspipe.families.scale import PointScale
from hspipe.families.training_problem import TrainingProblem
from hspipe.search.budget import Budget

QuickFit: TypeAlias = Callable[[TrainingProblem, Budget, np.random.Generator], Rule]

USUAL_BOUND, WIDEST_BOUND = 100.0, 1000.0  # norm bounds, in margins


@dataclass(frozen=True)
class Candidate:
    """One way to fit a rule that generalizes. It has either `fits` or `place`.

    Validation compares the candidates' `fits`, and tightens the bounds by the winner's optimism. A
    learner that has out-of-fold scores already gives one candidate with `place`. That places the
    thresholds on those scores, and returns the rule with each row's out-of-fold scores.
    """

    name: str
    fits: tuple[QuickFit, ...] = ()  # from different starts; the folds take them in turn
    place: Callable[[TrainingProblem], tuple[Rule, Floats]] | None = None
    final: bool = False  # its own fit is the model, and not a preview of a whole search
    bound: float = USUAL_BOUND
    narrowed: Mapping[str, Any] = field(default_factory=dict)  # smaller values of the options
    reason: str = ""  # why it is taken, if it has no rival


@dataclass(frozen=True, kw_only=True)
class ProcedureSettings:
    """The tuning values of the fitting procedure that differ among the families."""

    validation_rows: int = 6000  # in the sample that is cross-validated
    validation_work: float = 200_000  # rows, summed over all the quick fits
    standard_errors: float = 1.5  # by which a more flexible candidate has to win
    size_penalty: float = 0.0  # the held-out rows that each nonzero weight has to win
    caution: float = 0.1  # the standard errors by which out-of-fold rates should clear a bound
    power: float = 0.5  # the chance of passing a promise's test, for which bounds are tightened
    review_power: float = 0.5  # the same, in choosing among starts for review
    gap_tightening: float = 1.0  # multiplies that tightening for a gap between groups
    method_work: float = 3.0  # the most for PIP, after a start that meets the requirements
    is_exhaustive: bool = False  # the search tries all that the formulation holds
    improves_final: bool = False  # PIP also follows a final fit, which it can hardly overfit
    rows_per_round: float = 300  # among more rows, that work is split into rounds that must gain


class Learner(ABC, Generic[R]):
    name: ClassVar[str] = "search"  # of `fit`, as `result_.made_by` gives it
    ignores: ClassVar[tuple[str, ...]] = ()  # arguments of the classifier that change nothing
    heeds_bounds: ClassVar[bool] = False  # or else the procedure places its rules' thresholds
    settings = ProcedureSettings()

    @abstractmethod
    def fit(
        self, problem: TrainingProblem, effort: float, budget: Budget, random: np.random.Generator,
        seed: R | None,
    ) -> R:  # fmt: skip
        """Follow the training rows as closely as it takes, from `seed` if there is one."""

    def candidates(
        self, problem: TrainingProblem, searching: bool, budget: Budget, random: np.random.Generator
    ) -> list[Candidate]:
        """List the ways to fit, the least flexible first. `searching` is False for `paper_fit`."""
        return []

    def paper_fit(self, problem: TrainingProblem, random: np.random.Generator) -> R:
        raise NotImplementedError

    def review_fit(self, problem: TrainingProblem) -> QuickFit | None:
        """Return a fit that takes review as an outcome, if the learner has one, for these rows.

        Its rule gives every row a class, and the least margins to the rows that are for review.
        """
        return None

    def pruned(self, rule: R, problem: TrainingProblem) -> R:
        """Drop from a validated search's rule what fits only a handful of rows."""
        return rule

    def completed(self, rule: R, norm_bound: float) -> R:
        """Return a rule that was fitted with narrowed options as one with the options given."""
        return rule

    def alternatives(
        self, rule: R, problem: TrainingProblem, budget: Budget, random: np.random.Generator
    ) -> list[R]:
        """List a few rules that are nearly as good and use other columns, the best first."""
        return []

    def calibration(
        self, rule: R, problem: TrainingProblem, shrinkage: float | None
    ) -> tuple[Calibration, PointScale | None]:
        """Fit the finished rule's probabilities. Points on a scale state them too."""
        return calibrated(rule, problem, shrinkage), None

    def compile(self) -> None:
        """Compile any kernels, on this thread and before any clock starts."""
