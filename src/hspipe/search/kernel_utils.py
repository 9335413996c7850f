"""Sparse matrices for kernels, and copies and random draws that compile faster than NumPy's."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from hspipe.arrays import Array, Sparse
from hspipe.search.compiled import llvm_inlined


class CSR(NamedTuple):
    """A sparse matrix as plain arrays. Unsigned indices spare the check for negative ones."""

    indptr: Array
    indices: Array
    data: Array


def as_csr(matrix: Sparse) -> CSR:
    rows = sparse.csr_array(matrix, dtype=float, copy=True)
    rows.sort_indices()
    return CSR(rows.indptr.astype(np.uint32), rows.indices.astype(np.uint32), rows.data)


@llvm_inlined
def copy(source: Array, target: Array) -> None:
    for j in range(source.size):
        target.flat[j] = source.flat[j]


@llvm_inlined
def clear(array: Array) -> None:
    for j in range(array.size):
        array.flat[j] = 0


@llvm_inlined
def randint(count: int) -> int:
    return int(np.random.random() * count)


@llvm_inlined
def triangular() -> float:
    """Draw from a triangular distribution with mean 0 and variance 1."""
    return 2.45 * (np.random.random() - np.random.random())
