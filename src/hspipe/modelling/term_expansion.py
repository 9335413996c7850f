"""The rows of the terms that a vector of conditions stands for."""

from collections.abc import Sequence

import numpy as np

from hspipe.errors import InputError
from hspipe.modelling.affine import Affine, Unknown
from hspipe.modelling.lattice import Lattice
from hspipe.problem.step_problem import MAX_ENTRIES
from hspipe.problem.terms import Terms


def terms_of(condition: Lattice, columns: Sequence[Unknown], negated: bool) -> Terms:
    count, order = len(condition), np.concatenate(condition.branches)
    pieces = Affine.stacked([piece.rows for piece in condition.pieces])
    matrix = pieces.matrix(columns)
    matrix.eliminate_zeros()
    rows = (order * count + np.arange(count)[:, None]).ravel()
    if (entries := int(np.diff(matrix.indptr)[rows].sum())) > MAX_ENTRIES:
        raise InputError(
            f"The steps expand to {entries:,} coefficients, past the limit of {MAX_ENTRIES:,}. Use"
            " fewer rows, or give a long sum that many steps share a variable that equals it."
        )
    return Terms(
        matrix=matrix[rows],
        offset=pieces.offset[rows],
        strict=np.tile([condition.pieces[index].strict for index in order], count),
        rows_per_branch=np.tile([len(branch) for branch in condition.branches], count),
        branches_per_term=np.full(count, len(condition.branches)),
        least=np.full(len(rows), -np.inf),
        negated=np.full(count, negated),
    )
