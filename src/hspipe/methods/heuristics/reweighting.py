"""Iteratively reweighted L1 minimization of the steps' shortfalls, as a sequence of LPs.

In a relaxation a term's price is its weight over its big-M. Here the big-M grows with the term's
distance from holding, and shrinks from LP to LP, so that far terms are given up for near ones. The
constraints enter by Lagrange multipliers, which rise while they are missed.
"""

import numpy as np

from hspipe.arrays import Floats
from hspipe.methods.heuristics import tuning
from hspipe.methods.heuristics.hinge_lp import LPPoint
from hspipe.methods.heuristics.relaxation import Relaxation


class Reweighter:
    """It remembers the multipliers from one sequence to the next."""

    def __init__(self, random: np.random.Generator) -> None:
        self.random = random
        self.multipliers: Floats | None = None

    def descended(
        self, relaxation: Relaxation, point: LPPoint, share: float, steps: int, noise: float
    ) -> LPPoint:
        """Begin at the width within which `share` of the terms lie, and return the best point."""
        random, problem = self.random, relaxation.problem
        distances = np.abs(point.slacks.terms)
        if not len(distances := distances[distances > 1e-6]):
            distances = np.array([0.1])
        first = float(np.quantile(distances, share))
        fine = min(0.3 * len(relaxation.scaling.columns) / len(problem.terms), share)
        last = float(np.clip(np.quantile(distances, fine), first / 300, first / 8))
        first *= 8.0 if noise and random.random() < tuning.WIDE_START_SHARE else 1.0
        if self.multipliers is None:
            worth = problem.total_weights[0] + relaxation.steepest * first * len(distances) ** 0.5
            totals = problem.total_weights[1:]
            self.multipliers = (worth or 1.0) / np.where(totals > 0, totals, len(problem.terms))
        jitter, relaxation.draws = self._jitter(relaxation), random.random(len(problem.terms))
        paces, sides = np.full((2, len(self.multipliers)), [[0.7], [0.0]])
        relaxed = steps // 3 if relaxation.has_whole and random.random() < 0.7 else 0
        best, until = None, relaxation.run.work_limit
        for done, width in enumerate(np.geomspace(first, last, steps)):
            weights = relaxation.rewards + self.multipliers @ relaxation.constraint_weights
            weights *= np.exp(noise * max(1 - 2 * done / steps, 0.0) * jitter)
            prices, margins = relaxation.ramps(point, weights, width)
            if relaxed and done == relaxed:
                point = relaxation.rounded(point)
            held = point.slacks.holding
            reached = relaxation.step(point, prices, held, margins, whole=done >= relaxed)
            if reached is None or (relaxation.run.work > until and done >= relaxed):
                break
            point = reached
            if done >= relaxed and (best is None or point.merit >= best.merit):
                best = point
            missed = np.where(problem.shortfalls(point.slacks.totals) > 0, 1.0, -1.0)
            paces = np.clip(paces * np.where(missed * sides < 0, 0.6, 1.15), 0.1, 1.2)
            self._adapt(relaxation, point, np.exp(paces * np.where(missed > 0, 1.0, -0.6)))
            sides = missed
        return best if best is not None and best.feasible else point

    def _jitter(self, relaxation: Relaxation) -> Floats:
        """Draw noise for the weights. Part is shared by like terms, or it would average out."""
        random, scaling, terms = self.random, relaxation.scaling, relaxation.problem.terms
        marks = scaling.matrix @ (scaling.units * random.standard_normal(len(scaling.units)))
        shared = np.bincount(terms.row_term, marks, len(terms))
        shared = np.clip((shared - shared.mean()) / (shared.std() or 1.0), -2, 2)
        part = random.uniform(0, np.pi / 2)
        jitter: Floats = np.cos(part) * shared + np.sin(part) * random.standard_normal(len(terms))
        return jitter

    def _adapt(self, relaxation: Relaxation, point: LPPoint, factors: Floats) -> None:
        assert self.multipliers is not None
        problem, duals = relaxation.problem, point.total_duals[1:]
        worth = max(problem.largest_weights[0], relaxation.steepest) or 1.0
        even = worth / np.where(problem.largest_weights > 0, problem.largest_weights, 1.0)[1:]
        moved = np.where(duals > 0, np.sqrt(duals * self.multipliers), factors * self.multipliers)
        least = 0.03 * problem.largest_weights[0] / worth or 1e-7
        self.multipliers = np.clip(moved, least * even, 1e3 * even)
