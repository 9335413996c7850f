"""A normal form as the plain arrays that kernels take, always of the same types."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from hspipe.arrays import Array, Sparse
from hspipe.problem.terms import Terms


class Packed(NamedTuple):
    """A sparse matrix by rows. Unsigned indices spare a kernel the check for negative ones."""

    starts: Array
    places: Array
    data: Array


class Nesting(NamedTuple):
    branches: Array  # where each term's branches begin
    rows: Array  # and each branch's rows
    owners: Array  # each row's term


def packed(matrix: Sparse) -> Packed:
    rows = sparse.csr_array(matrix, dtype=float, copy=True)
    rows.sort_indices()
    return Packed(rows.indptr.astype(np.uint32), rows.indices.astype(np.uint32), rows.data)


def nesting(terms: Terms) -> Nesting:
    starts = (np.append(0, np.cumsum(n)) for n in (terms.branches_per_term, terms.rows_per_branch))
    return Nesting(*(part.astype(np.uint32) for part in (*starts, terms.row_term)))
