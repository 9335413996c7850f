"""LP diving and exchange: choose which terms must hold, solve the LP, and revise the choice.

Failing terms are added by their distance from holding, and held ones dropped by their dual price.
"""

import math

import numpy as np

from hspipe.arrays import Bools, Floats, Ints
from hspipe.methods.heuristics import tuning
from hspipe.methods.heuristics.hinge_lp import LPPoint
from hspipe.methods.heuristics.relaxation import Relaxation


class Diver:
    """Every method returns the point that it was given if the solver has no answer.

    With a `width`, only the terms that tie or are counted by a constraint are ever held. The other
    rewards become ramps, which pull as a linear objective does.
    """

    def __init__(
        self, relaxation: Relaxation, random: np.random.Generator, width: float = 0.0
    ) -> None:
        self.relaxation, self.random, self.width = relaxation, random, width
        problem = relaxation.problem
        self.largest = np.maximum(problem.largest_weights[1:], 1e-300)
        self.by_term = relaxation.constraint_weights.tocsc()
        self.counted = (1 / self.largest) @ relaxation.constraint_weights  # by all constraints
        self.soft = (width > 0) & (self.counted == 0) & ~relaxation.ties
        self.sloped = relaxation.steepest > 0 or bool(self.soft.any())
        self.rewarded = (relaxation.rewards > 0) & ~self.soft
        self.shares = self.rewarded * relaxation.rewards / max(problem.largest_weights[0], 1e-300)
        self.firmness = np.where(self.counted > 0, 1.0, tuning.YIELDING_SHARE)
        self.reach = 10 + min(len(relaxation.scaling.columns), len(problem.terms) // 4)
        self.whole = True

    def holding(self, near: LPPoint, held: Bools, attracting: bool = False) -> LPPoint:
        """Hold the marked terms. With `attracting`, some rewards that are missed pull as well."""
        relaxation, prices = self.relaxation, np.zeros(len(held))
        if attracting and (missed := self.rewarded & ~held & ~near.slacks.holding).any():
            targets = self._nearest(near, missed, self.shares)[: self.reach]
            distances = np.maximum(-near.slacks.terms[targets], 1e-6)
            rewards = relaxation.rewards[targets] * near.slacks.worths[targets]
            prices[targets] = rewards / (distances + 0.3 * np.median(distances))
        strongest = max(relaxation.steepest, prices.max(initial=0.0)) or 1.0
        margins, firm = None, held & ~self.soft
        if self.width:
            ramps, margins = relaxation.ramps(near, relaxation.rewards * self.soft, self.width)
            prices, margins = prices + ramps, margins * self.soft
            strongest = max(strongest, 0.1 * ramps.sum())
        elif not self.sloped and relaxation.problem.terms.is_cone:
            margins = self._scale_anchors(near, firm)
        prices[firm] = tuning.HOLDING_PRICE * strongest * self.firmness[firm]
        return relaxation.step(near, prices, held, margins, self.whole) or near

    def repaired(self, point: LPPoint, barred: Bools | None = None, pace: float = 0.3) -> LPPoint:
        """Hold the nearest failing terms, a share at a time, until no constraint is missed."""
        problem = self.relaxation.problem
        barred = np.zeros(len(self.counted), bool) if barred is None else barred.copy()
        least, setbacks = math.inf, 0
        for _ in range(tuning.DIVE_ROUNDS):
            missing = problem.shortfalls(point.slacks.totals)
            setbacks += missing.sum() >= least
            least = min(least, missing.sum())
            useful = (missing > 0) / self.largest @ self.by_term
            order = self._nearest(point, (useful > 0) & ~point.slacks.holding & ~barred, useful)
            if not len(order) or setbacks > 2 or self.relaxation.run.over:
                break
            held = point.slacks.holding.copy()
            held[added := self._covering(point, order, pace * missing)] = True
            point = self.holding(point, held)
            barred[added] = True
        return point

    def released(self, point: LPPoint, kept: Bools | None = None, pace: float = 0.3) -> LPPoint:
        """Let go of the costliest terms that the constraints can spare, a share at a time."""
        problem, held = self.relaxation.problem, point.slacks.holding.copy()
        loose = ~self.rewarded if kept is None else ~self.rewarded & ~kept
        for _ in range(tuning.DIVE_ROUNDS):
            spare = problem.totals(point.slacks.x, held)[1:] + 1e-9 * problem.largest_weights[1:]
            costliest = self._costliest(point, held & loose, self.counted)
            released = self._spared(point, costliest, spare, pace)
            if not len(released) or self.relaxation.run.over:
                break
            held[released] = False
            point = self.holding(point, held)
        return point

    def polished(self, point: LPPoint) -> LPPoint:
        """Reach a point that is the best for the terms that hold there."""
        sloped, pace = self.sloped, self.random.uniform(0.15, 0.4)
        point = self.repaired(self.holding(point, point.slacks.holding), pace=pace)
        while self.rewarded.any():
            attracted = self.holding(point, point.slacks.holding, attracting=True)
            attracted = self.holding(attracted, attracted.slacks.holding) if sloped else attracted
            if attracted.merit <= (point.merit[0], point.merit[1] + self.relaxation.run.tolerance):
                break
            point = attracted
        return self.released(point, pace=pace) if sloped else point

    def exchanged(self, point: LPPoint) -> LPPoint:
        """Let go of a few costly terms or force a few near ones, then repair the constraints."""
        random, sloped = self.random, self.sloped
        count, held = random.geometric(random.choice([0.8, 0.35])), point.slacks.holding.copy()
        changed, weights = np.zeros(len(held), bool), self.counted + self.shares
        costliest = self._costliest(point, held, weights, loosely=True)
        if len(costliest) and random.random() < 0.6:
            changed[costliest[:count]] = True
            point = self.holding(point, held & ~changed, attracting=True)
            if sloped and self.rewarded.any():
                held = point.slacks.holding.copy()
                gained = self._nearest(point, self.rewarded & ~held & ~changed, self.shares)
                held[gained[: random.integers(count + 1)]] = True
                point = self.holding(point, held)
            point = self.repaired(point, barred=changed, pace=0.5)
            return self.released(point, pace=0.5) if sloped else point
        changed[self._nearest(point, ~held & (weights > 0), weights, loosely=True)[:count]] = True
        point = self.repaired(self.holding(point, held | changed, attracting=not sloped), pace=0.5)
        if sloped and (costly := point.slacks.holding & self.rewarded & ~changed).any():
            held = point.slacks.holding.copy()
            held[self._costliest(point, costly, weights)[: random.integers(count + 1)]] = False
            point = self.repaired(self.holding(point, held))
        return self.released(point, kept=changed, pace=0.5) if sloped else point

    def band(self, point: LPPoint, size: int, given: Bools | None = None) -> Bools:
        """Fill a band with the costliest terms that hold, and the nearest on each side."""
        holding, weights = point.slacks.holding, self.counted + self.shares
        free = np.zeros(len(holding), bool) if given is None else given.copy()
        failing = self._nearest(point, ~holding & ~free, weights, loosely=True)
        free[failing[: (size - free.sum()) // 2]] = True
        costly = self._costliest(point, holding & ~free, weights, loosely=True)
        free[costly[: size - free.sum()]] = True
        free[self._nearest(point, ~free, weights)[: size - free.sum()]] = True
        return free

    def _scale_anchors(self, near: LPPoint, held: Bools) -> Floats:
        """Keep two far terms at their distances, or the LP would draw every row toward zero."""
        distances, margins = near.slacks.terms * held, np.zeros(len(held))
        far = self.random.choice(np.argsort(-distances)[: len(held) // 20 + 1], 2)
        margins[far] = np.maximum(distances[far], 0.0)
        return margins

    def _nearest(
        self, point: LPPoint, among: Bools, weights: Floats, loosely: bool = False
    ) -> Ints:
        members = np.flatnonzero(among & (weights > 0))
        distances = np.abs(point.slacks.terms[members]) / (weights * point.slacks.worths)[members]
        return self._ordered(members, distances, loosely)

    def _costliest(
        self, point: LPPoint, among: Bools, weights: Floats, loosely: bool = False
    ) -> Ints:
        binding = point.duals > 1e-9 * self.relaxation.steepest
        members = np.flatnonzero(among & binding & (weights > 0))
        gains = point.duals[members] * self.relaxation.big_ms[members] ** self.random.random()
        return self._ordered(members, -gains / (weights * point.slacks.worths)[members], loosely)

    def _ordered(self, members: Ints, keys: Floats, loosely: bool) -> Ints:
        """Sort with some noise, or with much, so that no two tries are the same."""
        ranked = members[np.argsort(keys * self.random.lognormal(0.0, 0.15, len(keys)))]
        if not loosely:
            return ranked
        ranked = ranked[: 20 * self.reach]
        keys = (np.arange(len(ranked)) + 3) * self.random.exponential(1, len(ranked))
        return ranked[np.argsort(keys)]

    def _covering(self, point: LPPoint, order: Ints, missing: Floats) -> Ints:
        """Take from the front of `order` the terms that make up what each constraint is missing."""
        matrix = self.relaxation.constraint_weights[np.flatnonzero(missing)][:, order].tocsr()
        matrix.sort_indices()
        amounts = matrix.data * point.slacks.worths[order[matrix.indices]]
        before = np.cumsum(amounts) - amounts
        counts = np.diff(matrix.indptr)
        before -= np.repeat(np.append(before, 0.0)[matrix.indptr[:-1]], counts)
        wanted: Ints = matrix.indices[before < np.repeat(missing[missing > 0], counts)]
        return order[np.unique(wanted)]

    def _spared(self, point: LPPoint, order: Ints, spare: Floats, pace: float) -> Ints:
        """Take terms from the front of `order` until the constraints use `pace` of their room."""
        matrix, left, chosen = self.by_term, spare.copy(), []
        for term in order.tolist():
            own = slice(matrix.indptr[term], matrix.indptr[term + 1])
            totals, weights = matrix.indices[own], matrix.data[own] * point.slacks.worths[term]
            if (left[totals] >= np.maximum(weights, (1 - pace) * spare[totals])).all():
                left[totals] -= weights
                chosen.append(term)
        return np.array(chosen, int)
