"""A tangent plane for each cone, in a sparse pattern that is the same at every point.

With c for a cone's rows at the point, ‖e‖ ≥ c·e / ‖c‖ and ‖e‖² ≥ 2 c·e − ‖c‖².
"""

import numpy as np
from scipy import sparse

from hspipe.arrays import Floats
from hspipe.problem.cones import Cones

_INFLATION = 1.001  # of each norm, since a move along a tangent drifts outwards


class ConeTangents:
    """The planes are rows over z, where x = units · z. `work` is the cost of placing them once."""

    def __init__(self, cones: Cones, units: Floats) -> None:
        size = len(units)
        self.cones = cones = cones.in_moves(np.zeros(size), units)
        self._rows, self._radii = cones.matrix.tocoo(), cones.radius_matrix.tocoo()
        owners = np.concatenate([cones.owner[self._rows.row], self._radii.row]).astype(np.int64)
        columns = np.concatenate([self._rows.col, self._radii.col])
        cells, self._places = np.unique(owners * size + columns, return_inverse=True)
        self._owners = cells // size
        entries = np.ones(len(cells)), (self._owners, cells % size)
        self.pattern = sparse.csr_array(entries, (len(cones), size))
        self.work = 5e-5 + 1e-8 * cones.entries

    def at(self, z: Floats) -> tuple[Floats, Floats]:
        """Return the entries of the pattern, in rows of length 1, and the rows' upper limits."""
        cones, values = self.cones, self.cones.rows(z)
        norms = cones.norms(values)
        slopes = _INFLATION * np.where(cones.squared, 2.0, 1 / np.where(norms > 0, norms, 1.0))
        gradient = slopes[cones.owner] * values
        parts = np.concatenate([gradient[self._rows.row] * self._rows.data, -self._radii.data])
        entries = np.bincount(self._places, parts, len(self._owners))
        levels = cones.radius_offset + _INFLATION * cones.squared * norms**2
        levels -= np.bincount(cones.owner, gradient * cones.offset, len(cones))
        lengths = np.sqrt(np.bincount(self._owners, entries**2, len(cones)))
        divisors = np.where(lengths > 0, lengths, 1.0)
        return entries / divisors[self._owners], np.where(lengths > 0, levels / divisors, np.inf)
