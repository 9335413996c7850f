"""Arrays of affine functions of some variables, stored as one sparse matrix for each variable."""

from __future__ import annotations

import copy
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import TypeAlias

import numpy as np
from scipy import sparse

from hspipe.arrays import Floats, Ints, Sparse
from hspipe.errors import InputError
from hspipe.problem.magnitudes import rows_times

_serials = count()


class Unknown:
    """The identity and bounds of one variable; `serial` orders them as they were made.

    It is the same variable after pickling, and so in another process. A deep copy is a new one,
    which shares only its `ancestor` with the old.
    """

    def __init__(
        self, lower: Floats, upper: Floats, integer: bool, name: str | None,
        shape: tuple[int, ...] | None = None,
    ) -> None:  # fmt: skip
        self.lower, self.upper, self.integer, self.name = lower, upper, integer, name
        self.shape = lower.shape if shape is None else shape  # its values are kept flat
        self.serial = next(_serials)
        self.key = self.ancestor = uuid.uuid4().int

    def __hash__(self) -> int:
        return self.key

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Unknown) and self.key == other.key

    def __deepcopy__(self, memo: object) -> Unknown:
        twin = copy.copy(self)
        twin.key = uuid.uuid4().int
        return twin

    def value_in(self, values: Values) -> Floats:
        """Return this variable's value, or else that of its only copy or original."""
        if self in values:
            return values[self]
        if len(copies := [other for other in values if other.ancestor == self.ancestor]) != 1:
            raise InputError(f"The problem does not contain {self}.")
        return values[copies[0]]

    def allows(self, value: Floats) -> bool:
        whole = not self.integer or (value == np.round(value)).all()
        return bool(whole and ((self.lower <= value) & (value <= self.upper)).all())

    def __len__(self) -> int:
        return len(self.lower)

    def __str__(self) -> str:
        return f"variable {self.name!r}" if self.name else f"a variable of size {len(self)}"


Values: TypeAlias = Mapping[Unknown, Floats]


@dataclass(frozen=True)
class Affine:
    """The rows Σ_v matrices[v] @ v + offset."""

    matrices: Mapping[Unknown, Sparse]
    offset: Floats

    @classmethod
    def of(cls, unknown: Unknown, offset: float = 0.0) -> Affine:
        identity = sparse.eye_array(len(unknown), format="csr")
        return cls({unknown: identity}, np.full(len(unknown), offset))

    def __len__(self) -> int:
        return len(self.offset)

    def __add__(self, other: Affine) -> Affine:
        matrices = dict(self.matrices)
        for unknown, matrix in other.matrices.items():
            matrices[unknown] = matrices[unknown] + matrix if unknown in matrices else matrix
        return Affine(matrices, self.offset + other.offset)

    def __neg__(self) -> Affine:
        return Affine({unknown: -matrix for unknown, matrix in self.matrices.items()}, -self.offset)

    def mapped(self, left: Sparse) -> Affine:
        matrices = {unknown: left @ matrix for unknown, matrix in self.matrices.items()}
        return Affine(matrices, left @ self.offset)

    def scaled(self, factors: Floats) -> Affine:
        matrices = {u: rows_times(factors, matrix) for u, matrix in self.matrices.items()}
        return Affine(matrices, factors * self.offset)

    def take(self, rows: Ints) -> Affine:
        matrices = {unknown: matrix[rows] for unknown, matrix in self.matrices.items()}
        return Affine(matrices, self.offset[rows])

    def matrix(self, unknowns: Sequence[Unknown]) -> Sparse:
        """Return the coefficients, with the columns of `unknowns` side by side."""
        empty = sparse.csr_array((len(self), 0))
        blocks = [self._block(unknown) for unknown in unknowns]
        return sparse.csr_array(sparse.hstack([empty, *blocks], "csr"))

    def value(self, values: Values) -> Floats:
        products = (matrix @ values[unknown] for unknown, matrix in self.matrices.items())
        return sum(products, np.zeros(len(self))) + self.offset

    @staticmethod
    def stacked(parts: Sequence[Affine]) -> Affine:
        unknowns = dict.fromkeys(unknown for part in parts for unknown in part.matrices)
        return Affine(
            {u: sparse.vstack([part._block(u) for part in parts], "csr") for u in unknowns},
            np.concatenate([np.empty(0), *(part.offset for part in parts)]),
        )

    def _block(self, unknown: Unknown) -> Sparse:
        known = self.matrices.get(unknown)
        return sparse.csr_array((len(self), len(unknown))) if known is None else known
