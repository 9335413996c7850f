"""The family of scorecards."""

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral

from hspipe.families.cards.card import Card
from hspipe.families.cards.formulas import card_formulas
from hspipe.families.family import Family
from hspipe.families.learner import Learner
from hspipe.families.rule_formulas import Features, RuleFormulas
from hspipe.families.scorecard.controls import Controls
from hspipe.families.scorecard.formulation import CardFormulation
from hspipe.families.scorecard.options import ScorecardOptions
from hspipe.families.scorecard.scaling import asked_scale
from hspipe.families.scorecard.view import card_view
from hspipe.families.training_problem import TrainingProblem
from hspipe.families.view import Legend, View


@dataclass
class ScorecardFamily(ScorecardOptions, Family[Card]):
    name, rule_type = "scorecard", Card

    def learner(self) -> Learner[Card]:
        from hspipe.families.scorecard.learner import CardLearner

        return CardLearner(self)

    def view(self, rule: Card, legend: Legend) -> View:
        # A number in `monotone` speaks of the second class, so the points are then in its favour.
        trends = (self.monotone or {}).values()
        is_signed = any(
            isinstance(each, Integral) and not isinstance(each, bool) for each in trends
        )
        return card_view(rule, legend, 1 if is_signed else legend.focus)

    def formulas(self, rule: Card, legend: Legend, features: Features) -> RuleFormulas:
        return card_formulas(rule, self.view(rule, legend), features)

    def formulation(self, problem: TrainingProblem, rule: Card) -> CardFormulation:
        named = Controls(self, problem).named.values()
        return CardFormulation(problem, rule, {bins.source: bins for bins in named})

    def formulation_is_local(self, problem: TrainingProblem) -> bool:
        return True

    def check(self, problem: TrainingProblem) -> None:
        asked_scale(self.scale, problem)
        Controls(self, problem).check()

    def notes(self, problem: TrainingProblem) -> Iterator[str]:
        return Controls(self, problem).notes()
