"""Given scores, plus an offset for each class and for each group."""

from dataclasses import dataclass
from typing import Self

from hspipe.arrays import Bools, Floats, Ints
from hspipe.families.score.rule import ScoreRule
from hspipe.rates.specification import Specification


@dataclass(frozen=True)
class OffsetRule(ScoreRule):
    """X holds a given score for each class, and then the features that `weights` apply to.

    Each of those says whether, or how likely, a row is in one group.
    """

    unscaled = True

    def scores(self, X: Floats, n_classes: int = 0) -> Floats:
        count = len(self.offsets)
        return X[:, :count] + self.sums(X[:, count:]) + self.offsets

    def substituted(self, shift: Floats, scale: Floats) -> Self:
        return self

    def blind_to(self, features: Bools) -> Self:
        return super().blind_to(features[len(self.offsets) :])


def lead_spread(X: Floats, n_classes: int) -> float:
    """Return the usual size of a difference between given scores."""
    return float((X[:, 1:n_classes] - X[:, :1]).std(axis=0).mean()) or 1.0


def moving_classes(spec: Specification) -> Ints:
    """Among classes that nothing counts, the model's own choice stands.

    Only differences count, so at least one class stays.
    """
    named = spec.counted_classes
    return named[1:] if len(named) == len(spec.labels) else named
