"""Rounding the whole numbers of a relaxed point, with an eye on the linear constraints."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from hspipe.arrays import Bools, Floats
from hspipe.problem.domain import Domain

_NOISE = 1e-7


def rounded_whole(domain: Domain, x: Floats, moving: Bools) -> Floats:
    """Round down, then up again by falling fraction while the rows of whole numbers allow it.

    A variable outside the steps often only permits others to be nonzero, so any need rounds it up.
    """
    whole = domain.integer & moving
    rows = sparse.vstack([domain.matrix, -domain.matrix], "csr")
    levels = np.concatenate([domain.row_lower, -domain.row_upper])
    entries, room = rows.tocoo(), rows @ x - levels
    rising = entries.data > 0
    spare = np.where(whole & ~domain.in_steps, x - domain.lower, 0.0)
    np.minimum.at(spare, entries.col[rising], room[entries.row[rising]] / entries.data[rising])
    needed = x - np.where(np.isfinite(spare), np.maximum(spare, 0.0), 0.0)
    x = np.where(whole, np.floor(needed + _NOISE), x)
    pure = abs(rows) @ ~domain.integer == 0
    columns, room = rows[pure].tocsc(), (rows @ x - levels)[pure]
    fractions = np.where(whole, needed - x, 0.0)
    for j in np.argsort(-fractions, kind="stable")[: (fractions > _NOISE).sum()]:
        own = slice(columns.indptr[j], columns.indptr[j + 1])
        touched, change = columns.indices[own], columns.data[own]
        wanted = not domain.in_steps[j] or fractions[j] >= 0.5 or (room[touched] < -_NOISE).any()
        if wanted and ((room[touched] + change >= -_NOISE) | (change > 0)).all():
            x[j] += 1
            room[touched] += change
    return x
