"""Second-order cone constraints: bounds on the Euclidean norms of affine vectors."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from hspipe.arrays import Bools, Floats, Ints, Sparse
from hspipe.problem.magnitudes import rows_times


@dataclass(frozen=True)
class Cones:
    """‖e_k(x)‖ ≤ r_k(x) for each cone k, or ‖e_k(x)‖² ≤ r_k(x) where it is `squared`.

    e_k(x) is the part of `matrix x + offset` whose `owner` is k, and r(x) is
    `radius_matrix x + radius_offset`. A cone's rows are consecutive.
    """

    matrix: Sparse
    offset: Floats
    owner: Ints
    radius_matrix: Sparse
    radius_offset: Floats
    squared: Bools

    def __len__(self) -> int:
        return len(self.squared)

    @property
    def entries(self) -> int:
        return int(self.matrix.nnz + self.radius_matrix.nnz)

    @cached_property
    def has_fixed_radius(self) -> Bools:
        fixed: Bools = abs(self.radius_matrix).sum(axis=1) == 0
        return fixed

    def rows(self, x: Floats) -> Floats:
        rows: Floats = self.matrix @ x + self.offset
        return rows

    def radii(self, x: Floats) -> Floats:
        radii: Floats = self.radius_matrix @ x + self.radius_offset
        return radii

    def norms(self, rows: Floats) -> Floats:
        """Return each cone's norm of the given values of its rows."""
        return np.sqrt(np.bincount(self.owner, rows**2, len(self)))

    def longest(self, radii: Floats) -> Floats:
        """Return the greatest norms that the given radii allow."""
        radii = np.maximum(radii, 0.0)
        return np.where(self.squared, np.sqrt(radii), radii)

    def excess(self, x: Floats) -> Floats:
        """Return each left side less its right side, which is positive outside the cone."""
        norms = self.norms(self.rows(x))
        return np.where(self.squared, norms**2, norms) - self.radii(x)

    def met(self, x: Floats, tolerance: float, least: Floats | float) -> Bools:
        """Allow each cone a share of the size of its terms, taking no variable below `least`."""
        sizes, (of_rows, of_radii) = np.maximum(np.abs(x), least), self._magnitudes
        slopes = np.where(self.squared, 2 * self.norms(self.rows(x)), 1.0)
        terms = slopes * self.norms(of_rows @ sizes + np.abs(self.offset))
        terms += of_radii @ sizes + np.abs(self.radius_offset)
        met: Bools = self.excess(x) <= tolerance * terms
        return met

    def lengths(self, sizes: Floats) -> Floats:
        """Return a typical norm of each cone's rows, for variables of the given typical sizes."""
        of_rows = self.norms(np.sqrt(self.matrix.power(2) @ sizes**2 + self.offset**2))
        allowed = self.longest(self._magnitudes[1] @ sizes + np.abs(self.radius_offset))
        lengths = np.where(self.has_fixed_radius, allowed, np.minimum(of_rows, allowed))
        return np.where(lengths > 0, lengths, np.where(of_rows > 0, of_rows, 1.0))

    def in_moves(self, origin: Floats, units: Floats) -> Cones:
        """Restate the cones in y, where x = origin + units · y."""
        scale = sparse.diags_array(units)
        return replace(
            self,
            matrix=sparse.csr_array(self.matrix @ scale),
            offset=self.rows(origin),
            radius_matrix=sparse.csr_array(self.radius_matrix @ scale),
            radius_offset=self.radii(origin),
        )

    def scaled(self, factors: Floats) -> Cones:
        """Return the same sets, with each cone's norm multiplied by its factor."""
        of_radii = np.where(self.squared, factors**2, factors)
        return replace(
            self,
            matrix=rows_times(factors[self.owner], self.matrix),
            offset=factors[self.owner] * self.offset,
            radius_matrix=rows_times(of_radii, self.radius_matrix),
            radius_offset=of_radii * self.radius_offset,
        )

    def recession(self) -> Cones:
        """Return the cones of the directions in which a point can move for ever."""
        # Under a square the radius may only grow, and the rows cannot move at all.
        growing = self.radius_matrix[self.squared]
        radii = sparse.vstack(
            [rows_times(np.where(self.squared, 0.0, 1.0), self.radius_matrix), growing], "csr"
        )
        count, offset = radii.shape[0], np.zeros(len(self.offset))
        return Cones(self.matrix, offset, self.owner, radii, np.zeros(count), np.zeros(count, bool))

    def widened(self, columns: int) -> Cones:
        """Return the cones over so many variables, of which the present ones are the first."""
        matrix, radius_matrix = self.matrix.copy(), self.radius_matrix.copy()
        matrix.resize(len(self.offset), columns)
        radius_matrix.resize(len(self), columns)
        return replace(self, matrix=matrix, radius_matrix=radius_matrix)

    @cached_property
    def _magnitudes(self) -> tuple[Sparse, Sparse]:
        return abs(self.matrix), abs(self.radius_matrix)
