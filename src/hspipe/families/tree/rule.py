"""The rule of an oblique decision tree, each of whose splits tests a weighted sum."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hspipe.arrays import Bools, Floats, Ints
from hspipe.families.rule import PlaneRule


@dataclass(frozen=True)
class TreeRule(PlaneRule):
    """A complete tree stored level by level: the children of split k are 2k+1 and 2k+2.

    A row goes right where `weights @ x - offsets >= 0`. A split with no weights is idle: it sends
    every row the same way.
    """

    leaf_classes: Ints

    offset_sign = -1

    @classmethod
    def stored_types(cls) -> dict[str, Any]:
        return super().stored_types() | {"leaf_classes": list[int]}

    @property
    def depth(self) -> int:
        return len(self.offsets).bit_length()

    def route(self, X: Floats) -> tuple[Ints, Floats]:
        """Return each row's leaf, and its smallest margin at a split on the way."""
        values = self.sums(X) - self.offsets
        node, margin, rows = np.zeros(len(X), np.int64), np.full(len(X), np.inf), np.arange(len(X))
        for _ in range(self.depth):
            value = values[rows, node]
            margin = np.minimum(margin, np.abs(value))
            node = 2 * node + 1 + (value >= 0)
        return node - len(self.offsets), margin

    def decide(self, X: Floats) -> tuple[Ints, Floats]:
        leaf, margin = self.route(X)
        return self.leaf_classes[leaf], margin

    def scores(self, X: Floats, n_classes: int = 0) -> Floats:
        """Score each class by its nearest leaf. A class with no leaf comes last."""
        nearness = self.nearness(X)
        scores = np.empty((len(X), max(n_classes, self.leaf_classes.max() + 1)))
        scores[:] = nearness.min(axis=1, keepdims=True) - 1
        for code in np.unique(self.leaf_classes):
            scores[:, code] = nearness[:, self.leaf_classes == code].max(axis=1)
        return scores

    def fallback(self, X: Floats, allowed: Ints) -> Ints:
        """Return the class of each row's nearest leaf among `allowed`, or else `allowed[0]`."""
        if not (leaves := np.isin(self.leaf_classes, allowed)).any():
            return np.full(len(X), allowed[0])
        classes: Ints = self.leaf_classes[leaves][self.nearness(X)[:, leaves].argmax(axis=1)]
        return classes

    @property
    def n_leaves(self) -> int:
        return len(self.leaf_classes)

    def leaves(self, X: Floats) -> Ints:
        return self.route(X)[0]

    def leaf_counts(self, X: Floats, y: Ints, predicted: Ints) -> Ints:
        leaf = self.route(X)[0]
        claimed = predicted == self.leaf_classes[leaf]
        parts = leaf, leaf[claimed], leaf[claimed & (predicted == y)]
        return np.column_stack([np.bincount(p, minlength=len(self.leaf_classes)) for p in parts])

    def nearness(self, X: Floats) -> Floats:
        """Return, for each leaf, the least value towards it at a split on the way."""
        values = self.sums(X) - self.offsets
        nearness = np.full((len(X), len(self.leaf_classes)), np.inf)
        for splits, signs in zip(*(each.T for each in leaf_paths(self.depth)), strict=True):
            nearness = np.minimum(nearness, values[:, splits] * signs)
        return nearness

    def deepened(self, depth: int, idle_offset: float) -> Self:
        """Return the same rule as a tree of `depth` levels, by adding idle splits."""
        if (copies := 2 ** (depth - self.depth)) == 1:
            return self
        added = (copies - 1) * len(self.leaf_classes)
        weights = np.pad(self.weights, ((0, added), (0, 0)))
        offsets = np.pad(self.offsets, (0, added), constant_values=idle_offset)
        return type(self)(weights, offsets, np.repeat(self.leaf_classes, copies))

    def fits(self, n_features: int, n_classes: int) -> bool:
        leaves = self.leaf_classes
        return (
            super().fits(n_features, n_classes)
            and leaves.shape == (2**self.depth,) == (len(self.offsets) + 1,)
            and leaves.dtype.kind == "i"
            and bool(((leaves >= 0) & (leaves < n_classes)).all())
        )


def leaf_paths(depth: int) -> tuple[Ints, Floats]:
    """Return, as (leaves, depth) arrays, the splits above each leaf and +1 where it lies right."""
    number = 2**depth + np.arange(2**depth)[:, None]
    below = np.arange(depth, 0, -1)
    return (number >> below) - 1, 2.0 * ((number >> (below - 1)) & 1) - 1


def routed(goes_right: Bools, leaf_classes: Ints) -> Ints:
    """Return each row's class, from its side of each split, as (splits, rows)."""
    n_splits = len(goes_right)
    nodes: list[Any] = [*[None] * n_splits, *leaf_classes.astype(np.int32)]
    for k in reversed(range(n_splits)):
        left, right = nodes[2 * k + 1 : 2 * k + 3]
        nodes[k] = left + goes_right[k] * (right - left)
    return np.asarray(nodes[0], np.int64)


def either_way(goes_right: Bools, leaf_classes: Ints, split: int) -> list[Ints]:
    """Return the classes if all rows went left at this split, and if all went right."""
    sides, classes = goes_right.copy(), []
    for side in (False, True):
        sides[split] = side
        classes.append(routed(sides, leaf_classes))
    return classes
