"""The two kinds of decision rule, over class codes 0, 1, ..."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

import numpy as np

from hspipe.arrays import Floats, Ints


@dataclass(frozen=True)
class ScoreRule:
    """Predicts the first class with the highest `weights @ x + offsets`."""

    weights: Floats  # (classes, features)
    offsets: Floats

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
        """Return each row's best class among `allowed`."""
        best: Ints = allowed[self.scores(X)[:, allowed].argmax(axis=1)]
        return best

    def substituted(self, shift: Floats, scale: Floats) -> Self:
        """Return the rule on X that acts as this one does on `(X - shift) / scale`."""
        weights = self.weights / scale
        return replace(self, weights=weights, offsets=self.offsets - weights @ shift)

    def deepened(self, depth: int | None, idle_offset: float) -> Self:
        """Scores have no depth."""
        return self


@dataclass(frozen=True)
class TreeRule:
    """A complete tree stored level by level: the children of split k are 2k+1 and 2k+2.

    A row goes right where `weights @ x - offsets >= 0`. A split with no weights is idle: it sends
    every row the same way.
    """

    weights: Floats  # (splits, features)
    offsets: Floats
    leaf_classes: Ints

    @property
    def depth(self) -> int:
        return len(self.offsets).bit_length()

    def route(self, X: Floats) -> tuple[Ints, Floats]:
        """Return each row's leaf, and its smallest margin at a split on the way."""
        values = X @ self.weights.T - self.offsets
        node, margin, rows = np.zeros(len(X), np.int64), np.full(len(X), np.inf), np.arange(len(X))
        for _ in range(self.depth):
            value = values[rows, node]
            margin = np.minimum(margin, np.abs(value))
            node = 2 * node + 1 + (value >= 0)
        return node - len(self.offsets), margin

    def decide(self, X: Floats) -> tuple[Ints, Floats]:
        leaf, margin = self.route(X)
        return self.leaf_classes[leaf], margin

    def fallback(self, X: Floats, allowed: Ints) -> Ints:
        """Return the class of each row's nearest leaf among `allowed`, or else `allowed[0]`."""
        values = X @ self.weights.T - self.offsets
        best, classes = np.full(len(X), -np.inf), np.full(len(X), allowed[0])
        splits, signs = leaf_paths(self.depth)
        for leaf in np.flatnonzero(np.isin(self.leaf_classes, allowed)):
            nearness = (values[:, splits[leaf]] * signs[leaf]).min(axis=1)
            classes[nearness > best] = self.leaf_classes[leaf]
            best = np.maximum(best, nearness)
        return classes

    def substituted(self, shift: Floats, scale: Floats) -> Self:
        """Return the rule on X that acts as this one does on `(X - shift) / scale`."""
        weights = self.weights / scale
        return replace(self, weights=weights, offsets=self.offsets + weights @ shift)

    def deepened(self, depth: int | None, idle_offset: float) -> Self:
        """Return the same rule as a tree of `depth` levels, by adding idle splits."""
        copies = 2 ** ((depth or self.depth) - self.depth)
        added = (copies - 1) * len(self.leaf_classes)
        return replace(
            self,
            weights=np.pad(self.weights, ((0, added), (0, 0))),
            offsets=np.pad(self.offsets, (0, added), constant_values=idle_offset),
            leaf_classes=np.repeat(self.leaf_classes, copies),
        )


Rule: TypeAlias = ScoreRule | TreeRule


def leaf_paths(depth: int) -> tuple[Ints, Floats]:
    """Return, as (leaves, depth) arrays, the splits above each leaf and +1 where it lies right."""
    number = 2**depth + np.arange(2**depth)[:, None]
    below = np.arange(depth, 0, -1)
    return (number >> below) - 1, 2.0 * ((number >> (below - 1)) & 1) - 1


def rule_to_dict(rule: Rule) -> dict[str, Any]:
    return {name: array.tolist() for name, array in vars(rule).items()}


def rule_from_dict(stored: Mapping[str, Any]) -> Rule:
    weights, offsets = np.array(stored["weights"], float), np.array(stored["offsets"], float)
    if "leaf_classes" in stored:
        return TreeRule(weights, offsets, np.array(stored["leaf_classes"], np.int64))
    return ScoreRule(weights, offsets)
