"""The cones of a hinge LP, as chords that lie inside them and are exact at a centre.

With y for a cone's rows, c for their values at the centre, and s for its length there,

    ‖y‖²  =  2 c·y − ‖c‖² + Σ (y_i − c_i)²  ≤  2 c·y − ‖c‖² + s Σ w_i,

where w_i lies above the chords of (y_i − c_i)² / s. A radius r is squared by r² ≥ 2 s r − s². A new
centre changes only the chords' levels and one row for each cone, so the last basis stays useful.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from hspipe.arrays import Floats, Sparse
from hspipe.methods.heuristics.static_rows import StaticRows
from hspipe.milp.program import LPUpdate, Solution
from hspipe.problem.cones import Cones
from hspipe.problem.magnitudes import rows_times

_CHORD_ENDS = 3.0 ** np.arange(-6, 2)  # on each side of the centre, in the cone's length
_KNOTS = np.concatenate([-_CHORD_ENDS[::-1], [0.0], _CHORD_ENDS])
_SLOPES, _INTERCEPTS = _KNOTS[:-1] + _KNOTS[1:], _KNOTS[:-1] * _KNOTS[1:]
_SHORTEST = 1e-3  # of a cone's typical length
_LOOSE = 1e-4  # the share of its length by which chords may hold an answer back from a cone


class ConeRows:
    """Adds the variables y and w, and their rows, to each update of the LP over `static`."""

    def __init__(self, cones: Cones, static: StaticRows) -> None:
        self.cones = cones = cones.scaled(1 / cones.lengths(static.problem.domain.sizes))
        self.at_origin = cones.rows(static.origin), cones.radii(static.origin)
        self.radius_rows = static.seen(cones.radius_matrix)
        rows, own = static.seen(cones.matrix), sparse.eye_array(len(cones.offset))
        self.matrix = sparse.block_array(
            [
                [-rows, own, None],
                [None, sparse.kron([[1.0], [-1.0]], own), None],
                [None, sparse.kron(-_SLOPES[:, None], own), sparse.vstack([own] * len(_SLOPES))],
            ],
            format="csr",
        )
        self.matrix.eliminate_zeros()
        self.is_loose = False  # whether an LP that is centred at the last answer would gain
        self._columns = 0  # of the solver's program, where the rows that change come last

    def solved(
        self, update: LPUpdate, centre: Floats, revise: Callable[[LPUpdate], Solution]
    ) -> Solution:
        """Solve the update inside the cones, and return the answer as if they were not there."""
        first, count, moves = self.matrix.shape[0], len(self.cones), len(update.sides)
        values, lengths = self._centred(centre)
        sums, sum_levels = self._sum_rows(values, lengths)
        own = sparse.hstack(
            [update.added, sparse.csr_array((update.added.shape[0], 2 * len(values)))]
        )
        replaced = np.arange(self._columns - count, self._columns)[: 0 if update.fresh else count]
        least = np.where(np.arange(first) < len(values), -np.inf, 0.0)
        extended = replace(
            update,
            dropped=np.concatenate([first + update.dropped, replaced]),
            added=sparse.vstack([self.matrix, own, sums] if update.fresh else [own, sums], "csr"),
            cost=np.concatenate([-self._levels(values, lengths), update.cost, -sum_levels]),
            lower=np.concatenate([least, update.lower, np.zeros(count)]),
            upper=np.concatenate([np.full(first, np.inf), update.upper, np.full(count, np.inf)]),
            sides=np.pad(update.sides, (0, 2 * len(values))),
            iterations=update.iterations + 2 * first,
        )
        found, self._columns = revise(extended), len(extended.cost)
        if found.x is None or found.duals is None:
            return found
        move, rows, _ = np.split(-found.duals, [moves, moves + len(values)])
        room = self.cones.longest(self.radius_rows @ move + self.at_origin[1]) - self.cones.norms(
            rows
        )
        self.is_loose = bool(((found.x[-count:] > 0) & (room > _LOOSE * lengths)).any())
        return replace(found, x=found.x[first:-count], duals=found.duals[:moves])

    def _centred(self, centre: Floats) -> tuple[Floats, Floats]:
        """Return c and s. A centre outside a cone of fixed radius is drawn on to it."""
        cones, rows = self.cones, self.cones.rows(centre)
        norms, allowed = cones.norms(rows), cones.longest(cones.radii(centre))
        lengths = np.maximum(np.maximum(allowed, norms * ~cones.has_fixed_radius), _SHORTEST)
        return rows * (lengths / np.maximum(norms, lengths))[cones.owner], lengths

    def _levels(self, values: Floats, lengths: Floats) -> Floats:
        """Return the levels of the rows that define y, keep it among the knots, and bound w."""
        lengths = lengths[self.cones.owner]
        reach = _KNOTS[-1] * lengths
        chords = -np.outer(_SLOPES, values) - np.outer(_INTERCEPTS, lengths)
        return np.concatenate([self.at_origin[0], values - reach, -values - reach, chords.ravel()])

    def _sum_rows(self, values: Floats, lengths: Floats) -> tuple[Sparse, Floats]:
        """Return each cone's inequality over s, and its level."""
        cones, count = self.cones, len(values)
        members = sparse.csr_array(
            (np.ones(count), (cones.owner, np.arange(count))), (len(cones), count)
        )
        slopes = np.where(cones.squared, 1 / lengths, 2.0)
        of_rows = members * (-2 * values / lengths[cones.owner])
        rows = sparse.hstack([rows_times(slopes, self.radius_rows), of_rows, -members], "csr")
        levels = lengths * ~cones.squared - cones.norms(values) ** 2 / lengths
        return rows, levels - slopes * self.at_origin[1]
