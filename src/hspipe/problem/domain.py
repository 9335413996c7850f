"""The part of a problem that has no steps: a mixed-integer polyhedron, cut by any cones."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hspipe.arrays import Bools, Floats, Ints, Sparse
from hspipe.problem.cones import Cones
from hspipe.problem.magnitudes import WIDEST

_TOLERANCE = 1e-11  # relative; linear equalities cannot hold exactly in floating point
_CONE_TOLERANCE = 1e-12  # relative; a cone has an inside, so only its sum's rounding is forgiven


@dataclass(frozen=True)
class Domain:
    """lower ≤ x ≤ upper,  row_lower ≤ matrix x ≤ row_upper,  x[integer] whole,  x in `cones`.

    A trust region restricts only the variables `in_steps`, which have finite bounds. It may also
    freeze whole blocks; a variable of block -1 is never frozen. `typical` holds each variable's
    typical size. Without it the variables count as well scaled, and reach a solver as they are.
    """

    lower: Floats
    upper: Floats
    integer: Bools
    in_steps: Bools
    block: Ints
    matrix: Sparse
    row_lower: Floats
    row_upper: Floats
    typical: Floats | None = None
    cones: Cones | None = None

    @property
    def widths(self) -> Floats:
        return np.where(self.in_steps, self.upper - self.lower, np.inf)

    @property
    def step_bounds(self) -> tuple[Floats, Floats]:
        """The bounds of the variables inside steps, and zeros for the others."""
        return np.where(self.in_steps, self.lower, 0.0), np.where(self.in_steps, self.upper, 0.0)

    @property
    def origin(self) -> Floats:
        """The point within the bounds that is nearest to zero."""
        origin: Floats = np.clip(0.0, self.lower, self.upper)
        return origin

    @property
    def sizes(self) -> Floats:
        return np.ones(len(self.lower)) if self.typical is None else self.typical

    @cached_property
    def units(self) -> Floats:
        """About what a solver sees as 1 of each variable."""
        if self.typical is None:
            return self.sizes
        least = np.where(self.in_steps, self.widths / WIDEST, 0.0)
        return np.where(self.integer, 1.0, np.maximum(self.typical, least))

    def clipped(self, x: Floats) -> Floats:
        x = np.clip(np.where(self.integer, np.round(x), x), self.lower, self.upper)
        return x + 0.0

    def rounded(self, x: Floats, digits: int) -> Floats:
        """Round to so many decimal digits below each variable's typical size."""
        places = digits - np.floor(np.log10(self.sizes))
        up, down = 10.0 ** np.maximum(places, 0), 10.0 ** np.maximum(-places, 0)
        rounded: Floats = np.round(x * up / down) * down / up
        return rounded

    def snapped(self, x: Floats) -> Floats:
        """Remove a solver's noise from bounds, whole numbers and short decimals."""
        short = self.rounded(x, 6)
        return self.clipped(np.where(np.abs(x - short) < 1e-13 * self.sizes, short, x))

    def contains(self, x: Floats) -> bool:
        in_box = np.array_equal(x, self.clipped(x))
        return bool(in_box and self.rows_met(x).all() and self.cones_met(x).all())

    def cones_met(self, x: Floats) -> Bools:
        if self.cones is None:
            return np.empty(0, bool)
        return self.cones.met(x, _CONE_TOLERANCE, least=0.01 * self.sizes)

    def rows_met(self, x: Floats) -> Bools:
        values, (magnitudes, least) = self.matrix @ x, self._row_sizes
        slack = _TOLERANCE * np.maximum(least, magnitudes @ np.abs(x))
        met: Bools = (values >= self.row_lower - slack) & (values <= self.row_upper + slack)
        return met

    @cached_property
    def _row_sizes(self) -> tuple[Sparse, Floats | float]:
        magnitudes = abs(self.matrix)
        return magnitudes, 1.0 if self.typical is None else 0.01 * magnitudes @ self.typical

    def box(self, x: Floats, radius: Floats) -> tuple[Floats, Floats]:
        return np.maximum(self.lower, x - radius), np.minimum(self.upper, x + radius)
