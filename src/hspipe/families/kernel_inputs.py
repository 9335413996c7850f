"""Turning a training problem into the arrays that the search kernels take."""

import numpy as np

from hspipe.families.goal import Goal
from hspipe.search.line_search import ActiveRows
from hspipe.search.merit import CONSTRAINTS, PLAIN, WITH_MARGIN, Pays, Rows
from hspipe.search.simd import padded

_TIEBREAK = 0.002  # what any right prediction gains, where accuracy is not the objective


def kernel_rows(goal: Goal) -> Rows:
    n_rows, n_features = goal.X.shape
    columns = padded((n_features + 1, n_rows))
    columns[:-1, :n_rows], columns[-1, :n_rows] = goal.X.T, 1.0
    return Rows(columns, goal.y, goal.ledger.kinds.of_row, goal.shares * len(goal.y))


def kernel_pays(goal: Goal, plain: float) -> Pays:
    """`plain` is what a right prediction earns inside the margin, against 1 outside it."""
    ledger, (pays, constant, unit) = goal.ledger, goal.ledger.conditions
    gains = goal.gains[0] * goal.weight.mean() / goal.gain_unit  # about 1 for each row that pays
    right = ledger.right[:, :-1]
    own = np.maximum(gains, 0) * right
    table = np.zeros((*gains.shape, CONSTRAINTS + len(unit)))
    table[..., CONSTRAINTS:] = pays.transpose(1, 2, 0)
    table[..., WITH_MARGIN] = own + _TIEBREAK * right * (not goal.ask.counts_margin)
    table[..., PLAIN] = table[..., WITH_MARGIN] + (gains - own) * (1 + plain) / (
        plain if wants_margin(goal) else 1
    )
    weights = (1.0, plain) if wants_margin(goal) else (plain, 1.0)
    return Pays(table, np.append([0.0, 0.0], constant.astype(float)), np.append(weights, unit))


def wants_margin(goal: Goal) -> bool:
    """Whether the search prefers rows that clear the margin to rows that are merely right."""
    return goal.cautious or goal.ask.counts_margin


def active_rows(rows: Rows, pays: Pays) -> ActiveRows:
    return ActiveRows.empty(len(rows.columns), len(rows.kind), len(pays.unit))


def kernel_margin(goal: Goal) -> float:
    """A margin a hair wider survives the rounding when scaling is folded into the weights."""
    return goal.margin * (1 + 1e-8)
