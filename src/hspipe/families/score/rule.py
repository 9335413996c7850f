"""A weighted sum for each class."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.families.rule import PlaneRule


@dataclass(frozen=True)
class ScoreRule(PlaneRule):
    """Predicts the first class with the highest `weights @ x + offsets`."""

    def scores(self, X: Floats) -> Floats:
        return X @ self.weights.T + self.offsets

    def decide(self, X: Floats) -> tuple[Ints, Floats]:
        """Return each row's class, and its lead over the next best."""
        scores = self.scores(X)
        predicted, rows = scores.argmax(axis=1), np.arange(len(X))
        best = scores[rows, predicted]
        scores[rows, predicted] = -np.inf
        return predicted, best - scores.max(axis=1)

    def fallback(self, X: Floats, allowed: Ints) -> Ints:
        best: Ints = allowed[self.scores(X)[:, allowed].argmax(axis=1)]
        return best

    def substituted(self, shift: Floats, scale: Floats) -> Self:
        weights = self.weights / scale
        return replace(self, weights=weights, offsets=self.offsets - weights @ shift)

    def stretched(self, norm: float) -> "ScoreRule":
        factor = norm / max(self.norm, 1e-9)
        return ScoreRule(factor * self.weights, factor * self.offsets)

    def fits(self, n_features: int, n_classes: int) -> bool:
        return super().fits(n_features, n_classes) and len(self.offsets) == n_classes
