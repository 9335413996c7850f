"""The subtrees that a node of the search offers: the best at some prices, and those near it.

A subtree is dominated if another is as good in the objective and in every condition. A front holds
the undominated ones whose value reaches some level, the most valuable first.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.families.tree.axis import kernels
from hspipe.families.tree.axis.cuts import IDLE, Tree, split
from hspipe.families.tree.axis.pricing import Pricing
from hspipe.families.tree.axis.tuning import TUNING

_SAME = 1e-10  # rows; totals that differ by less differ by rounding
_RELATIVE_ROUNDING = 1e-11


class Subtrees(NamedTuple):
    totals: Floats  # (subtrees, totals)
    tree: Callable[[int], Tree]  # few are ever asked for

    def front(self, pricing: Pricing, most: int) -> Subtrees:
        """Keep the `most` undominated ones that have the highest values."""
        order = np.argsort(-(self.totals @ pricing.prices), kind="stable")
        kept = np.empty(most, np.int64)
        kept = kept[: kernels.keep_undominated(self.totals, order, _SAME, kept)]
        tree = self.tree
        return Subtrees(self.totals[kept], lambda at: tree(kept[at]))


def _together(parts: Sequence[Subtrees]) -> Subtrees:
    starts = np.cumsum([0, *(len(part.totals) for part in parts)])
    trees = [part.tree for part in parts]

    def tree(at: int) -> Tree:
        part = starts.searchsorted(at, "right") - 1
        return trees[part](at - starts[part])

    return Subtrees(np.vstack([part.totals for part in parts]), tree)


class Node(ABC):
    """Some rows, and the cuts that are tried on them. The first of these is idle."""

    def __init__(self, cuts: Ints) -> None:
        self.cuts = cuts
        self._valued: tuple[Pricing, Floats] | None = None

    @abstractmethod
    def _child_values(self, pricing: Pricing) -> Floats:
        """Return the value of the best subtree on each side of each cut, as (cuts, 2)."""

    @abstractmethod
    def _child_front(
        self, child: tuple[int, int], pricing: Pricing, least: float, most: int
    ) -> Subtrees:
        """Return the front of a `child`, which is a cut's position and a side."""

    def child_values(self, pricing: Pricing) -> Floats:
        if self._valued is None or self._valued[0] is not pricing:
            self._valued = pricing, self._child_values(pricing)
        return self._valued[1]

    def values(self, pricing: Pricing) -> Floats:
        """Return the value of the best subtree that begins with each cut."""
        values: Floats = self.child_values(pricing).sum(axis=1)
        values[self.cuts != IDLE] -= pricing.split_price
        return values

    def joined(self, at: int, pricing: Pricing, least: float, most: int) -> Subtrees:
        """Pair the fronts on the two sides of one cut, wherever their value reaches `least`."""
        cut, best = self.cuts[at], self.child_values(pricing)[at]
        price = pricing.split_price * (cut != IDLE)
        rounding = _RELATIVE_ROUNDING * np.abs(pricing.gains).max() * (1 + abs(least))
        least += price - _SAME - rounding  # which the two sides have to reach together
        left = self._child_front((at, 0), pricing, least - best[1], most)
        right = self._child_front((at, 1), pricing, least - best[0], most)
        values = np.add.outer(left.totals @ pricing.prices, right.totals @ pricing.prices)
        lefts, rights = np.nonzero(values >= least)
        totals = left.totals[lefts] + right.totals[rights]
        totals[:, 0] -= price
        return Subtrees(totals, lambda at: split(cut, left.tree(lefts[at]), right.tree(rights[at])))

    def front(self, pricing: Pricing, least: float, most: int) -> Subtrees:
        """Return this node's front, from the few cuts with the best subtrees."""
        values = self.values(pricing)
        best, *others = np.argsort(-values, kind="stable")[: min(most, TUNING.front_splits)]
        tried = [best, *(at for at in others if values[at] >= least)]
        joined = _together([self.joined(at, pricing, least, most) for at in tried])
        return joined.front(pricing, most)


class PairCounts(Node):
    """Subtrees of depth 2, from the rows' sums for each pair of an upper and a lower cut."""

    def __init__(self, cuts: Ints, sums: Floats) -> None:
        """`sums[upper cut, side, channel, lower cut]` is of the rows that the lower sends right."""
        super().__init__(cuts)
        self.sums = sums

    def _child_values(self, pricing: Pricing) -> Floats:
        halves, best = self.sums.reshape(-1, *self.sums.shape[2:]), np.empty(2 * len(self.cuts))
        kernels.best_stumps(halves, pricing.gains, pricing.split_price, best)
        return best.reshape(-1, 2)

    def _child_front(
        self, child: tuple[int, int], pricing: Pricing, least: float, most: int
    ) -> Subtrees:
        sums = self.sums[child]
        right = pricing.gains @ sums  # (classes, cuts)
        left = right[:, :1] - right
        prices = pricing.split_price * (np.arange(sums.shape[1]) != IDLE)
        hopeful = np.flatnonzero(left.max(axis=0) + right.max(axis=0) - prices >= least)
        # As (hopeful cuts, left class, right class).
        values = (left - prices).T[hopeful, :, None] + right.T[hopeful, None, :]
        # A split needs two classes, and the idle cut only one.
        is_one_class = np.eye(len(right), dtype=bool)
        sensible = is_one_class == (hopeful == IDLE)[:, None, None]
        found = np.flatnonzero(sensible & (values >= least))
        if len(found) > TUNING.most_stumps:
            found = found[np.argsort(-values.flat[found], kind="stable")[: TUNING.most_stumps]]
        places, lefts, rights = np.unravel_index(found, values.shape)
        cuts = hopeful[places]
        by_class = sums[:, hopeful].T @ pricing.coefs  # (classes, hopeful cuts, totals)
        whole = sums[:, IDLE] @ pricing.coefs
        totals = by_class[rights, places] + whole[lefts] - by_class[lefts, places]
        totals[:, 0] -= prices[cuts]
        stumps = Subtrees(totals, lambda at: split(cuts[at], int(lefts[at]), int(rights[at])))
        return stumps.front(pricing, most)


class Branch(Node):
    """Deeper subtrees, from a node on each side of a few cuts."""

    def __init__(self, cuts: Ints, children: Sequence[tuple[Node, Node]]) -> None:
        super().__init__(cuts)
        self.children = children

    def _child_values(self, pricing: Pricing) -> Floats:
        return np.array([[node.values(pricing).max() for node in pair] for pair in self.children])

    def _child_front(
        self, child: tuple[int, int], pricing: Pricing, least: float, most: int
    ) -> Subtrees:
        at, side = child
        return self.children[at][side].front(pricing, least, most)
