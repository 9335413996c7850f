"""The ways to fit an axis-aligned tree: one search, at a few prices for a split."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hspipe.families.learner import Candidate, Learner, ProcedureSettings, QuickFit
from hspipe.families.training_problem import TrainingProblem, toy_problem
from hspipe.families.tree.axis.cuts import Cuts
from hspipe.families.tree.axis.rule import AxisTree
from hspipe.families.tree.axis.search import best_tree
from hspipe.search.budget import Budget

_CLOSE_BREADTH = 2.0  # of the beam, for the closest fit; a validated one has 1
# Validation compares these prices for a split. They hold where so many rows can be won.
_SPLIT_PRICES, _PRICED_ROWS = (12.0, 4.0, 1.0), 1000
_REVIEW_SPLIT_PRICE = _SPLIT_PRICES[1]  # a search with review is not validated


@dataclass
class AxisLearner(Learner[AxisTree]):
    max_depth: int

    heeds_bounds = True
    ignores = ("standardize",)

    def __post_init__(self) -> None:
        is_exhaustive = self.max_depth <= 2  # so PIP could gain nothing
        self.settings = ProcedureSettings(
            validation_rows=10_000, validation_work=40_000, standard_errors=0.0, caution=0.2,
            power=0.9, review_power=0.9, is_exhaustive=is_exhaustive, method_work=1.0,
            rows_per_round=30,
        )  # fmt: skip

    def candidates(
        self, problem: TrainingProblem, searching: bool, budget: Budget, random: np.random.Generator
    ) -> list[Candidate]:
        if not math.isinf(problem.norm_bound):
            return []
        cuts = Cuts.of(problem.X)  # they depend on no label, so the folds may share them
        return [
            Candidate(self.name, (self._priced(cuts, price),), final=True)
            for price in _SPLIT_PRICES
        ]

    def fit(
        self, problem: TrainingProblem, effort: float, budget: Budget, random: np.random.Generator,
        seed: AxisTree | None,
    ) -> AxisTree:  # fmt: skip
        cuts, breadth = Cuts.of(problem.X, seed), _CLOSE_BREADTH * math.sqrt(effort)
        rule = best_tree(problem, cuts, self.max_depth, budget, breadth=breadth)
        return seed if seed and problem.judge(seed).beats(problem.judge(rule)) else rule

    def review_fit(self, problem: TrainingProblem) -> QuickFit:
        """A tree has few leaves, so it needs splits of its own to set the doubtful rows apart."""
        price = _REVIEW_SPLIT_PRICE if math.isinf(problem.norm_bound) else 0.0
        search = self._priced(Cuts.of(problem.X), price)

        def fit(problem: TrainingProblem, budget: Budget, random: np.random.Generator) -> AxisTree:
            rule = search(problem, budget, random)
            # A leaf for review gets its likeliest class, which a threshold then takes from it.
            return replace(rule, leaf_classes=rule.leaf_scores.argmax(axis=1))

        return fit

    def _priced(
        self, cuts: Cuts, price: float
    ) -> Callable[[TrainingProblem, Budget, np.random.Generator], AxisTree]:
        def fit(problem: TrainingProblem, budget: Budget, random: np.random.Generator) -> AxisTree:
            # What chance alone lets a split win grows as the root of the rows that can be won.
            can_gain = np.ptp(problem.gains[0], axis=1) > 0  # for each stratum
            own = price * math.sqrt(problem.rates.sizes @ can_gain / _PRICED_ROWS)
            return best_tree(problem, cuts, self.max_depth, budget, split_price=own)

        return fit

    def compile(self) -> None:
        problem = toy_problem()
        best_tree(problem, Cuts.of(problem.X), 2, Budget(math.inf, 1))
