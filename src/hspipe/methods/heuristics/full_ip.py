"""The full IP: a move where it is small or tight, a last resort for feasibility, and a proof."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hspipe.errors import ProgramTooLarge
from hspipe.methods.heuristics import tuning
from hspipe.methods.heuristics.near_relaxation import NearRelaxation
from hspipe.methods.heuristics.tuning import CLOSABLE_GAP, FEW_BINARIES, SOME_BINARIES
from hspipe.methods.partial_ip import Penalties
from hspipe.methods.proofs import finest, solve_in_full
from hspipe.methods.screening import Band
from hspipe.methods.state import SolveState, relative_gap
from hspipe.methods.subproblem import SubproblemResult

_FIRST_NODES = 30
_MEASURED_NODES = 500  # enough that the root's work no longer leads


class FullIP:
    """The first call solves only the relaxation. Each call sets `delay` for the next."""

    def __init__(self, run: SolveState, random: np.random.Generator) -> None:
        self.run, self.random, self.nodes = run, random, 0
        self.delay = 0.0  # in work, of which the other moves get their shares first
        self.tight, self.light, self.branched = False, True, False
        self.near: NearRelaxation | None = None  # if the relaxation leaves few terms in doubt

    def is_worth_trying(self) -> bool:
        """Many terms are no obstacle if their rows are sparse, or presolve found small big-Ms."""
        problem = self.run.normal_form()
        terms = problem.terms
        few = len(terms) <= tuning.FULL_IP_TERMS or np.isfinite(terms.least).any()
        few |= terms.matrix.nnz <= 2 * len(terms)
        return bool(few) and problem.entries <= tuning.FULL_IP_ENTRIES

    def __call__(self) -> None:
        try:
            (self._branch if self.nodes else self._solve_root)()
        except ProgramTooLarge:
            self.delay = math.inf

    def find_feasible(self, limit: float) -> None:
        """Branch on ever more nodes, until a point is feasible or the work would pass `limit`."""
        run, nodes, spent, to_first = self.run, _FIRST_NODES, 0.0, True
        if run.normal_form().entries > tuning.LAST_RESORT_ENTRIES or run.work >= limit or run.over:
            return
        with suppress(ProgramTooLarge):
            if not self.nodes:
                self._solve_root()
            if self.near is not None:
                self.near.solve()
            while run.lacks_feasible and not run.over and limit - run.work > 2 * spent:
                spent = self._solved(nodes, to_first=to_first)[1]
                if run.last_stop == "option_limit" or run.settings.node_limit:
                    return  # the user's own limit would end the next one in the same place
                if run.last_stop == "node_limit":
                    nodes = self._more_nodes(nodes, spent, limit)
                elif to_first:
                    to_first = False  # the first solution held only within the solver's tolerance
                else:
                    return

    def prove(self) -> None:
        """Measure the work of a node, and give the rest to one full IP at the finest ε."""
        run, problem, last = self.run, self.run.normal_form(), self.run.settings.schedule[-1]
        if run.over or run.solved_in_full or run.work >= run.work_limit:
            return
        spent = self._solved(_MEASURED_NODES)[1]
        run.full_ip_nodes = math.ceil(_MEASURED_NODES * max((run.work_limit - run.work) / spent, 1))
        if not (run.over or run.solved_in_full or finest(problem, last).is_finer):
            solve_in_full(run, problem, last)  # or else `proofs.prove` does, with a finer one

    def _band(self) -> Band:
        run = self.run
        return Band.full(run.normal_form(), run.best.x, run.settings.schedule[-1])

    def _solved(
        self, nodes: int, light: bool = False, to_first: bool = False
    ) -> tuple[SubproblemResult, float]:
        """Return the result and its work. With `to_first`, the first solution ends it."""
        run, began, band = self.run, self.run.work, self._band()
        run.shrink_to(band.screen.epsilon)  # only the last round's full IP can prove anything
        limits = run.limits(band, nodes, light)
        limits = replace(limits, stall_nodes=0) if to_first else limits
        return run.attempt(band, Penalties(), run.best, limits=limits)[1], run.work - began

    def _more_nodes(self, nodes: int, spent: float, limit: float) -> int:
        return math.ceil(nodes * min(20.0, 0.7 * (limit - self.run.work) / spent))

    def _solve_root(self) -> None:
        run, near = self.run, NearRelaxation(self.run, self._band(), self.random)
        ip, self.near = near.ip, near if near.is_nearly_whole else None
        gap = self._gap(run.best.evaluation.objective, near.bound)
        entries, binaries = ip.program.matrix.nnz, int(ip.program.integer.sum())
        density, self.nodes = entries / len(ip.start), _FIRST_NODES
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

    def _branch(self) -> None:
        run, self.branched = self.run, True
        # Unless a proof is near, it is the solver's own heuristics that may gain.
        attempt, work = self._solved(self.nodes, self.light)
        run.work += work  # the cuts at the root cost more than their pivots
        left, spent = run.work_limit - run.work, 2 * work
        run.full_ip_nodes = max(run.full_ip_nodes, 2 * self.nodes)
        self.nodes = self._more_nodes(self.nodes, spent, run.work_limit)
        promising = self._gap(attempt.value, attempt.bound) < CLOSABLE_GAP or attempt.binaries <= 30
        self.delay = 0.0 if promising and left > 4 * spent else math.inf

    def _gap(self, value: float, bound: float) -> float:
        gap = relative_gap(value, bound, self.run.normal_form().objective_unit)
        return math.inf if gap is None else gap
