"""The rows that all the hinge LPs of a problem share, as `matrix @ move ≥ level` with prices.

A move is x − origin in the given units. The domain's rows have an infinite price. An epigraph
variable of a maximum of two rows is replaced by one priced row, and a square by its chords.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hspipe.arrays import Bools, Floats, Ints, Sparse
from hspipe.problem.magnitudes import row_maxima, rows_times
from hspipe.problem.step_problem import StepProblem

_CHORD_ENDS = 3.0 ** np.arange(-10, 2)  # on each side of the last point, in the variable's units
_KNOTS = np.concatenate([-_CHORD_ENDS[::-1], [0.0], _CHORD_ENDS])
_SNAP = 1e-10


@dataclass(frozen=True)
class Hinges:
    """One LP's weights. The totals' linear parts must reach `needs`, at `need_price`."""

    prices: Floats  # of a unit of each row's distance
    levels: Floats
    needs: Floats
    need_price: float
    linear: Sparse  # the problem's, plus the slopes of the held terms' factors
    whole: Floats | None = None  # a point whose whole numbers are kept; without it they are relaxed


class StaticRows:
    """In order: the domain with its bounds, the totals, the maxima and the chords."""

    def __init__(self, problem: StepProblem, units: Floats, origin: Floats) -> None:
        self.problem, self.units, self.origin = problem, units, origin
        domain, gates = problem.domain, problem.gate[problem.gate >= 0]
        self.moving = domain.lower < domain.upper
        self.moving[gates] = False
        hard, levels, equal, bounded = self._domain_rows()
        self.bounding, pairs = _bounding_two_rows(problem, self.seen(hard, all=True), equal)
        self.moving[self.bounding] = False

        # Each bounding variable is the greater of two sides, once its sign is taken out.
        own = hard[pairs, np.tile(self.bounding, 2)] if len(pairs) else np.empty(0)
        self.signs, count = np.sign(own[: len(self.bounding)]), len(self.bounding)
        self.side_rows = rows_times(1 / np.abs(own), self.seen(hard[pairs]))
        self.side_levels = levels[pairs] / np.abs(own)
        costs = np.abs(problem.costs[self.bounding])
        self.gain = (problem.costs * units)[self.moving] + costs @ self.side_rows[count:]

        others = np.ones(len(levels), bool)
        others[pairs] = False
        self.bounded, self.totals = bounded[others], np.flatnonzero(problem.has_linear_part[1:]) + 1
        self.varies = problem.factors is not None  # so that `restate` must give the totals' rows
        self.curved = np.flatnonzero(self.moving & (problem.hessian > 0))
        picks = self.seen(sparse.eye_array(len(origin), format="csr")[self.curved])
        blocks = [
            self.seen(hard[others]),
            self.seen(
                problem.steepness[self.totals] if self.varies else problem.linear[self.totals]
            ),
            self.side_rows[:count] - self.side_rows[count:],
            picks[np.repeat(np.arange(len(self.curved)), len(_KNOTS) - 2)],
        ]
        ends = np.cumsum([block.shape[0] for block in blocks])
        self.hard, self.needed, maxima, self.chords = map(slice, [0, *ends[:-1]], ends)
        matrix = sparse.vstack(blocks, "csr")
        largest = row_maxima(matrix, np.abs(matrix.data))
        self.sizes = np.where(largest > 0, largest, 1.0)
        self.matrix = rows_times(1 / self.sizes, matrix)
        self.levels, self.prices, self.least_duals = np.zeros((3, ends[-1]))
        self.levels[self.hard], self.prices[self.hard] = levels[others], np.inf
        self.least_duals[self.hard] = np.where(equal[others], -np.inf, 0.0)
        self.levels[maxima] = self.side_levels[:count] - self.side_levels[count:]
        self.prices[maxima] = costs
        self.prices[largest == 0] = self.least_duals[largest == 0] = 0.0
        hessian = (problem.hessian * units)[self.curved]
        self.prices[self.chords] = np.outer(hessian, (_KNOTS[2:] - _KNOTS[:-2]) / 2).ravel()
        slopes = [self.gain, (self.prices * self.sizes)[maxima], hessian * units[self.curved]]
        if problem.factors is not None:
            slopes.append((problem.weights[[0]] @ abs(problem.factors.matrix)).toarray()[0] * units)
        self.steepest = float(np.abs(np.concatenate(slopes)).max(initial=0.0))

    def __len__(self) -> int:
        return len(self.levels)

    def seen(self, matrix: Sparse, all: bool = False) -> Sparse:
        """Restate rows in moves. With `all`, the variables that cannot move keep empty columns."""
        scaled = matrix.copy()
        scaled.data = scaled.data * (self.units * self.moving)[scaled.indices]
        scaled.eliminate_zeros()
        return scaled if all else scaled[:, np.flatnonzero(self.moving)]

    def restate(self, linear: Sparse) -> bool:
        """Give the totals' rows the held factors' slopes. Return whether that changed them."""
        if not self.varies or not len(self.totals):
            return False
        rows = rows_times(1 / self.sizes[self.needed], self.seen(linear[self.totals]))
        if not (rows != self.matrix[self.needed]).nnz:
            return False
        before, after = self.matrix[: self.needed.start], self.matrix[self.needed.stop :]
        self.matrix = sparse.vstack([before, rows, after], "csr")
        return True

    def stated(self, centre: Floats, hinges: Hinges) -> tuple[Floats, Floats, Floats]:
        """Return the gain, the levels and the prices, with chords that are finest at `centre`."""
        problem, gain = self.problem, self.gain.copy()
        levels, prices = self.levels.copy(), self.prices * self.sizes
        if self.varies:
            gain += ((hinges.linear[[0]].toarray()[0] - problem.costs) * self.units)[self.moving]
        if len(self.totals):
            levels[self.needed] = (hinges.needs - hinges.linear @ self.origin)[self.totals]
            prices[self.needed] = hinges.need_price
        if hinges.whole is not None:
            rows = np.flatnonzero((self.bounded >= 0) & problem.domain.integer[self.bounded])
            signs = self.matrix.data[self.matrix.indptr[rows]]
            levels[rows] = signs * (hinges.whole - self.origin)[self.bounded[rows]]
        if len(self.curved):
            knots = centre[self.curved, None] + np.outer(self.units[self.curved], _KNOTS)
            levels[self.chords] = (knots[:, 1:-1] - self.origin[self.curved, None]).ravel()
            last_slopes = -(problem.hessian * self.units)[self.curved] * knots[:, -2:].mean(axis=1)
            gain[np.cumsum(self.moving)[self.curved] - 1] += last_slopes
        return gain, levels / self.sizes, prices

    def point(self, move: Floats) -> Floats:
        x, domain = self.origin.copy(), self.problem.domain
        x[self.moving] += self.units[self.moving] * move
        if len(self.bounding):
            sides = (self.side_levels - self.side_rows @ move).reshape(2, -1)
            x[self.bounding] += self.signs * sides.max(axis=0)
        for edge in (0.0, domain.lower, domain.upper):
            x = np.where(np.abs(x - edge) <= _SNAP * self.units, edge, x)
        return x

    def total_duals(self, duals: Floats) -> Floats:
        """Return what a unit of each total is worth, where it has a linear part."""
        worth = np.zeros(len(self.problem.constant))
        worth[self.totals] = (duals / self.sizes)[self.needed]
        return worth

    def _domain_rows(self) -> tuple[Sparse, Floats, Bools, Ints]:
        """Return the rows in x, their levels, the equalities, and the variable that each bounds."""
        domain, columns = self.problem.domain, np.flatnonzero(self.moving)
        picks = sparse.eye_array(len(self.origin), format="csr")[columns]
        equal, none = domain.row_lower == domain.row_upper, np.full(len(domain.row_lower), -1)
        matrix = sparse.vstack([domain.matrix, -domain.matrix, picks, -picks], "csr")
        above = np.where(equal, -np.inf, -domain.row_upper)
        sides = [domain.row_lower, above, domain.lower[columns], -domain.upper[columns]]
        levels = np.concatenate(sides) - matrix @ self.origin
        equal, kept = np.pad(equal, (0, len(levels) - len(equal))), np.isfinite(levels)
        bounded = np.concatenate([none, none, columns, columns])
        return matrix[kept], levels[kept], equal[kept], bounded[kept]


def _bounding_two_rows(problem: StepProblem, rows: Sparse, equal: Bools) -> tuple[Ints, Ints]:
    """Find the variables that the objective presses against two rows, and that do nothing else.

    Return them, and their first rows followed by their second rows.
    """
    domain, columns = problem.domain, rows.tocsc()
    plain = ~domain.integer & ~domain.in_steps & (problem.hessian == 0)
    plain[problem.linear[1:].indices] = False
    if problem.factors is not None:
        plain[problem.factors.matrix.indices] = False
    if domain.cones is not None:
        plain[domain.cones.matrix.indices] = plain[domain.cones.radius_matrix.indices] = False
    found = np.flatnonzero(plain & (np.diff(columns.indptr) == 2))
    entries = columns.indptr[found] + np.arange(2)[:, None]
    pairs = columns.indices[entries]
    pressed = ((columns.data[entries] * problem.costs[found] < 0) & ~equal[pairs]).all(axis=0)
    found, pairs = found[pressed], pairs[:, pressed]
    alone = (np.bincount(pairs.ravel(), minlength=len(equal))[pairs] == 1).all(axis=0)
    return found[alone], pairs[:, alone].ravel()
