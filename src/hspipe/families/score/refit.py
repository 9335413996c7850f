"""A logistic fit, fitted again to what is asked: it spends its weights near the threshold."""

from collections.abc import Callable

import numpy as np

from hspipe.arrays import Array, Ints
from hspipe.families.goal import Goal
from hspipe.families.score.logistic import logistic_fit, shifted_to_ask
from hspipe.families.score.rule import ScoreRule
from hspipe.families.smooth_ask import MOST_ROWS, Link, Restraint, fitted_to_ask
from hspipe.rates.offsets import Scored, placed_offsets
from hspipe.search.budget import Budget

_FIRST_RIDGE = 10.0
_SHARPNESS = 2.0  # of the smoothed steps, against the likelihood's


class _Softmax(Link):
    def classes(self, values: Array) -> Ints:
        return np.asarray(values.argmax(axis=0))

    def chances(self, values: Array) -> tuple[Array, Callable[[Array], Array]]:
        chances = _softmax(_SHARPNESS * values)
        return chances, lambda pays: _SHARPNESS * chances * (pays - (chances * pays).sum(axis=0))

    def surprise(self, values: Array, y: Ints) -> tuple[float, Array]:
        chances, own = _softmax(values), y == np.arange(len(values))[:, None]
        return -float(np.log((chances * own).sum(axis=0) + 1e-30).sum(dtype=float)), chances - own


def refitted_rule(
    restraint: Restraint, goal: Goal, budget: Budget, random: np.random.Generator
) -> ScoreRule:
    sample = goal.sampled(MOST_ROWS, random)
    first = logistic_fit(sample, _FIRST_RIDGE, budget, steps=25)
    book = Scored(sample.ledger.asking(goal.ask.without_gaps), first.scores(sample.X))
    offsets = placed_offsets([book], least=goal.ask.counts_margin, passes=2)
    planes = np.column_stack([first.weights, first.offsets + offsets])
    planes -= planes.mean(axis=0)
    planes = fitted_to_ask(sample, _Softmax(), planes, -offsets, restraint, budget)
    return shifted_to_ask(goal, ScoreRule(planes[:, :-1], planes[:, -1]))


def _softmax(values: Array) -> Array:
    odds = np.exp(values - values.max(axis=0))
    return np.asarray(odds / odds.sum(axis=0))
