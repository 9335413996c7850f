"""The LP relaxation of a partial IP as a weighted hinge loss, solved in the dual, warm-started.

Once its binary may be a fraction, a term loses its reward in proportion to how far its rows fall
short. So every relaxation is

    maximize  gain·x − Σ price_r · max(0, level_r − row_r·x)   over the domain,

in which a held row has a high price, and a row that is given up has none. The solver gets the dual,

    minimize  −Σ level_r y_r   subject to   Σ y_r row_r = −gain,   0 ≤ y_r ≤ price_r,

whose basis is only as large as x. New prices are new bounds there, so the last basis stays a good
start. A step's row is loaded only once it is near to binding. The factors of the held terms add
their slopes to the gain. Where they change a constraint's row, the LP is loaded anew.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

import numpy as np
from scipy import sparse

from hspipe.arrays import Bools, Floats, Ints, Sparse
from hspipe.methods.heuristics.cone_rows import ConeRows
from hspipe.methods.heuristics.static_rows import Hinges, StaticRows
from hspipe.milp.program import LPUpdate, Solution
from hspipe.problem.row_scaling import RowScaling, Slacks

Reviser = Callable[[LPUpdate, int], Solution]  # also gets the number of entries loaded

_keys = count()
_ROUNDS = 25  # of loading the rows that an answer breaks
_CENTRINGS = 4  # of the chords of cones, at the last answer
_BROKEN = 1e-9
_PRICE_RANGE = 1e5


@dataclass(frozen=True)
class LPPoint:
    slacks: Slacks
    duals: Floats  # what it is worth to let each term fall short by a unit
    total_duals: Floats
    merit: tuple[float, float]  # minus the violation, and the objective

    @classmethod
    def at(cls, slacks: Slacks, duals: Floats, total_duals: Floats) -> LPPoint:
        violation = float(slacks.scaling.problem.shortfalls(slacks.totals).sum())
        return cls(slacks, duals, total_duals, (-violation, float(slacks.totals[0])))

    @property
    def feasible(self) -> bool:
        return self.merit[0] == 0


class HingeLP:
    """Gates keep the values that they have at `origin`."""

    def __init__(self, scaling: RowScaling, origin: Floats, revise: Reviser) -> None:
        self.scaling, self.revise, self.key = scaling, revise, next(_keys)
        self.static = StaticRows(scaling.problem, scaling.units, origin)
        cones = scaling.problem.domain.cones
        self.cones = None if cones is None else ConeRows(cones, self.static)
        self.step_rows: Sparse = self.static.seen(scaling.matrix)
        self.at_origin = scaling.slacks(origin).rows
        self.sizes = np.diff(self.step_rows.indptr)
        self.batch = 40 + 2 * min(len(scaling.columns), self.step_rows.shape[1])
        self.loaded: Ints | None = None
        self.idle = np.empty(0, bool)  # marks the loaded rows that are outside the basis

    def solve(self, hinges: Hinges, near: Slacks, on_solve: Callable[[], None]) -> LPPoint | None:
        """Return None if the solver stopped, or if the whole numbers allow no point."""
        priced, room = (hinges.prices > 0) & (self.sizes > 0), near.rows - hinges.levels
        wanted = priced & (room <= _BROKEN)
        if wanted.sum() > 8 * self.batch:
            wanted = _least(hinges.prices * room, wanted, 8 * self.batch)
        wanted |= _least(room, priced & (room > _BROKEN), self.batch)
        if self.static.restate(hinges.linear):
            self.loaded = None
        centre = near.x
        for turn in range(_ROUNDS):
            vertex = self._solved(hinges, centre, wanted, tidy=not turn)
            if vertex is None:
                return None
            on_solve()
            room = vertex.slacks.rows - hinges.levels
            left_out = priced.copy()
            left_out[self.loaded] = False
            broken = left_out & (room < -_BROKEN)
            loose = self.cones is not None and self.cones.is_loose and turn < _CENTRINGS
            if not (broken.any() or loose):
                break
            centre = near.x if self.cones is None else vertex.slacks.x
            wanted = _least(hinges.prices * room, broken, self.batch << min(turn, 5))
        return vertex

    def _solved(self, hinges: Hinges, centre: Floats, wanted: Bools, tidy: bool) -> LPPoint | None:
        static, fresh, first = self.static, self.loaded is None, len(self.static)
        old = np.empty(0, int) if self.loaded is None else self.loaded
        spare = np.flatnonzero(self.idle & ~wanted[old]) if tidy and not fresh else old[:0]
        dropped = spare if len(spare) > max(2 * self.batch, len(old) // 2) else old[:0]
        new = wanted.copy()
        new[old] = False
        added = np.flatnonzero(new)
        rows = np.concatenate([np.delete(old, dropped), added])
        gain, own_levels, own_prices = static.stated(centre, hinges)
        prices = np.concatenate([own_prices, hinges.prices[rows]])
        highest = prices[np.isfinite(prices)].max(initial=0.0)
        scale = max(static.steepest, highest / _PRICE_RANGE) or 1.0
        block = self.step_rows[added]
        update = LPUpdate(
            key=self.key,
            fresh=fresh,
            dropped=first + dropped,
            added=sparse.vstack([static.matrix, block], "csr") if fresh else block,
            cost=-np.concatenate([own_levels, hinges.levels[rows] - self.at_origin[rows]]),
            lower=np.concatenate([static.least_duals, np.zeros(len(rows))]),
            upper=prices / scale,
            sides=-gain / scale,
            iterations=2000 + 30 * len(gain),
            seconds=np.inf,
        )
        found = self._revised(update, centre, static.matrix.nnz + int(self.sizes[rows].sum()))
        if found.x is None or found.duals is None:
            self.loaded = None
            return None
        slacks, duals = self.scaling.slacks(static.point(-found.duals)), np.zeros(len(wanted))
        duals[rows] = scale * found.x[first:]
        self.loaded = rows
        self.idle = (duals[rows] == 0) & (np.abs(slacks.rows - hinges.levels)[rows] > 1e-6)
        terms = self.scaling.problem.terms
        duals = np.bincount(terms.row_term, duals, len(terms)).astype(float)
        return LPPoint.at(slacks, duals, static.total_duals(scale * found.x[:first]))

    def _revised(self, update: LPUpdate, centre: Floats, entries: int) -> Solution:
        if self.cones is None:
            return self.revise(update, entries)
        entries += self.cones.matrix.nnz
        return self.cones.solved(update, centre, lambda extended: self.revise(extended, entries))


def _least(values: Floats, among: Bools, count: int) -> Bools:
    members = np.flatnonzero(among)
    if len(members) <= count:
        return among
    chosen = np.zeros(len(values), bool)
    chosen[members[np.argpartition(values[members], count)[:count]]] = True
    return chosen
