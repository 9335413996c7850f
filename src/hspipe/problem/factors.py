"""The affine functions that multiply step terms, as a price multiplies a sale."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from hspipe.arrays import Bools, Floats, Ints, Sparse
from hspipe.problem.intervals import ranges_in_box
from hspipe.problem.magnitudes import rows_times


@dataclass(frozen=True)
class Factors:
    """A row `matrix @ x + offset` for each term, which is never negative where the term holds.

    A plain term has no entries and the offset 1. A row may use an epigraph variable, which has no
    bounds. `least` and `greatest` then count on its being set to the extremum that it stands for.
    """

    matrix: Sparse
    offset: Floats
    least: Floats  # over the whole domain
    greatest: Floats  # where the term holds

    @classmethod
    def plain(cls, count: int, n_variables: int) -> Factors:
        ones = np.ones(count)
        return cls(sparse.csr_array((count, n_variables)), ones, ones, ones)

    @classmethod
    def joined(cls, parts: Sequence[Factors]) -> Factors:
        return cls(
            sparse.vstack([part.matrix for part in parts], "csr"),
            np.concatenate([part.offset for part in parts]),
            np.concatenate([part.least for part in parts]),
            np.concatenate([part.greatest for part in parts]),
        )

    @cached_property
    def varying(self) -> Bools:
        varying: Bools = np.diff(self.matrix.indptr) > 0
        return varying

    def values(self, x: Floats) -> Floats:
        values: Floats = self.matrix @ x + self.offset
        return values

    def take(self, terms: Ints) -> Factors:
        return Factors(
            self.matrix[terms], self.offset[terms], self.least[terms], self.greatest[terms]
        )

    def scaled(self, by: Floats) -> Factors:
        matrix = rows_times(by, self.matrix)
        return Factors(matrix, by * self.offset, by * self.least, by * self.greatest)

    def within(self, lower: Floats, upper: Floats) -> Factors:
        """Narrow `least` and `greatest` to a box."""
        least, greatest = ranges_in_box(self.matrix, self.offset, lower, upper)
        least, greatest = np.maximum(self.least, least), np.clip(greatest, 0.0, self.greatest)
        return Factors(self.matrix, self.offset, least, greatest)
