"""Relaxations that hold a set of terms, and change that set by distances and dual prices."""

from __future__ import annotations

import math

import numpy as np

from hspipe.arrays import Bools, Floats, Ints
from hspipe.methods.relaxation import Relaxation, Stand

_ROUNDS = 40
_HOLDING = 300.0  # times the strongest pull against it
_YIELDING = 0.05  # of that, for a term that no constraint counts


class Exchanger:
    """Every method returns the point that it was given if the solver has no answer.

    With a `width`, only the terms that tie or are counted by a constraint are ever held. The other
    rewards become ramps, which pull as a linear objective does.
    """

    def __init__(
        self, relaxation: Relaxation, random: np.random.Generator, width: float = 0.0
    ) -> None:
        self.relaxation, self.random, self.width = relaxation, random, width
        problem = relaxation.problem
        largest = np.maximum(problem.largest_weights[1:], 1e-300)
        self.stakes = relaxation.stakes.tocsc()
        self.counted = (1 / largest) @ relaxation.stakes  # each term's weight in the constraints
        self.soft = (width > 0) & (self.counted == 0) & ~relaxation.ties
        self.pulled = relaxation.pull > 0 or bool(self.soft.any())
        self.rewarded = (relaxation.rewards > 0) & ~self.soft
        self.shares = self.rewarded * relaxation.rewards / max(problem.largest_weights[0], 1e-300)
        self.firmness = np.where(self.counted > 0, 1.0, _YIELDING)
        self.reach = 10 + min(len(relaxation.ruler.columns), len(problem.terms) // 4)
        self.whole = True

    def holding(self, near: Stand, held: Bools, luring: bool = False) -> Stand:
        """Hold the marked terms. With `luring`, some rewards that are missed pull as well."""
        relaxation, prices = self.relaxation, np.zeros(len(held))
        if luring and (missed := self.rewarded & ~held & ~near.reading.holding).any():
            lures = self._nearest(near, missed, self.shares)[: self.reach]
            distances = np.maximum(-near.reading.terms[lures], 1e-6)
            prices[lures] = relaxation.rewards[lures] / (distances + 0.3 * np.median(distances))
        strongest = max(relaxation.pull, prices.max(initial=0.0)) or 1.0
        margins, firm = None, held & ~self.soft
        if self.width:
            ramps, margins = relaxation.ramps(near, relaxation.rewards * self.soft, self.width)
            prices, margins = prices + ramps, margins * self.soft
            strongest = max(strongest, 0.1 * ramps.sum())
        elif not self.pulled and relaxation.problem.terms.is_cone:
            margins = self._against_shrinking(near, firm)
        prices[firm] = _HOLDING * strongest * self.firmness[firm]
        return relaxation.step(near, prices, held, margins, self.whole) or near

    def restored(self, stand: Stand, barred: Bools | None = None, pace: float = 0.3) -> Stand:
        """Hold the nearest failing terms, a share at a time, until no constraint is missed."""
        problem = self.relaxation.problem
        barred = np.zeros(len(self.counted), bool) if barred is None else barred.copy()
        least, setbacks = math.inf, 0
        for _ in range(_ROUNDS):
            missing = problem.shortfalls(stand.reading.totals)
            setbacks += missing.sum() >= least
            least = min(least, missing.sum())
            useful = (missing > 0) / np.maximum(problem.largest_weights[1:], 1e-300) @ self.stakes
            order = self._nearest(stand, (useful > 0) & ~stand.reading.holding & ~barred, useful)
            if not len(order) or setbacks > 2 or self.relaxation.run.over:
                break
            held = stand.reading.holding.copy()
            held[added := self._covering(order, pace * missing)] = True
            stand = self.holding(stand, held)
            barred[added] = True
        return stand

    def loosened(self, stand: Stand, kept: Bools | None = None, pace: float = 0.3) -> Stand:
        """Let go of the dearest terms that the constraints can spare, a share at a time."""
        problem, held = self.relaxation.problem, stand.reading.holding.copy()
        loose = ~self.rewarded if kept is None else ~self.rewarded & ~kept
        for _ in range(_ROUNDS):
            spare = problem.totals(stand.reading.x, held)[1:] + 1e-9 * problem.largest_weights[1:]
            dearest = self._dearest(stand, held & loose, self.counted)
            if not len(released := self._spared(dearest, spare, pace)) or self.relaxation.run.over:
                break
            held[released] = False
            stand = self.holding(stand, held)
        return stand

    def polished(self, stand: Stand) -> Stand:
        """Reach a point that is the best for the terms that hold there."""
        pulled, pace = self.pulled, self.random.uniform(0.15, 0.4)
        stand = self.restored(self.holding(stand, stand.reading.holding), pace=pace)
        while self.rewarded.any():
            lured = self.holding(stand, stand.reading.holding, luring=True)
            lured = self.holding(lured, lured.reading.holding) if pulled else lured
            if lured.merit <= (stand.merit[0], stand.merit[1] + self.relaxation.run.tolerance):
                break
            stand = lured
        return self.loosened(stand, pace=pace) if pulled else stand

    def exchanged(self, stand: Stand) -> Stand:
        """Let go of a few dear terms or force a few near ones, and then mend the constraints."""
        random, pulled = self.random, self.pulled
        count, held = random.geometric(random.choice([0.8, 0.35])), stand.reading.holding.copy()
        changed, weights = np.zeros(len(held), bool), self.counted + self.shares
        dearest = self._dearest(stand, held, weights, loosely=True)
        if len(dearest) and random.random() < 0.6:
            changed[dearest[:count]] = True
            stand = self.holding(stand, held & ~changed, luring=True)
            if pulled and self.rewarded.any():
                held = stand.reading.holding.copy()
                gained = self._nearest(stand, self.rewarded & ~held & ~changed, self.shares)
                held[gained[: random.integers(count + 1)]] = True
                stand = self.holding(stand, held)
            stand = self.restored(stand, barred=changed, pace=0.5)
            return self.loosened(stand, pace=0.5) if pulled else stand
        changed[self._nearest(stand, ~held & (weights > 0), weights, loosely=True)[:count]] = True
        stand = self.restored(self.holding(stand, held | changed, luring=not pulled), pace=0.5)
        if pulled and (dear := stand.reading.holding & self.rewarded & ~changed).any():
            held = stand.reading.holding.copy()
            held[self._dearest(stand, dear, weights)[: random.integers(count + 1)]] = False
            stand = self.restored(self.holding(stand, held))
        return self.loosened(stand, kept=changed, pace=0.5) if pulled else stand

    def band(self, stand: Stand, size: int, given: Bools | None = None) -> Bools:
        """Fill a band with the dearest terms that hold, and the nearest on each side."""
        holding, weights = stand.reading.holding, self.counted + self.shares
        free = np.zeros(len(holding), bool) if given is None else given.copy()
        failing = self._nearest(stand, ~holding & ~free, weights, loosely=True)
        free[failing[: (size - free.sum()) // 2]] = True
        free[self._dearest(stand, holding & ~free, weights, loosely=True)[: size - free.sum()]] = (
            True
        )
        free[self._nearest(stand, ~free, weights)[: size - free.sum()]] = True
        return free

    def _against_shrinking(self, near: Stand, held: Bools) -> Floats:
        """Keep two far terms at their distances, or the LP would draw every row toward zero."""
        distances, margins = near.reading.terms * held, np.zeros(len(held))
        far = self.random.choice(np.argsort(-distances)[: len(held) // 20 + 1], 2)
        margins[far] = np.maximum(distances[far], 0.0)
        return margins

    def _nearest(self, stand: Stand, among: Bools, weights: Floats, loosely: bool = False) -> Ints:
        members = np.flatnonzero(among & (weights > 0))
        distances = np.abs(stand.reading.terms[members]) / weights[members]
        return self._ordered(members, distances, loosely)

    def _dearest(self, stand: Stand, among: Bools, weights: Floats, loosely: bool = False) -> Ints:
        members = np.flatnonzero(
            among & (stand.duals > 1e-9 * self.relaxation.pull) & (weights > 0)
        )
        gains = stand.duals[members] * self.relaxation.big_ms[members] ** self.random.random()
        return self._ordered(members, -gains / weights[members], loosely)

    def _ordered(self, members: Ints, keys: Floats, loosely: bool) -> Ints:
        """Sort with some noise, or with much, so that no two tries are the same."""
        ranked = members[np.argsort(keys * self.random.lognormal(0.0, 0.15, len(keys)))]
        if not loosely:
            return ranked
        ranked = ranked[: 20 * self.reach]
        return ranked[
            np.argsort((np.arange(len(ranked)) + 3) * self.random.exponential(1, len(ranked)))
        ]

    def _covering(self, order: Ints, missing: Floats) -> Ints:
        """Take from the front of `order` the terms that make up what each constraint is missing."""
        stakes = self.relaxation.stakes[np.flatnonzero(missing)][:, order].tocsr()
        stakes.sort_indices()
        before = np.cumsum(stakes.data) - stakes.data
        counts = np.diff(stakes.indptr)
        before -= np.repeat(np.append(before, 0.0)[stakes.indptr[:-1]], counts)
        wanted: Ints = stakes.indices[before < np.repeat(missing[missing > 0], counts)]
        return order[np.unique(wanted)]

    def _spared(self, order: Ints, spare: Floats, pace: float) -> Ints:
        """Take terms from the front of `order` until the constraints use `pace` of their room."""
        stakes, left, chosen = self.stakes, spare.copy(), []
        for term in order.tolist():
            own = slice(stakes.indptr[term], stakes.indptr[term + 1])
            totals, weights = stakes.indices[own], stakes.data[own]
            if (left[totals] >= np.maximum(weights, (1 - pace) * spare[totals])).all():
                left[totals] -= weights
                chosen.append(term)
        return np.array(chosen, int)
