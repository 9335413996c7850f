"""The family of scorecards."""

from dataclasses import dataclass

from hspipe.errors import require_count
from hspipe.families.family import Family
from hspipe.families.learner import Learner
from hspipe.families.scorecard.bins import monotone_trends
from hspipe.families.scorecard.card import Card
from hspipe.families.scorecard.formulation import CardFormulation
from hspipe.families.scorecard.options import ScorecardOptions
from hspipe.families.scorecard.view import card_view
from hspipe.families.training_problem import TrainingProblem
from hspipe.families.view import Legend, View


@dataclass
class ScorecardFamily(ScorecardOptions, Family[Card]):
    name, rule_type, formulation_is_local = "scorecard", Card, True

    def learner(self) -> Learner[Card]:
        from hspipe.families.scorecard.learner import CardLearner

        return CardLearner(self)

    def view(self, rule: Card, legend: Legend) -> View:
        # `monotone` speaks of the second class, so the points are then shown in its favour.
        return card_view(rule, legend, 1 if self.monotone else legend.focus)

    def formulation(self, problem: TrainingProblem, rule: Card) -> CardFormulation:
        return CardFormulation(problem, rule, monotone_trends(self.monotone, problem))

    def check(self, problem: TrainingProblem) -> None:
        if self.max_columns is not None:
            require_count("max_columns", self.max_columns)
        require_count("max_pairs", self.max_pairs, least=0)
        monotone_trends(self.monotone, problem)
