"""A sparse matrix in CSR format, as the plain arrays that kernels take."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from hspipe.arrays import Array, Sparse


class CSR(NamedTuple):
    """Unsigned indices spare a kernel the check for negative ones."""

    indptr: Array
    indices: Array
    data: Array


def as_csr(matrix: Sparse) -> CSR:
    rows = sparse.csr_array(matrix, dtype=float, copy=True)
    rows.sort_indices()
    return CSR(rows.indptr.astype(np.uint32), rows.indices.astype(np.uint32), rows.data)
