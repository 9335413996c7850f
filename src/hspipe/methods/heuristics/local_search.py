"""The moves that need no solver: gradient ascent on smoothed steps, and simulated annealing."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hspipe.arrays import Floats
from hspipe.methods.heuristics import tuning
from hspipe.methods.heuristics.first_point import nearest
from hspipe.methods.heuristics.hinge_lp import LPPoint
from hspipe.methods.heuristics.lp_moves import LPMoves

if TYPE_CHECKING:
    from hspipe.search.annealing import Annealer
    from hspipe.search.smoothing import Smoother


class LocalSearch:
    """Numba is slow to import and to compile, so each kernel waits for its first use."""

    def __init__(self, moves: LPMoves, effort: float, compiled: bool) -> None:
        self.moves, self.run, self.random = moves, moves.run, moves.random
        self.length = min(effort, 1.0) ** 0.5  # more effort goes on along the same path
        self.compiled, self.smoothed = compiled, int(moves.is_random)
        self._annealer: tuple[Annealer, Floats] | None = None

    @cached_property
    def smoother(self) -> Smoother:
        from hspipe.search.smoothing import Smoother

        return Smoother(self.moves.diver(self.run.best.x).relaxation.scaling, self.compiled)

    @property
    def annealer(self) -> Annealer:
        from hspipe.search.annealing import Annealer

        relaxation = self.moves.diver(self.run.best.x).relaxation
        clearances = relaxation.clearances + relaxation.strictness  # a walk asks for half of each
        if self._annealer is None or not np.array_equal(clearances, self._annealer[1]):
            self._annealer = Annealer(relaxation.scaling, clearances), clearances
            self.run.work += 0.005 + 1e-7 * relaxation.problem.entries
        return self._annealer[0]

    def smooth(self) -> LPPoint:
        """Ascend from wide ramps, or from narrower ones at the incumbent; then polish the point."""
        run, random, scaling = self.run, self.random, self.smoother.scaling
        domain, x = scaling.problem.domain, run.best.x
        no_jitter = np.ones(len(scaling.problem.terms))
        fresh = self.smoothed < 2 or random.random() < tuning.RESTART_SHARE
        if fresh:
            ends = (np.where(domain.in_steps, side, x) for side in (domain.lower, domain.upper))
            x = x + (random.uniform(0.3, 1) if self.smoothed else 0.3) * (random.uniform(*ends) - x)
            x = self.smoother.annealed(x, np.full(3, 1e-9), no_jitter, self._spend)
        distances = np.abs(scaling.slacks(x).terms) + 1e-9
        share = random.uniform(0.4, 0.9) if fresh else np.exp(random.uniform(-4, -0.7))
        jitter = random.lognormal(0.0, random.uniform(0, 0.8) * (self.smoothed > 0), len(distances))
        self.smoothed += 1
        steps = round(random.uniform(100, 250) * self.length)
        first = float(np.quantile(distances, share))
        x = self.smoother.annealed(x, first * np.geomspace(1, 0.2, steps), jitter, self._spend)
        distances = np.abs(scaling.slacks(x).terms) + 1e-9
        last = np.quantile(distances, min(0.7 * len(scaling.columns) / len(distances), 0.1))
        widths = np.geomspace(0.2 * first, np.clip(last, 1e-4 * first, 0.1 * first), steps)
        x = self.smoother.annealed(x, widths, no_jitter, self._spend)
        diver = self.moves.diver(x)
        relaxation = diver.relaxation
        by_lp = relaxation.steepest > 0 or relaxation.ties.any() or not self.compiled
        if by_lp and not relaxation.has_whole:
            return self.moves.confirmed(self.moves.with_ramps(x).polished(relaxation.at(x)))
        x = relaxation.rounded(relaxation.at(x)).slacks.x if relaxation.has_whole else x
        return self.refined(x, 0.3, 0.4)

    def anneal(self) -> LPPoint:
        temperature = float(np.exp(self.random.uniform(np.log(0.15), np.log(1.5))))
        return self.refined(self.run.best.x, temperature, 1.0)

    def refined(self, x: Floats, temperature: float, length: float) -> LPPoint:
        """Anneal near x, for a share of the usual `length`, and polish the point."""
        x = self.in_domain(x)
        if self.compiled:
            entries = self.run.normal_form().entries
            x = self.annealed(x, temperature, length * min(2e-5 * entries + 0.03, 0.3))
        return self.polished(x)

    def annealed(self, x: Floats, hottest: float, work: float, **options: Any) -> Floats:
        """The `options` are further fields of `Cooling`."""
        from hspipe.search.annealing import Cooling

        cooling = Cooling(hottest, work * self.length, **options)
        return self.run.task.settled(self.annealer.annealed(x, cooling, self.random, self._spend))

    def polished(self, x: Floats) -> LPPoint:
        """Offer x. Where the objective has a slope, or no kernel has run, LPs then improve it."""
        diver = self.moves.diver(x)
        relaxation = diver.relaxation
        point, domain = relaxation.at(x), relaxation.problem.domain
        self.run.offer(x, relaxation.problem, relaxation.ties)
        if (relaxation.steepest > 0 or not self.compiled) and not domain.integer.all():
            point = diver.polished(point)
        return self.moves.confirmed(point)

    def in_domain(self, x: Floats) -> Floats:
        run, domain = self.run, self.run.normal_form().domain
        x = run.task.settled(x)
        if domain.contains(x):
            return x
        found = nearest(domain, x, run.call_solver).x
        return run.best.x if found is None else run.task.settled(found)

    def _spend(self, work: float) -> bool:
        self.run.work += work
        return not self.run.over
