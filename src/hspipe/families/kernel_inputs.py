"""A goal as the kernels take it."""

import numpy as np

from hspipe.families.goal import Goal
from hspipe.search.line import Border
from hspipe.search.tallies import PLAIN, REQUIRED, WITH_MARGIN, Pays, Rows


def kernel_rows(goal: Goal) -> Rows:
    columns = np.ones((goal.X.shape[1] + 1, len(goal.y)))
    columns[:-1] = goal.X.T
    return Rows(columns, goal.y, goal.y, goal.shares * len(goal.y))


def kernel_pays(goal: Goal, plain: float) -> Pays:
    """`plain` is what a right prediction earns inside the margin, against 1 outside it."""
    floors, size = goal.floors, REQUIRED + 2 * len(goal.floors.classes)
    table, constant, unit = np.zeros((goal.n_classes,) * 2 + (size,)), np.zeros(size), np.ones(size)
    table[..., WITH_MARGIN] = table[..., PLAIN] = np.eye(goal.n_classes)
    for c, code in zip(range(REQUIRED, size, 2), floors.classes, strict=True):
        above, below = floors.precision.get(code, 0).as_integer_ratio()
        table[:, code, c], table[code, code, c : c + 2] = -above, (below - above, 1)
        unit[c], constant[c + 1] = 1 / below, -floors.needed_hits(code, goal.support[code])
    unit[PLAIN] = plain
    return Pays(table, constant, unit)


def border_for(rows: Rows, pays: Pays) -> Border:
    return Border.empty(len(rows.columns), len(rows.kind), len(pays.unit))


def kernel_margin(goal: Goal) -> float:
    """A margin a hair wider survives the rounding when scaling is folded into the weights."""
    return goal.margin * (1 + 1e-8)
