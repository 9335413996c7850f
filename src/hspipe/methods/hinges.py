"""The LP relaxation of a partial IP, in a form that is cheap to solve again and again.

Once its binary may be a fraction, a term loses its reward in proportion to how far its rows fall
short. So every relaxation is

    maximize  gain·x − Σ price_r · max(0, level_r − row_r·x)   over the domain,

in which a held row has a high price, and a row that is given up has none. The solver gets the dual,

    minimize  −Σ level_r y_r   subject to   Σ y_r row_r = −gain,   0 ≤ y_r ≤ price_r,

whose basis is only as large as x. New prices are new bounds there, so the last basis stays a good
start. A step's row is loaded only once it is near to binding.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

import numpy as np
from scipy import sparse

from hspipe.arrays import Bools, Floats, Ints, Sparse
from hspipe.methods.standing_rows import StandingRows
from hspipe.milp.kept import Revision
from hspipe.milp.program import Solution
from hspipe.problem.ruler import Reading, Ruler

Reviser = Callable[[Revision, int], Solution]  # also gets the number of entries loaded

_keys = count()
_ROUNDS = 25  # of loading the rows that an answer breaks
_BROKEN = 1e-9
_PRICE_RANGE = 1e5


@dataclass(frozen=True)
class Charges:
    """What one relaxation asks. The totals' linear parts must reach `needs`, at `need_price`."""

    prices: Floats  # of a unit of each row's distance
    levels: Floats
    needs: Floats
    need_price: float
    whole: Floats | None = None  # a point whose whole numbers are kept; without it they are relaxed


@dataclass(frozen=True)
class Vertex:
    reading: Reading
    duals: Floats  # what a unit of each row's distance is worth
    total_duals: Floats


class HingeLP:
    """Gates keep the values that they have at `origin`."""

    def __init__(self, ruler: Ruler, origin: Floats, revise: Reviser) -> None:
        self.ruler, self.revise, self.key = ruler, revise, next(_keys)
        self.standing = StandingRows(ruler.problem, ruler.units, origin)
        self.step_rows: Sparse = self.standing.seen(ruler.matrix)
        self.at_origin = ruler.read(origin).rows
        self.sizes = np.diff(self.step_rows.indptr)
        self.batch = 40 + 2 * min(len(ruler.columns), self.step_rows.shape[1])
        self.loaded: Ints | None = None
        self.idle = np.empty(0, bool)  # marks the loaded rows that are outside the basis

    def solve(
        self, charges: Charges, near: Reading, on_reading: Callable[[], None]
    ) -> Vertex | None:
        """Return None if the solver stopped, or if the whole numbers allow no point."""
        priced, room = (charges.prices > 0) & (self.sizes > 0), near.rows - charges.levels
        wanted = priced & (room <= _BROKEN)
        if wanted.sum() > 8 * self.batch:
            wanted = _least(charges.prices * room, wanted, 8 * self.batch)
        wanted |= _least(room, priced & (room > _BROKEN), self.batch)
        for turn in range(_ROUNDS):
            vertex = self._solved(charges, near.x, wanted, tidy=not turn)
            if vertex is None:
                return None
            on_reading()
            room = vertex.reading.rows - charges.levels
            left_out = priced.copy()
            left_out[self.loaded] = False
            broken = left_out & (room < -_BROKEN)
            if not broken.any():
                break
            wanted = _least(charges.prices * room, broken, self.batch << min(turn, 5))
        return vertex

    def _solved(self, charges: Charges, centre: Floats, wanted: Bools, tidy: bool) -> Vertex | None:
        standing, fresh, first = self.standing, self.loaded is None, len(self.standing)
        old = np.empty(0, int) if self.loaded is None else self.loaded
        spare = np.flatnonzero(self.idle & ~wanted[old]) if tidy and not fresh else old[:0]
        dropped = spare if len(spare) > max(2 * self.batch, len(old) // 2) else old[:0]
        new = wanted.copy()
        new[old] = False
        added = np.flatnonzero(new)
        rows = np.concatenate([np.delete(old, dropped), added])
        gain, own_levels, own_prices = standing.stated(
            centre, charges.needs, charges.need_price, charges.whole
        )
        prices = np.concatenate([own_prices, charges.prices[rows]])
        highest = prices[np.isfinite(prices)].max(initial=0.0)
        scale = max(standing.pull, highest / _PRICE_RANGE) or 1.0
        block = self.step_rows[added]
        revision = Revision(
            key=self.key,
            fresh=fresh,
            dropped=first + dropped,
            added=sparse.vstack([standing.matrix, block], "csr") if fresh else block,
            cost=-np.concatenate([own_levels, charges.levels[rows] - self.at_origin[rows]]),
            lower=np.concatenate([standing.least_duals, np.zeros(len(rows))]),
            upper=prices / scale,
            sides=-gain / scale,
            iterations=2000 + 30 * len(gain),
            seconds=np.inf,
        )
        found = self.revise(revision, standing.matrix.nnz + int(self.sizes[rows].sum()))
        if found.x is None or found.duals is None:
            self.loaded = None
            return None
        reading, duals = self.ruler.read(standing.point(-found.duals)), np.zeros(len(wanted))
        duals[rows] = scale * found.x[first:]
        self.loaded = rows
        self.idle = (duals[rows] == 0) & (np.abs(reading.rows - charges.levels)[rows] > 1e-6)
        return Vertex(reading, duals, standing.total_duals(scale * found.x[:first]))


def _least(values: Floats, among: Bools, count: int) -> Bools:
    members = np.flatnonzero(among)
    if len(members) <= count:
        return among
    chosen = np.zeros(len(values), bool)
    chosen[members[np.argpartition(values[members], count)[:count]]] = True
    return chosen
