"""Bound propagation: the bounds on each variable that single linear constraints imply."""

import numpy as np
from scipy import sparse

from hspipe.arrays import Floats
from hspipe.problem.domain import Domain

_PASSES = 4


def implied_bounds(domain: Domain) -> tuple[Floats, Floats]:
    """Return bounds that cut off no point. If they cross, there is none."""
    rows = sparse.coo_array(sparse.vstack([domain.matrix, -domain.matrix]))
    rows.eliminate_zeros()
    limits, rising = np.concatenate([domain.row_upper, -domain.row_lower]), rows.data > 0
    lower, upper = domain.lower.copy(), domain.upper.copy()
    alone = np.bincount(rows.row, minlength=len(limits))[rows.row] == 1
    for _ in range(_PASSES):
        least = rows.data * np.where(rising, lower[rows.col], upper[rows.col])
        endless = np.isinf(least)
        least[endless | alone] = 0.0
        total, size, open_ends = (
            np.bincount(rows.row, part, len(limits)) for part in (least, np.abs(least), endless)
        )
        room = (limits - total + 1e-12 * size)[rows.row]
        known = np.isfinite(room) & (open_ends[rows.row] == endless)
        reach = (room[known] + least[known]) / rows.data[known]
        np.minimum.at(upper, rows.col[known & rising], reach[rising[known]])
        np.maximum.at(lower, rows.col[known & ~rising], reach[~rising[known]])
        if (lower > upper).any():
            break
    return lower + 0.0, upper + 0.0
