"""The best point on a given support, for an objective with squares, and what more variables add.

Linear constraints become stiff penalties, each inequality with a bounded slack variable. What is
left is least squares within bounds.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from hspipe.arrays import Bools, Floats, Ints, Sparse
from hspipe.problem.squares import Squares
from hspipe.problem.step_problem import StepProblem

_STIFFNESS = 1e6  # of a constraint, over the usual curvature
_RIDGE = 1e-11  # relative; keeps dependent columns solvable
_MULTIPLIER_STEPS = 3  # each divides a constraint's error by about the stiffness


@dataclass(frozen=True)
class Fit:
    z: Floats  # the variables in their typical sizes, and then the slacks
    value: float


class LeastSquares:
    """Maximize gain·z − ½ ‖matrix z + offset‖². Only the `switched` variables may be left out."""

    def __init__(self, problem: StepProblem, switched: Bools) -> None:
        domain, squares = problem.domain, Squares.of(problem)
        self.sizes, plain = domain.sizes, ~squares.defining
        limits = domain.matrix[plain].toarray() * self.sizes
        least, most = domain.row_lower[plain], domain.row_upper[plain]
        lengths = np.linalg.norm(limits, axis=1) + (~limits.any(axis=1))
        slacks = -np.eye(len(least))[:, least < most]
        residuals = np.pad(squares.matrix.toarray() * self.sizes, [(0, 0), (0, slacks.shape[1])])
        usual = (residuals**2).sum(axis=0)[: len(switched)][switched].mean() or 1.0
        stiff = np.sqrt(_STIFFNESS * usual)
        self.limits = stiff * np.hstack([limits / lengths[:, None], slacks])
        self.sides = stiff * np.where(least < most, 0.0, least / lengths)
        self.matrix = np.vstack([residuals, self.limits])
        self.offset = np.concatenate([squares.offset, -self.sides])
        self.gain = np.pad(problem.costs * self.sizes, (0, slacks.shape[1]))
        self.lower = np.concatenate([domain.lower / self.sizes, (least / lengths)[least < most]])
        self.upper = np.concatenate([domain.upper / self.sizes, (most / lengths)[least < most]])
        self.gram = self.matrix.T @ self.matrix
        self.gram[np.diag_indices_from(self.gram)] += _RIDGE * usual + 1e-15 * self.gram.diagonal()
        self.slope = self.gain - self.offset @ self.matrix  # at zero
        unswitched = ~switched & (problem.hessian == 0)
        self.kept = np.pad(unswitched, (0, slacks.shape[1]), constant_values=True)
        self.kept |= (self.lower > 0) | (self.upper < 0)

    def fit(self, support: Bools) -> Fit:
        z = self._solved(support, self.slope)
        return Fit(z, float(self.gain @ z - ((self.matrix @ z + self.offset) ** 2).sum() / 2))

    def point(self, support: Bools) -> Floats:
        """Return the fit as a point, after the method of multipliers has met the constraints."""
        slope = self.slope
        for _ in range(_MULTIPLIER_STEPS if len(self.sides) else 1):
            z = self._solved(support, slope)
            slope = slope + (self.sides - self.limits @ z) @ self.limits
        return z[: len(self.sizes)] * self.sizes

    def support(self, fit: Fit) -> Bools:
        return np.not_equal(fit.z[: len(self.sizes)], 0)

    def updates(self, fit: Fit) -> "RankUpdates":
        inside = np.flatnonzero((fit.z > self.lower) & (fit.z < self.upper) & (fit.z != 0))
        root = _cholesky(self.gram[np.ix_(inside, inside)])
        explained = np.linalg.solve(root, self.gram[inside])
        used = np.flatnonzero(fit.z)
        return RankUpdates(self, explained, self.slope - fit.z[used] @ self.gram[used])

    def _solved(self, support: Bools, slope: Floats) -> Floats:
        moving, z = self.lower < self.upper, np.where(self.lower == self.upper, self.lower, 0.0)
        at = np.flatnonzero(moving & (self.kept | np.pad(support, (0, len(z) - len(support)))))
        if not len(at):
            return z
        root = _cholesky(self.gram[np.ix_(at, at)])
        target = linalg.solve_triangular(root, slope[at] - self.gram[at] @ z, lower=True)
        z[at] = linalg.solve_triangular(root.T, target)
        if ((z < self.lower) | (z > self.upper))[at].any():
            bounds = self.lower[at], self.upper[at]
            z[at] = optimize.lsq_linear(root.T, target, bounds, method="bvls").x
        return z


def _cholesky(gram: Floats) -> Floats:
    """Return the lower factor. Rounding grows with the number of columns, and can undo a ridge."""
    try:
        root = np.linalg.cholesky(gram)
    except np.linalg.LinAlgError:
        rounding = len(gram) ** 2 * np.finfo(float).eps  # the most that factoring can lose
        root = np.linalg.cholesky(gram + np.diag(rounding * gram.diagonal()))
    return np.asarray(root, float)


@dataclass(frozen=True)
class RankUpdates:
    """What entering variables would gain, with the others fitted again, by Schur complements."""

    squares: LeastSquares
    explained: Floats  # each column's coordinates in an orthonormal basis of the fitted ones
    slope: Floats  # at the fit

    def of_each(self) -> Floats:
        """Return the gain of each variable alone, which is a rank-one update."""
        squares, diagonal = self.squares, self.squares.gram.diagonal()
        curvature = np.maximum(diagonal - (self.explained**2).sum(axis=0), 1e-14 * diagonal)
        step = np.clip(self.slope / curvature, squares.lower, squares.upper)
        gains: Floats = step * (self.slope - curvature * step / 2)
        return gains[: len(squares.sizes)]

    def of_sets(self, sets: Sparse) -> Floats:
        """Return the gain of each row's variables together. Bounds limit only single ones."""
        sizes, gains = np.diff(sets.indptr), sets @ self.of_each()
        for size in np.unique(sizes[sizes > 1]):
            rows = np.flatnonzero(sizes == size)
            at: Ints = sets.indices[sets.indptr[rows, None] + np.arange(size)]
            gram, known = self.squares.gram[at[:, :, None], at[:, None, :]], self.explained.T[at]
            rest = gram * (1 + 1e-12 * np.eye(size)) - known @ known.transpose(0, 2, 1)
            steps = np.linalg.solve(rest, self.slope[at][..., None])[..., 0]
            gains[rows] = (steps * self.slope[at]).sum(axis=1) / 2
        return np.asarray(gains)
