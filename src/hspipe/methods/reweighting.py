"""A sequence of relaxations whose big-Ms follow the point, and shrink.

In a relaxation a term's price is its weight over its big-M. Here the big-M grows with the term's
distance from holding, so that each LP gives up the hopeless terms and fights for the near ones. The
constraints enter by multipliers, which rise while they are missed.
"""

from __future__ import annotations

import numpy as np

from hspipe.arrays import Floats
from hspipe.methods.relaxation import Relaxation, Stand

_FORGETTING = 0.2  # the share of sequences that begin so wide that the point hardly matters


class Reweighter:
    """It remembers the multipliers from one sequence to the next."""

    def __init__(self, random: np.random.Generator) -> None:
        self.random = random
        self.multipliers: Floats | None = None

    def descended(
        self, relaxation: Relaxation, stand: Stand, share: float, steps: int, noise: float
    ) -> Stand:
        """Begin at the width within which `share` of the terms lie, and return the best point."""
        random, problem = self.random, relaxation.problem
        distances = np.abs(stand.reading.terms)
        if not len(distances := distances[distances > 1e-6]):
            distances = np.array([0.1])
        first = float(np.quantile(distances, share))
        fine = min(0.3 * len(relaxation.ruler.columns) / len(problem.terms), share)
        last = float(np.clip(np.quantile(distances, fine), first / 300, first / 8))
        first *= 8.0 if noise and random.random() < _FORGETTING else 1.0
        if self.multipliers is None:
            worth = problem.total_weights[0] + relaxation.pull * first * len(distances) ** 0.5
            stakes = problem.total_weights[1:]
            self.multipliers = (worth or 1.0) / np.where(stakes > 0, stakes, len(problem.terms))
        luck, relaxation.draws = self._luck(relaxation), random.random(len(problem.terms))
        paces, sides = np.full((2, len(self.multipliers)), [[0.7], [0.0]])
        relaxed = steps // 3 if relaxation.has_whole and random.random() < 0.7 else 0
        best, until = None, relaxation.run.work_limit
        for done, width in enumerate(np.geomspace(first, last, steps)):
            weights = relaxation.rewards + self.multipliers @ relaxation.stakes
            weights *= np.exp(noise * max(1 - 2 * done / steps, 0.0) * luck)
            prices, margins = relaxation.ramps(stand, weights, width)
            if relaxed and done == relaxed:
                stand = relaxation.rounded(stand)
            held = stand.reading.holding
            reached = relaxation.step(stand, prices, held, margins, whole=done >= relaxed)
            if reached is None or (relaxation.run.work > until and done >= relaxed):
                break
            stand = reached
            if done >= relaxed and (best is None or stand.merit >= best.merit):
                best = stand
            missed = np.where(problem.shortfalls(stand.reading.totals) > 0, 1.0, -1.0)
            paces = np.clip(paces * np.where(missed * sides < 0, 0.6, 1.15), 0.1, 1.2)
            self._adapt(relaxation, stand, np.exp(paces * np.where(missed > 0, 1.0, -0.6)))
            sides = missed
        return best if best is not None and best.feasible else stand

    def _luck(self, relaxation: Relaxation) -> Floats:
        """Draw noise for the weights. Part is shared by like terms, or it would average out."""
        random, ruler, terms = self.random, relaxation.ruler, relaxation.problem.terms
        marks = ruler.matrix @ (ruler.units * random.standard_normal(len(ruler.units)))
        shared = np.bincount(terms.row_term, marks, len(terms))
        shared = np.clip((shared - shared.mean()) / (shared.std() or 1.0), -2, 2)
        part = random.uniform(0, np.pi / 2)
        luck: Floats = np.cos(part) * shared + np.sin(part) * random.standard_normal(len(terms))
        return luck

    def _adapt(self, relaxation: Relaxation, stand: Stand, factors: Floats) -> None:
        assert self.multipliers is not None
        problem, duals = relaxation.problem, stand.total_duals[1:]
        worth = max(problem.largest_weights[0], relaxation.pull) or 1.0
        even = worth / np.where(problem.largest_weights > 0, problem.largest_weights, 1.0)[1:]
        moved = np.where(duals > 0, np.sqrt(duals * self.multipliers), factors * self.multipliers)
        least = 0.03 * problem.largest_weights[0] / worth or 1e-7
        self.multipliers = np.clip(moved, least * even, 1e3 * even)
