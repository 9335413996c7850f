"""Perspective cuts, for a variable that a free term sets to zero and a convex function of it.

Let t ≥ f(x) be stated by rows in those two variables, and let the switch s = 1 mean x = 0. Then t
is at least f(0), so each row can be raised by s times what it lacks of that. Without these cuts, a
relaxation of a limit on nonzeros keeps many tiny values, and pays for none of the trades to zero.
"""

import numpy as np
from scipy import sparse

from hspipe.arrays import Floats, Ints, Sparse
from hspipe.methods.screening import Screening
from hspipe.milp.builder import Builder
from hspipe.problem.domain import Domain


def add_perspective_cuts(
    builder: Builder, screen: Screening, switched: Ints, switches: Ints
) -> None:
    """`switches` are the columns of the `switched` branches."""
    domain = screen.problem.domain
    rows, variables, lifts = _lifts(domain)
    if not len(rows):
        return
    pairs = _zeroing(screen, switched).T.tocsr()[variables].tocoo()  # (lifted rows, switches)
    cuts = builder.rows(pairs.nnz, lower=domain.row_lower[rows[pairs.row]])
    builder.put_block(cuts, np.arange(len(screen.x)), domain.matrix[rows[pairs.row]])
    builder.put(cuts, switches[pairs.col], -lifts[pairs.row])


def _lifts(domain: Domain) -> tuple[Ints, Ints, Floats]:
    """Return the rows in a step's variable and one other that have room when the first is zero."""
    matrix = domain.matrix
    rows = np.flatnonzero((np.diff(matrix.indptr) == 2) & np.isfinite(domain.row_lower))
    first = matrix.indptr[rows]
    in_steps = domain.in_steps[matrix.indices[first]]
    one_of_each = in_steps != domain.in_steps[matrix.indices[first + 1]]
    rows, own, other = (at[one_of_each] for at in (rows, first + ~in_steps, first + in_steps))
    variables, slopes = matrix.indices[own], matrix.data[other]
    levels = domain.row_lower[rows] / np.abs(slopes)  # of ± the other variable
    kinds = np.column_stack([variables, matrix.indices[other], slopes > 0])
    function = np.unique(kinds, axis=0, return_inverse=True)[1].ravel()
    highest = np.full(len(rows), -np.inf)
    np.maximum.at(highest, function, levels)
    lifts = (highest[function] - levels) * np.abs(slopes)
    useful = lifts > 1e-6 * np.abs(matrix.data[own]) * domain.sizes[variables]
    return rows[useful], variables[useful], lifts[useful]


def _zeroing(screen: Screening, branches: Ints) -> Sparse:
    """Mark for each of the branches the variables that are zero wherever it holds."""
    terms = screen.problem.terms
    rows = np.flatnonzero((np.diff(terms.matrix.indptr) == 1) & (terms.offset == 0))
    entries, shape = terms.matrix.indptr[rows], (len(terms.rows_per_branch), len(screen.x))
    places = terms.row_branch[rows], terms.matrix.indices[entries]
    above, below = (
        sparse.csr_array((1.0 * (sign * terms.matrix.data[entries] > 0), places), shape)[branches]
        for sign in (1, -1)
    )
    zero = above.multiply(below) + above.multiply(screen.upper <= 0)
    zero = sparse.csr_array(zero + below.multiply(screen.lower >= 0))
    zero.eliminate_zeros()
    return zero
