"""The moves that need no solver: smoothing and walks, from the incumbent or from anywhere."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from hspipe.arrays import Floats
from hspipe.methods.first_point import nearest
from hspipe.methods.moves import Moves
from hspipe.methods.relaxation import Stand

if TYPE_CHECKING:
    from hspipe.search.annealing import Annealer
    from hspipe.search.smoothing import Smoother


class Restarts:
    """Numba is slow to import and to compile, so each kernel waits for its first use."""

    def __init__(self, moves: Moves, effort: float, compiled: bool) -> None:
        self.moves, self.run, self.random = moves, moves.run, moves.random
        self.length = min(effort, 1.0) ** 0.5  # more effort goes on along the same path
        self.compiled, self.smoothed = compiled, 0
        self._walker: tuple[Annealer, Floats] | None = None

    @cached_property
    def smoother(self) -> Smoother:
        from hspipe.search.smoothing import Smoother

        return Smoother(self.moves.exchanger(self.run.best.x).relaxation.ruler, self.compiled)

    @property
    def walker(self) -> Annealer:
        from hspipe.search.annealing import Annealer

        relaxation = self.moves.exchanger(self.run.best.x).relaxation
        cushions = relaxation.cushions + relaxation.strictness  # a walk asks for half of each
        if self._walker is None or not np.array_equal(cushions, self._walker[1]):
            self._walker = Annealer(relaxation.ruler, cushions), cushions
        return self._walker[0]

    def smooth(self) -> Stand:
        """Anneal from wide ramps, or from narrower ones at the incumbent; then settle the point."""
        run, random, ruler = self.run, self.random, self.smoother.ruler
        domain, x = ruler.problem.domain, run.best.x
        fresh = self.smoothed < 2 or random.random() < 0.35
        if fresh:
            ends = (np.where(domain.in_steps, side, x) for side in (domain.lower, domain.upper))
            x = x + (random.uniform(0.3, 1) if self.smoothed else 0.3) * (random.uniform(*ends) - x)
            x = self.smoother.annealed(
                x, np.full(3, 1e-9), np.ones(len(ruler.problem.terms)), self._spend
            )
        distances = np.abs(ruler.read(x).terms) + 1e-9
        share = random.uniform(0.4, 0.9) if fresh else np.exp(random.uniform(-4, -0.7))
        luck = random.lognormal(0.0, random.uniform(0, 0.8) * (self.smoothed > 0), len(distances))
        self.smoothed += 1
        steps = round(random.uniform(100, 250) * self.length)
        first = float(np.quantile(distances, share))
        x = self.smoother.annealed(x, first * np.geomspace(1, 0.2, steps), luck, self._spend)
        distances = np.abs(ruler.read(x).terms) + 1e-9
        last = np.quantile(distances, min(0.7 * len(ruler.columns) / len(distances), 0.1))
        widths = np.geomspace(0.2 * first, np.clip(last, 1e-4 * first, 0.1 * first), steps)
        x = self.smoother.annealed(x, widths, np.ones(len(luck)), self._spend)
        exchanger = self.moves.exchanger(x)
        relaxation = exchanger.relaxation
        by_lp = relaxation.pull > 0 or relaxation.ties.any() or not self.compiled
        if by_lp and not relaxation.has_whole:
            return self.moves.confirmed(self.moves.softened(x).polished(relaxation.stand(x)))
        x = run.task.settled(
            relaxation.rounded(relaxation.stand(x)).reading.x if relaxation.has_whole else x
        )
        if not domain.contains(x):
            found = nearest(domain, x, run.call_solver).x
            x = run.best.x if found is None else run.task.settled(found)
        return self._walked(x, 0.3, 0.4 * self.compiled)

    def walk(self) -> Stand:
        heat = float(np.exp(self.random.uniform(np.log(0.15), np.log(1.5))))
        return self._walked(self.run.best.x, heat, 1.0)

    def _walked(self, x: Floats, heat: float, length: float) -> Stand:
        exchanger = self.moves.exchanger(x)
        relaxation = exchanger.relaxation
        work = length * min(2e-5 * relaxation.problem.entries + 0.03, 0.3) * self.length
        x = self.walker.annealed(x, heat, work, self.random, self._spend) if work else x
        self.run.offer(x, relaxation.problem, relaxation.ties)
        stand, domain = relaxation.stand(x), relaxation.problem.domain
        if relaxation.pull > 0 and not domain.integer.all():
            stand = exchanger.polished(stand)
        return self.moves.confirmed(stand)

    def _spend(self, work: float) -> bool:
        self.run.work += work
        return not self.run.over
