"""The full IP as one move among others: tried where it is small, or its relaxation is tight."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from hspipe.errors import ProgramTooLarge
from hspipe.methods.bands import FullBand, whole_screen
from hspipe.methods.partial_ip import Pricing, build, needed_rows
from hspipe.methods.run import SolveState, relative_gap
from hspipe.methods.screening import Band
from hspipe.milp.program import Limits

_FEW, _SOME = 100, 400  # binaries
_TIGHT, _CLOSABLE = 0.4, 0.06  # gaps: at which branching pays, and at which it may end in a proof
_SPARSE, _DENSE = 5, 30  # entries for each column


class FullIP:
    """The first call solves only the relaxation. Each call sets `delay` for the next."""

    def __init__(self, run: SolveState) -> None:
        self.run, self.nodes = run, 0
        self.delay = 0.0  # in work, of which the other moves get their shares first
        self.tight, self.light, self.branched = False, True, False

    def __call__(self) -> None:
        run = self.run
        last = run.settings.schedule[-1]
        if self.nodes:  # only the last round's full IP can prove anything
            run.shrink_to(last)
        screen = whole_screen(run.normal_form(), run.best.x, last, None)
        try:
            (self._branch if self.nodes else self._size_up)(FullBand().band(screen))
        except ProgramTooLarge:
            self.delay = math.inf

    def _size_up(self, band: Band) -> None:
        run, ip = self.run, build(band, needed_rows(band), Pricing())
        relaxed = replace(ip.program, integer=np.zeros(len(ip.start), bool))
        bound = run.call_solver(relaxed, Limits(), ip.start).bound / ip.scale
        gap = self._gap(run.best.evaluation.objective, bound)
        entries, binaries = ip.program.matrix.nnz, int(ip.program.integer.sum())
        density, self.nodes = entries / len(ip.start), 30
        self.tight = gap < (_TIGHT if density < _SPARSE else _CLOSABLE) and density < _DENSE
        if not run.best.evaluation.feasible:  # only the full IP can show that nothing is
            self.delay = binaries / _SOME
        elif not self.tight:
            self.delay = 0.3 + binaries / _FEW if binaries <= _FEW else math.inf
        elif gap < _CLOSABLE:
            self.delay = 2 * gap * max(binaries - _SOME, 0) / _SOME
            self.nodes = math.ceil(min(0.4 * run.work_limit, 100) / (5e-4 + 3e-7 * entries))
        else:
            self.light, self.delay = False, 0.15 + max(binaries - _SOME, 0) / _SOME

    def _branch(self, band: Band) -> None:
        run, began, self.branched = self.run, self.run.work, True
        limits = replace(run.limits(band), nodes=run.settings.node_limit or self.nodes)
        # Unless a proof is near, it is the solver's own heuristics that may gain.
        limits = replace(limits, light=self.light)
        attempt = run.attempt(band, Pricing(), run.best, limits=limits)[1]
        run.work += run.work - began  # the cuts at the root cost more than their pivots
        left, spent = run.work_limit - run.work, run.work - began
        run.full_ip_nodes = max(run.full_ip_nodes, 2 * self.nodes)
        self.nodes = math.ceil(self.nodes * min(20.0, 0.7 * left / spent))
        promising = self._gap(attempt.value, attempt.bound) < _CLOSABLE or attempt.binaries <= 30
        self.delay = 0.0 if promising and left > 4 * spent else math.inf

    def _gap(self, value: float, bound: float) -> float:
        gap = relative_gap(value, bound, self.run.normal_form().objective_unit)
        return math.inf if gap is None else gap
