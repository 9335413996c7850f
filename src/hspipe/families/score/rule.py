"""The rule of linear scores: a weighted sum for each class, of which the highest wins."""

from dataclasses import dataclass, replace
from typing import Self

from hspipe.arrays import Floats
from hspipe.families.rule import PlaneRule


@dataclass(frozen=True)
class ScoreRule(PlaneRule):
    """Predicts the first class with the highest `weights @ x + offsets`."""

    def scores(self, X: Floats, n_classes: int = 0) -> Floats:
        return self.sums(X) + self.offsets

    def shifted(self, offsets: Floats) -> Self:
        return replace(self, offsets=self.offsets + offsets)

    def stretched(self, norm: float) -> "ScoreRule":
        factor = norm / max(self.norm, 1e-9)
        return ScoreRule(factor * self.weights, factor * self.offsets)

    def fits(self, n_features: int, n_classes: int) -> bool:
        return super().fits(n_features, n_classes) and len(self.offsets) == n_classes
