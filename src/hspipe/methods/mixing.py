"""The extended formulation of a mixing set, for the parallel free rows of a partial IP.

Such rows ask d·x for levels h_1 ≥ h_2 ≥ … above a bound L. With u_j for "level j is reached",

    d·x ≥ L + Σ_j (h_j − h_(j+1)) u_j,     u_(j+1) ≥ u_j,     u_j ≥ switch_j

allows the same whole-number points as a big-M for each row, and far fewer fractional ones.
"""

import numpy as np

from hspipe.arrays import Bools, Floats, Ints
from hspipe.methods.screening import Screening
from hspipe.milp.builder import Builder
from hspipe.problem.quantile_cuts import parallels

_WORTHWHILE = 20  # rows


def add_mixing_rows(
    builder: Builder, screen: Screening, rows: Ints, switches: Ints
) -> tuple[Bools, Floats]:
    """Take the rows that presolve bounded. Mark them, and return the new columns' values at x."""
    terms, domain = screen.problem.terms, screen.problem.domain
    taken = np.isfinite(terms.least[rows]) & (switches >= 0) & (domain.typical is not None)
    if taken.sum() < _WORTHWHILE:
        return np.zeros(len(rows), bool), np.empty(0)
    rows, switches = rows[taken], switches[taken]
    directions, lengths, _, leader = parallels(terms.matrix[rows], domain)
    asked = (screen.epsilon * terms.strict[rows] - terms.offset[rows]) / lengths
    order = np.lexsort((-asked, leader))
    leaders, tops, group = np.unique(leader[order], return_index=True, return_inverse=True)
    floors = np.minimum.reduceat((asked - screen.big_m[rows] / lengths)[order], tops)
    levels, lowest = asked[order], np.diff(group, append=-1) != 0
    below = np.where(lowest, floors[group], np.roll(levels, -1))

    reached = builder.columns(len(rows), upper=1)
    heights = builder.rows(len(leaders), lower=floors)
    builder.put_block(heights, np.arange(len(screen.x)), directions[leaders])
    builder.put(heights[group], reached, below - levels)
    for greater, less in ((reached, switches[order]), (reached[~lowest] + 1, reached[~lowest])):
        ordered = builder.rows(len(less), lower=0)
        builder.put(ordered, greater, 1.0)
        builder.put(ordered, less, -1.0)
    return taken, (screen.values[rows[order]] >= 0).astype(float)
