"""The full IP as one move among others: tried where it is small, or its relaxation is tight."""

import math
from dataclasses import replace

import numpy as np

from hspipe.errors import ProgramTooLarge
from hspipe.methods.heuristics import tuning
from hspipe.methods.heuristics.tuning import CLOSABLE_GAP, FEW_BINARIES, SOME_BINARIES
from hspipe.methods.partial_ip import Penalties, build, needed_rows
from hspipe.methods.screening import Band
from hspipe.methods.state import SolveState, relative_gap
from hspipe.milp.program import Limits


class FullIP:
    """The first call solves only the relaxation. Each call sets `delay` for the next."""

    def __init__(self, run: SolveState) -> None:
        self.run, self.nodes = run, 0
        self.delay = 0.0  # in work, of which the other moves get their shares first
        self.tight, self.light, self.branched = False, True, False

    def is_worth_trying(self) -> bool:
        """Many terms are no obstacle where presolve has given their rows small big-Ms."""
        problem = self.run.normal_form()
        few = len(problem.terms) <= tuning.FULL_IP_TERMS or np.isfinite(problem.terms.least).any()
        return bool(few) and problem.entries <= tuning.FULL_IP_ENTRIES

    def __call__(self) -> None:
        run = self.run
        band = Band.full(run.normal_form(), run.best.x, run.settings.schedule[-1])
        try:
            (self._branch if self.nodes else self._solve_root)(band)
        except ProgramTooLarge:
            self.delay = math.inf

    def _solve_root(self, band: Band) -> None:
        run, ip = self.run, build(band, needed_rows(band), Penalties())
        relaxed = replace(ip.program, integer=np.zeros(len(ip.start), bool))
        bound = run.call_solver(relaxed, Limits(), ip.start).bound / ip.scale
        gap = self._gap(run.best.evaluation.objective, bound)
        entries, binaries = ip.program.matrix.nnz, int(ip.program.integer.sum())
        density, self.nodes = entries / len(ip.start), 30
        loosest = tuning.TIGHT_GAP if density < tuning.SPARSE_COLUMN else CLOSABLE_GAP
        self.tight = gap < loosest and density < tuning.DENSE_COLUMN
        if not run.best.evaluation.feasible:  # only the full IP can show that nothing is
            self.delay = binaries / SOME_BINARIES
        elif not self.tight:
            self.delay = 0.3 + binaries / FEW_BINARIES if binaries <= FEW_BINARIES else math.inf
        elif gap < CLOSABLE_GAP:
            self.delay = 2 * gap * max(binaries - SOME_BINARIES, 0) / SOME_BINARIES
            self.nodes = math.ceil(min(0.4 * run.work_limit, 100) / (5e-4 + 3e-7 * entries))
        else:
            self.light = False
            self.delay = 0.15 + max(binaries - SOME_BINARIES, 0) / SOME_BINARIES

    def _branch(self, band: Band) -> None:
        run, began, self.branched = self.run, self.run.work, True
        run.shrink_to(band.screen.epsilon)  # only the last round's full IP can prove anything
        # Unless a proof is near, it is the solver's own heuristics that may gain.
        limits = run.limits(band, self.nodes, self.light)
        attempt = run.attempt(band, Penalties(), run.best, limits=limits)[1]
        run.work += run.work - began  # the cuts at the root cost more than their pivots
        left, spent = run.work_limit - run.work, run.work - began
        run.full_ip_nodes = max(run.full_ip_nodes, 2 * self.nodes)
        self.nodes = math.ceil(self.nodes * min(20.0, 0.7 * left / spent))
        promising = self._gap(attempt.value, attempt.bound) < CLOSABLE_GAP or attempt.binaries <= 30
        self.delay = 0.0 if promising and left > 4 * spent else math.inf

    def _gap(self, value: float, bound: float) -> float:
        gap = relative_gap(value, bound, self.run.normal_form().objective_unit)
        return math.inf if gap is None else gap
