"""Fitting a scorecard: at its cross-validated size, or growing until it meets the requirements."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from hspipe.arrays import Floats
from hspipe.families.learner import Candidate, Learner, ProcedureSettings
from hspipe.families.scorecard.card import Card
from hspipe.families.scorecard.options import ScorecardOptions
from hspipe.families.scorecard.point_moves import OUT_OF_FOLD, ScoredCard
from hspipe.families.scorecard.repair import ConstraintRepair
from hspipe.families.scorecard.size_path import SizePath
from hspipe.families.training_problem import TrainingProblem, toy_problem
from hspipe.search.budget import Budget
from hspipe.thresholds.objective import ExpectedObjective

_FEWEST_ROWS = 40  # to validate
_SIZES, _SIZES_FOR_FEW_ROWS = (19, 60, 160), (8, 19, 60)  # in lines


@dataclass
class CardLearner(Learner[Card]):
    options: ScorecardOptions

    name, heeds_bounds = "card", True
    ignores = ("norm_bound", "standardize", "search_effort", "margin")
    # PIP on a card that meets the requirements already would only fit the noise.
    settings = ProcedureSettings(method_work=0.0)

    def candidates(
        self, problem: TrainingProblem, searching: bool, budget: Budget, random: np.random.Generator
    ) -> list[Candidate]:
        if np.count_nonzero(problem.weight) < _FEWEST_ROWS:
            return []
        path = partial(SizePath, problem, self.options)
        learned = budget.once(lambda own: path(own).validated(budget), random)

        def place(tightened: TrainingProblem) -> tuple[Card, Floats]:
            best = ConstraintRepair(tightened, learned, budget, random).best()
            return best.card, best.scores[OUT_OF_FOLD].astype(float)

        return [Candidate("card", (), place, final=True, reason="validation preferred its size")]

    def fit(
        self, problem: TrainingProblem, effort: float, budget: Budget, random: np.random.Generator,
        seed: Card | None,
    ) -> Card:  # fmt: skip
        """Try the seed and then ever larger cards, until one meets the requirements."""
        sizes = _SIZES if len(problem.y) >= _FEWEST_ROWS else _SIZES_FOR_FEW_ROWS

        def closest(own: np.random.Generator) -> Card:
            best, rates = None, problem.rates
            if seed is not None:
                best = ScoredCard(seed, problem.X, [rates, rates], ExpectedObjective.of(rates))
                best.place_base()
                if budget.over:
                    return best.card
            drafts = SizePath(problem, self.options, own).unvalidated(sizes, budget)
            while best is None or (best.merit().training and not budget.over):
                if (learned := next(drafts, None)) is None:
                    break
                found = ConstraintRepair(problem, learned, budget, own).best()
                if best is None or found.merit().training < best.merit().training:
                    best = found
            assert best is not None
            return best.card

        return budget.once(closest, random)

    def compile(self) -> None:
        SizePath(toy_problem(), ScorecardOptions(), np.random.default_rng(0)).compile()
