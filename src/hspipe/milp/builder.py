"""Assembling a program from blocks of columns and rows."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from hspipe.arrays import Array, Floats, Ints, Sparse
from hspipe.milp.program import Program
from hspipe.problem.cones import Cones


class Builder:
    """Collects columns, rows and entries, each as whole arrays that broadcast together.

    >>> builder = Builder()
    >>> x = builder.columns(2, upper=1, gain=[1, 2], integer=True)
    >>> builder.put(builder.rows(1, upper=1), x, 1)
    >>> builder.program().matrix.toarray()
    array([[1., 1.]])
    """

    def __init__(self) -> None:
        self.n_columns = 0
        self.n_rows = 0
        self.cones: Cones | None = None  # over the first columns
        self._columns: list[list[Array]] = []
        self._rows: list[list[Array]] = [[np.empty(0), np.empty(0)]]
        self._entries: list[list[Array]] = [[np.empty(0, int), np.empty(0, int), np.empty(0)]]

    @classmethod
    def extending(cls, program: Program) -> Builder:
        """Begin with the columns, rows and cones of `program`."""
        builder, (count, size) = cls(), program.matrix.shape
        columns = builder.columns(size, program.lower, program.upper, program.gain, program.integer)
        rows = builder.rows(count, program.row_lower, program.row_upper)
        builder.put_block(rows, columns, program.matrix)
        builder.cones = program.cones
        return builder

    def columns(
        self,
        shape: int | tuple[int, ...],
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        gain: ArrayLike = 0.0,
        integer: ArrayLike = False,
    ) -> Ints:
        """Add variables, and return their indices in the given shape."""
        indices = self.n_columns + np.arange(int(np.prod(shape))).reshape(shape)
        self.n_columns += indices.size
        self._columns.append(_flat(indices, gain, lower, upper, integer)[1:])
        return indices

    def rows(
        self, shape: int | tuple[int, ...], lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
    ) -> Ints:
        """Add empty rows, and return their indices in the given shape."""
        indices = self.n_rows + np.arange(int(np.prod(shape))).reshape(shape)
        self.n_rows += indices.size
        self._rows.append(_flat(indices, lower, upper)[1:])
        return indices

    def put(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        """Add to matrix entries; entries put twice are summed."""
        self._entries.append(_flat(rows, columns, values))

    def put_block(self, rows: Ints, columns: Ints, block: Sparse) -> None:
        entries = sparse.coo_array(block)
        self.put(rows[entries.row], columns[entries.col], entries.data)

    def program(self, offset: float = 0.0, curvature: Floats | None = None) -> Program:
        gain, lower, upper, integer = map(np.concatenate, zip(*self._columns, strict=True))
        row_lower, row_upper = map(np.concatenate, zip(*self._rows, strict=True))
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csr_array((values, (rows, columns)), shape=(self.n_rows, self.n_columns))
        matrix.eliminate_zeros()
        gain, lower, upper = (part.astype(float) for part in (gain, lower, upper))
        whole = integer.astype(bool)
        cones = None if self.cones is None else self.cones.widened(self.n_columns)
        return Program(
            gain, lower, upper, whole, matrix, row_lower, row_upper, offset, curvature, cones=cones
        )


def _flat(*parts: ArrayLike) -> list[Array]:
    return [part.ravel() for part in np.broadcast_arrays(*parts)]
