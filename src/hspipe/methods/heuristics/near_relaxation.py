"""Partial IPs that hold what the full IP's relaxation is sure of, as RENS and RINS do."""

from dataclasses import replace

import numpy as np

from hspipe.arrays import Bools, Floats
from hspipe.methods.heuristics import tuning
from hspipe.methods.partial_ip import Penalties, build, needed_rows
from hspipe.methods.screening import Band, Screening
from hspipe.methods.state import SolveState
from hspipe.milp.program import Limits, Solution

_WHOLE = 1e-6  # how far a switch may be from 0 or 1


class NearRelaxation:
    """Making one solves the relaxation of the `full` band's IP."""

    def __init__(self, run: SolveState, full: Band, random: np.random.Generator) -> None:
        self.run, self.random, self.turns = run, random, 0
        self.ip = build(full, needed_rows(full), Penalties())
        root = self._relaxed(self.ip.program.gain)
        self.bound, self._root = root.bound / self.ip.scale, root.x

    @property
    def is_nearly_whole(self) -> bool:
        """Whether the relaxation decides most terms, and leaves few enough for one partial IP."""
        if self._root is None or len(self.ip.switches) <= 2 * tuning.CORE_TERMS:
            return False
        return bool(_is_fractional(self._levels(self._root)).sum() <= tuning.CORE_TERMS)

    def solve(self) -> None:
        """Free the terms in doubt. After the first turn, noise on the objective changes which."""
        run, ip, random = self.run, self.ip, self.random
        relaxed, gain = self._root, ip.program.gain
        if self.turns:
            noise = random.lognormal(0.0, random.uniform(0.02, 0.2), len(gain))
            relaxed = self._relaxed(noise * gain).x
        self.turns += 1
        if relaxed is None or run.over:
            return
        problem, levels = ip.band.screen.problem, self._levels(relaxed)
        on = levels > 0.5
        disputed = (on != problem.terms.hold(run.best.x)) & run.best.evaluation.feasible
        doubts = ip.band.free * (4 * _is_fractional(levels) + 2 * disputed + ~on)
        free = np.zeros(len(doubts), bool)
        free[np.argsort(-doubts - random.random(len(doubts)))[: tuning.CORE_TERMS]] = True
        free &= doubts > 0
        branches = (free | ~ip.band.free)[problem.terms.branch_term]
        branches[ip.switched[relaxed[ip.switches] > _WHOLE]] = True
        x = run.best.x if free[disputed].all() and disputed.any() else ip.point(relaxed)
        screen = Screening.whole(problem, x, run.epsilon, branches)
        band = replace(Band.freeing(screen, free, lazy=False), held=on & ~free & screen.undecided)
        run.attempt(band, Penalties(), run.best, limits=run.limits(band, tuning.BAND_NODES, True))

    def _relaxed(self, gain: Floats) -> Solution:
        relaxed = replace(self.ip.program, gain=gain, integer=np.zeros(len(gain), bool))
        return self.run.call_solver(relaxed, Limits(), self.ip.start)

    def _levels(self, relaxed: Floats) -> Floats:
        """Return how far each term is switched on."""
        terms = self.ip.band.screen.problem.terms
        owners = terms.branch_term[self.ip.switched]
        return np.bincount(owners, relaxed[self.ip.switches], len(terms)).astype(float)


def _is_fractional(levels: Floats) -> Bools:
    return np.abs(levels - levels.round()) > _WHOLE
