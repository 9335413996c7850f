"""Bound propagation: the bounds on each variable that single constraints imply."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hspipe.arrays import Floats
from hspipe.problem.cones import Cones
from hspipe.problem.domain import Domain

_PASSES = 4
_MOST_OPERATIONS = 1e9  # for the singular values of one cone
_FLATTEST = 1e-6  # the least ratio of an ellipsoid's axes at which its extent is trusted
_ROOM = 1e-8  # relative, for the rounding in a cone's bounds


def implied_bounds(domain: Domain) -> tuple[Floats, Floats]:
    """Return bounds that cut off no point. If they cross, there is none."""
    lower, upper = _from_rows(domain)
    if (cones := domain.cones) is None or (lower > upper).any():
        return lower, upper
    radii = cones.radius_matrix.tocoo()
    greatest = radii.data * np.where(radii.data > 0, upper[radii.col], lower[radii.col])
    greatest = np.bincount(radii.row, greatest, len(cones)) + cones.radius_offset
    longest = (1 + _ROOM) * cones.longest(greatest)
    _narrow_to_ellipsoids(cones, longest, lower, upper)
    # No row of a cone exceeds its norm, and no radius is negative.
    reach = longest[cones.owner]
    boxed = replace(
        domain,
        lower=lower,
        upper=upper,
        matrix=sparse.vstack([domain.matrix, cones.matrix, cones.radius_matrix], "csr"),
        row_lower=np.concatenate([domain.row_lower, -reach - cones.offset, -cones.radius_offset]),
        row_upper=np.concatenate([domain.row_upper, reach - cones.offset, longest + np.inf]),
    )
    return _from_rows(boxed)


def _narrow_to_ellipsoids(cones: Cones, longest: Floats, lower: Floats, upper: Floats) -> None:
    """Where ‖Ax + b‖ ≤ r and A has full rank, x is within r·‖A⁺_j‖ of −A⁺b in each coordinate j."""
    mixing = np.unique(cones.owner[np.diff(cones.matrix.indptr) > 1])
    for cone in mixing[np.isfinite(longest[mixing])]:
        rows = slice(*np.searchsorted(cones.owner, [cone, cone + 1]))
        columns, count = np.unique(cones.matrix[rows].indices), rows.stop - rows.start
        if count < len(columns) or count * len(columns) ** 2 > _MOST_OPERATIONS:
            continue
        matrix = cones.matrix[rows][:, columns].toarray()
        sizes = np.abs(matrix).max(axis=0)
        left, axes, right = np.linalg.svd(matrix / sizes, full_matrices=False)
        if axes[-1] > _FLATTEST * axes[0]:
            inverse = (right.T / axes) @ left.T / sizes[:, None]
            centre, offset = -inverse @ cones.offset[rows], np.linalg.norm(cones.offset[rows])
            reach = (longest[cone] + _ROOM * offset) * np.linalg.norm(inverse, axis=1)
            lower[columns] = np.maximum(lower[columns], centre - reach)
            upper[columns] = np.minimum(upper[columns], centre + reach)


def _from_rows(domain: Domain) -> tuple[Floats, Floats]:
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
