"""Helpers for scaling: powers of two, and the maxima and multiples of sparse rows."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from hspipe.arrays import Bools, Floats, Sparse

WIDEST = 1024.0  # rows from 1 up to this size suit a solver as they are
NEGLIGIBLE = 1e-13  # a share of a sum that is lost in its rounding


def power_of_two(size: ArrayLike) -> Floats:
    """Round positive sizes down to a power of two; zero becomes 1."""
    sizes = np.asarray(size, float)
    return np.where(sizes > 0, np.ldexp(0.5, np.frexp(sizes)[1]), 1.0)


def row_maxima(matrix: Sparse, entries: Floats | Bools) -> Floats:
    """Return each row's greatest of `entries`, which stand in for the matrix's own, or else 0."""
    maxima, filled = np.zeros(matrix.shape[0]), np.diff(matrix.indptr) > 0
    maxima[filled] = np.maximum.reduceat(entries, matrix.indptr[:-1][filled])
    return maxima


def rows_times(factors: Floats, matrix: Sparse) -> Sparse:
    """Return a copy with each row multiplied by its factor."""
    product = matrix.copy()
    product.data = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    product.eliminate_zeros()
    return product


def positive_part(matrix: Sparse) -> Sparse:
    """Return a copy with only the positive entries stored."""
    part = sparse.csr_array(matrix.maximum(0))
    part.eliminate_zeros()
    return part


def is_short(numbers: Floats) -> Bools:
    """Mark the numbers with so few binary digits that their sums and products are not rounded."""
    short: Bools = np.frexp(numbers)[0] * 2**20 % 1 == 0
    return short
