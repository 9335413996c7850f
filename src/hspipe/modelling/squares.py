"""An objective's squares as residuals, reduced by QR to at most one more than its variables."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from hspipe.modelling.affine import Affine
from hspipe.modelling.combination import Combination


def residuals(objective: Combination) -> Affine:
    """Return rows r such that the objective loses Σ r², with no more of them than it needs."""
    parts = []
    for atom, weights in objective.squares.items():
        losses = -weights.toarray()[0]
        parts.append(atom.argument.scaled(np.sqrt(losses)).take(np.flatnonzero(losses)))
    if not len(rows := Affine.stacked(parts)):
        return rows
    unknowns = list(rows.matrices)
    matrix = rows.matrix(unknowns)
    if len(rows) <= matrix.shape[1] + 1 or matrix.nnz < matrix.shape[1] ** 2 / 2:
        return rows
    triangle = np.asarray(np.linalg.qr(np.column_stack([matrix.toarray(), rows.offset]), mode="r"))
    # What rounding leaves of a dependent column would only mislead a solver.
    triangle[np.abs(triangle) < 1e-14 * np.abs(triangle).max(axis=0)] = 0.0
    blocks = np.split(triangle, np.cumsum([len(unknown) for unknown in unknowns]), axis=1)
    matrices = {u: sparse.csr_array(block) for u, block in zip(unknowns, blocks, strict=False)}
    return Affine(matrices, triangle[:, -1])
