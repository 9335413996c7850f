"""Fitting a scorecard: at its cross-validated size, or growing until it meets the requirements."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from hspipe.arrays import Floats
from hspipe.families.calibrating import Targets
from hspipe.families.calibration import Calibration
from hspipe.families.cards.card import Card, by_class
from hspipe.families.learner import Candidate, Learner, ProcedureSettings
from hspipe.families.scale import PointScale
from hspipe.families.scorecard.options import ScorecardOptions
from hspipe.families.scorecard.point_moves import OUT_OF_FOLD, ScoredCard
from hspipe.families.scorecard.repair import ConstraintRepair
from hspipe.families.scorecard.scaling import anchored, asked_scale, points_per_unit
from hspipe.families.scorecard.size_path import Learned, SizePath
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
        scale = self._scale(learned, problem)

        def place(tightened: TrainingProblem) -> tuple[Card, Floats]:
            best = ConstraintRepair(tightened, learned, budget, random, scale).best()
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
                scale = self._scale(learned, problem)
                found = ConstraintRepair(problem, learned, budget, own, scale).best()
                if best is None or found.merit().training < best.merit().training:
                    best = found
            assert best is not None
            return best.card

        return budget.once(closest, random)

    def calibration(
        self, rule: Card, problem: TrainingProblem, shrinkage: float | None
    ) -> tuple[Calibration, PointScale | None]:
        if (scale := asked_scale(self.options.scale, problem)) is None:
            return super().calibration(rule, problem, shrinkage)
        return anchored(scale, rule, problem)  # its points were shrunk before they were rounded

    def _scale(self, learned: Learned, problem: TrainingProblem) -> float | None:
        if (scale := asked_scale(self.options.scale, problem)) is None:
            return None
        draft, unseen = learned.draft, learned.out_of_fold
        tested = slice(None) if learned.tested is None else learned.tested
        scores = by_class((draft.scores if unseen is None else unseen).T)[tested]
        targets = Targets(problem.y[learned.rows][tested], draft.loss.weights[tested], 2)
        size = len(draft.features) if unseen is None else None
        return points_per_unit(scale, scores, targets, size)

    def compile(self) -> None:
        SizePath(toy_problem(), ScorecardOptions(), np.random.default_rng(0)).compile()
