"""The ways to fit a card: of the size that cross-validation prefers, or as large as it takes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hspipe.arrays import Ints
from hspipe.families.learner import Candidate, Learner, ProcedureSettings
from hspipe.families.scorecard.bins import Source
from hspipe.families.scorecard.card import Card, CardOptions
from hspipe.families.scorecard.point_moves import OUT_OF_FOLD, ScoredCard
from hspipe.families.scorecard.repair import ConstraintRepair
from hspipe.families.scorecard.size_path import SizePath
from hspipe.families.training_problem import TrainingProblem
from hspipe.rates.constraints import RateConstraints
from hspipe.rates.specification import Specification
from hspipe.search.budget import Budget
from hspipe.thresholds.objective import ExpectedObjective

_FEWEST_ROWS = 40  # to validate
_SIZES, _SIZES_FOR_FEW_ROWS = (19, 60, 160), (8, 19, 60)  # in lines


@dataclass
class CardLearner(Learner[Card]):
    options_for: Callable[[TrainingProblem], CardOptions]

    name = "card"
    ignores = ("norm_bound", "standardize", "search_effort", "margin")
    # PIP on a card that meets the requirements already would only fit the noise.
    settings = ProcedureSettings(method_work=0.0)

    def candidates(
        self, problem: TrainingProblem, searching: bool, budget: Budget, random: np.random.Generator
    ) -> list[Candidate]:
        if np.count_nonzero(problem.weight) < _FEWEST_ROWS:
            return []
        options = self.options_for(problem)
        learned = budget.once(lambda own: SizePath(problem, options, own).validated(budget), random)

        def place(aim: TrainingProblem) -> tuple[Card, Ints]:
            best = ConstraintRepair(aim, learned, options.trends, budget, random).best()
            return best.card, best.predicted(OUT_OF_FOLD)

        return [Candidate("card", (), place, final=True, reason="validation preferred its size")]

    def fit(
        self, problem: TrainingProblem, effort: float, budget: Budget, random: np.random.Generator,
        seed: Card | None,
    ) -> Card:  # fmt: skip
        return budget.once(lambda own: self._closest(problem, seed, budget, own), random)

    def compile(self) -> None:
        y = np.arange(4) % 2
        problem = TrainingProblem(
            y[:, None].astype(float), RateConstraints.plain(Specification((0, 1)), y), 1.0, 1.0
        )
        SizePath(problem, CardOptions((Source(0),)), np.random.default_rng(0)).warm_up()

    def _closest(
        self,
        problem: TrainingProblem,
        seed: Card | None,
        budget: Budget,
        random: np.random.Generator,
    ) -> Card:
        """Try the seed and then ever larger cards, until one meets the requirements."""
        best, options = None, self.options_for(problem)
        if seed is not None:
            best = ScoredCard(
                seed, problem.X, [problem.rates] * 2, ExpectedObjective.of(problem.rates)
            )
            best.place_base()
            if budget.over:
                return best.card
        sizes = _SIZES if len(problem.y) >= _FEWEST_ROWS else _SIZES_FOR_FEW_ROWS
        drafts = SizePath(problem, options, random).unvalidated(sizes, budget)
        while best is None or (best.merit().training and not budget.over):
            if (learned := next(drafts, None)) is None:
                break
            found = ConstraintRepair(problem, learned, options.trends, budget, random).best()
            best = found if best is None or found.merit().training < best.merit().training else best
        assert best is not None
        return best.card
