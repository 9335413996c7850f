"""The part of a problem that has no steps: a mixed-integer polyhedron."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hspipe.arrays import Bools, Floats, Ints, Sparse

_TOLERANCE = 1e-11  # relative; linear equalities cannot hold exactly in floating point


@dataclass(frozen=True)
class Domain:
    """lower ≤ x ≤ upper,  row_lower ≤ matrix x ≤ row_upper,  x[integer] whole.

    A trust region restricts only the variables `in_steps`, which have finite bounds. It may also
    freeze whole blocks; a variable of block -1 is never frozen.
    """

    lower: Floats
    upper: Floats
    integer: Bools
    in_steps: Bools
    block: Ints
    matrix: Sparse
    row_lower: Floats
    row_upper: Floats

    @property
    def widths(self) -> Floats:
        return np.where(self.in_steps, self.upper - self.lower, np.inf)

    def snapped(self, x: Floats) -> Floats:
        """Remove a solver's noise from bounds, whole numbers and short decimals."""
        short = np.round(x, 6)
        x = np.where(self.integer, np.round(x), np.where(np.abs(x - short) < 1e-13, short, x))
        return np.clip(x, self.lower, self.upper) + 0.0

    def contains(self, x: Floats) -> bool:
        values = self.matrix @ x
        slack = _TOLERANCE * np.maximum(1.0, abs(self.matrix) @ np.abs(x))
        return bool(
            np.array_equal(x, self.snapped(x))
            and (values >= self.row_lower - slack).all()
            and (values <= self.row_upper + slack).all()
        )

    def box(self, x: Floats, radius: Floats) -> tuple[Floats, Floats]:
        return np.maximum(self.lower, x - radius), np.minimum(self.upper, x + radius)
