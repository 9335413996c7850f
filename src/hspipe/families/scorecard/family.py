"""The family of scorecards."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.data.columns import find_arguments
from hspipe.errors import InputError, require_count, suggestion
from hspipe.families.family import Family, Proposal
from hspipe.families.goal import Goal
from hspipe.families.outline import Legend, Outline, Pulls
from hspipe.families.scorecard.bins import Source
from hspipe.families.scorecard.card import Card, CardOptions
from hspipe.families.scorecard.formulation import CardTask
from hspipe.families.scorecard.outline import card_outline, card_pulls
from hspipe.rates.ask import Ask
from hspipe.rates.ledger import Ledger
from hspipe.search.budget import Budget


@dataclass(frozen=True)
class ScorecardFamily(Family[Card]):
    max_columns: int | None = None
    max_pairs: int = 10
    monotone: Mapping[str | int, int] | None = None

    name = "scorecard"
    rule_type = Card
    task_is_local = True

    def check(self, goal: Goal) -> None:
        if self.max_columns is not None:
            require_count("max_columns", self.max_columns)
        require_count("max_pairs", self.max_pairs, least=0)
        self._options(goal)

    def task(self, goal: Goal) -> CardTask:
        assert isinstance(goal.near, Card)
        return CardTask(goal, goal.near, self._options(goal).trends)

    def proposed(
        self, goal: Goal, room: Sequence[float], effort: float, budget: Budget,
        random: np.random.Generator,
    ) -> Proposal:  # fmt: skip
        from hspipe.families.scorecard.proposing import proposal  # Numba is slow to import

        options = self._options(goal)
        return budget.once(lambda stream: proposal(goal, options, room, budget, stream), random)

    def searched(
        self, goal: Goal, effort: float, budget: Budget, random: np.random.Generator,
        seed: Card | None,
    ) -> Card:  # fmt: skip
        from hspipe.families.scorecard.proposing import closest_card

        options = self._options(goal)
        return budget.once(lambda stream: closest_card(goal, options, seed, budget, stream), random)

    def compile(self) -> None:
        from hspipe.families.scorecard.learning import Learner

        y = np.arange(4) % 2
        goal = Goal(y[:, None].astype(float), Ledger.plain(Ask((0, 1)), y), 1.0, 1.0)
        Learner(goal, CardOptions((Source(0),)), np.random.default_rng(0)).warm_up()

    def outline(self, rule: Card, legend: Legend) -> Outline:
        # `monotone` speaks of the second class, so the points are then shown in its favour.
        return card_outline(rule, legend, 1 if self.monotone else legend.focus)

    def pulls(self, rule: Card, legend: Legend, X: Floats, predicted: Ints) -> Pulls:
        return card_pulls(rule, X, predicted)

    def _options(self, goal: Goal) -> CardOptions:
        sources = tuple(map(Source.of, goal.columns))
        return CardOptions(sources, self.max_columns, self.max_pairs, _trends(self.monotone, goal))


def _trends(monotone: object, goal: Goal) -> dict[Source, int]:
    if monotone is None:
        return {}
    if not isinstance(monotone, Mapping):
        raise InputError(
            f"monotone must map columns to 1 or -1, such as {{'income': 1}}, not {monotone!r:.80}."
        )
    names, trends = [column.name for column in goal.columns], {}
    for (key, trend), at in zip(monotone.items(), find_arguments(monotone, names), strict=True):
        if at is None:
            raise InputError(
                f"monotone names {key!r}, which is not among the columns to learn from."
                f" {suggestion(key, names)}"
            )
        column = goal.columns[at]
        if not isinstance(trend, Integral) or isinstance(trend, bool) or trend not in (-1, 0, 1):
            raise InputError(f"monotone must give {key!r} 1, -1 or 0, not {trend!r:.80}.")
        if trend and column.categories:
            raise InputError(f"monotone needs numbers, and column {key!r} holds categories.")
        if trend and goal.n_classes > 2:
            raise InputError(f"monotone needs two classes, and there are {goal.n_classes}.")
        trends[Source.of(column)] = int(trend)
    return trends
