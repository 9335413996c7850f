"""The rule of an axis-aligned tree, in the user's units."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from hspipe.arrays import Bools, Floats, Ints
from hspipe.families.rule import Rule, leaders
from hspipe.families.tree.rule import TreeRule

ANY_NUMBER = -1e150  # a threshold below all input, for a split that only asks for a gap


@dataclass(frozen=True)
class AxisTree(TreeRule):
    """Each split has one weight of 1, so its offset is a threshold; or it is idle, with none.

    All rows of a leaf have the same scores. So a promise, review or a retune changes the outcomes
    of whole leaves, and the tree stays a set of plain rules.
    """

    gaps_right: Bools  # for each split, whether a missing value goes right
    leaf_scores: Floats  # (leaves, classes); a leaf's class has its highest

    reads_gaps = unscaled = True

    @classmethod
    def stored_types(cls) -> dict[str, Any]:
        return super().stored_types() | {"gaps_right": list[bool], "leaf_scores": list[list[float]]}

    def feature(self, split: int) -> int:
        """Return the one that a split reads, if it is not idle."""
        return int(self.weights[split].argmax())

    def goes_right(self, X: Floats, split: int) -> Bools:
        if not self.weights[split].any():
            return np.full(len(X), self.offsets[split] <= 0)
        values = X[:, self.feature(split)]
        right: Bools = values >= self.offsets[split]
        right[np.isnan(values)] = self.gaps_right[split]
        return right

    def sides(self, X: Floats) -> Bools:
        """Return whether each row would go right at each split, as (splits, rows)."""
        return np.array([self.goes_right(X, split) for split in range(len(self.offsets))])

    def leaves(self, X: Floats) -> Ints:
        sides, rows, node = self.sides(X), np.arange(len(X)), np.zeros(len(X), np.int64)
        for _ in range(self.depth):
            node = 2 * node + 1 + sides[node, rows]
        return node - len(self.offsets)

    def route(self, X: Floats) -> tuple[Ints, Floats]:
        """Return each row's leaf, and the lead of that leaf's class."""
        leaf = self.leaves(X)
        return leaf, leaders(self.leaf_scores)[1][leaf]

    def scores(self, X: Floats, n_classes: int = 0) -> Floats:
        return self.leaf_scores[self.leaves(X)]

    def fallback(self, X: Floats, allowed: Ints) -> Ints:
        return Rule.fallback(self, X, allowed)

    def shifted(self, offsets: Floats) -> Self:
        scores = self.leaf_scores + offsets
        return replace(self, leaf_classes=scores.argmax(axis=1), leaf_scores=scores)

    def substituted(self, shift: Floats, scale: Floats) -> Self:
        return self

    def blind_to(self, features: Bools) -> Self:
        return self  # no split is on a constant column

    @property
    def norm(self) -> float:
        return 0.0

    def fits(self, n_features: int, n_classes: int) -> bool:
        return bool(
            super().fits(n_features, n_classes)
            and np.isin(self.weights, (0, 1)).all()
            and (self.weights.sum(axis=1) <= 1).all()
            and self.gaps_right.shape == self.offsets.shape
            and self.leaf_scores.shape == (self.n_leaves, n_classes)
            and np.isfinite(np.append(self.leaf_scores, self.offsets)).all()
            and (self.leaf_scores.argmax(axis=1) == self.leaf_classes).all()
        )
