"""The family of scorecards."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral

from hspipe.data.columns import find_arguments
from hspipe.errors import InputError, require_count, suggestion
from hspipe.families.family import Family
from hspipe.families.learner import Learner
from hspipe.families.scorecard.bins import Source
from hspipe.families.scorecard.card import Card, CardOptions
from hspipe.families.scorecard.formulation import CardFormulation
from hspipe.families.scorecard.options import ScorecardOptions
from hspipe.families.scorecard.view import card_contributions, card_view
from hspipe.families.training_problem import TrainingProblem
from hspipe.families.view import Legend, View


@dataclass
class ScorecardFamily(ScorecardOptions, Family[Card]):
    name, rule_type, formulation_is_local = "scorecard", Card, True

    def learner(self) -> Learner[Card]:
        from hspipe.families.scorecard.learner import CardLearner

        return CardLearner(self._options)

    def view(self, rule: Card, legend: Legend) -> View:
        # `monotone` speaks of the second class, so the points are then shown in its favour.
        card = card_view(rule, legend, 1 if self.monotone else legend.focus)
        return replace(card, reasons=partial(card_contributions, rule))

    def formulation(self, problem: TrainingProblem, rule: Card) -> CardFormulation:
        return CardFormulation(problem, rule, self._options(problem).trends)

    def check(self, problem: TrainingProblem) -> None:
        if self.max_columns is not None:
            require_count("max_columns", self.max_columns)
        require_count("max_pairs", self.max_pairs, least=0)
        self._options(problem)

    def _options(self, problem: TrainingProblem) -> CardOptions:
        sources = tuple(map(Source.of, problem.columns))
        return CardOptions(
            sources, self.max_columns, self.max_pairs, _trends(self.monotone, problem)
        )


def _trends(monotone: object, problem: TrainingProblem) -> dict[Source, int]:
    if monotone is None:
        return {}
    if not isinstance(monotone, Mapping):
        raise InputError(
            f"monotone must map columns to 1 or -1, such as {{'income': 1}}, not {monotone!r:.80}."
        )
    names, trends = [column.name for column in problem.columns], {}
    for (key, trend), at in zip(monotone.items(), find_arguments(monotone, names), strict=True):
        if at is None:
            raise InputError(
                f"monotone names {key!r}, which is not among the columns to learn from."
                f" {suggestion(key, names)}"
            )
        column = problem.columns[at]
        if not isinstance(trend, Integral) or isinstance(trend, bool) or trend not in (-1, 0, 1):
            raise InputError(f"monotone must give {key!r} 1, -1 or 0, not {trend!r:.80}.")
        if trend and column.categories:
            raise InputError(f"monotone needs numbers, and column {key!r} holds categories.")
        if trend and problem.n_classes > 2:
            raise InputError(f"monotone needs two classes, and there are {problem.n_classes}.")
        trends[Source.of(column)] = int(trend)
    return trends
