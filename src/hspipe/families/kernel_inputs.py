"""Turning a training problem into the arrays that the search kernels take."""

import numpy as np

from hspipe.families.training_problem import TrainingProblem
from hspipe.search.line_search import ActiveRows
from hspipe.search.merit import CONSTRAINTS, PLAIN, WITH_MARGIN, Coefficients, Rows
from hspipe.search.simd import padded

_TIEBREAK = 0.002  # what any right prediction gains, where accuracy is not the objective


def kernel_rows(problem: TrainingProblem) -> Rows:
    n_rows, n_features = problem.X.shape
    columns = padded((n_features + 1, n_rows))
    columns[:-1, :n_rows], columns[-1, :n_rows] = problem.X.T, 1.0
    return Rows(columns, problem.y, problem.rates.strata.of_row, problem.shares * len(problem.y))


def kernel_coefficients(problem: TrainingProblem, plain: float) -> Coefficients:
    """`plain` is what a right prediction earns inside the margin, against 1 outside it."""
    rates, (coefs, constant, unit) = problem.rates, problem.rates.conditions
    gains = problem.gains[0] * problem.weight.mean() / problem.gain_unit  # about 1 for a row
    right = rates.right[:, :-1]
    own = np.maximum(gains, 0) * right
    table = np.zeros((*gains.shape, CONSTRAINTS + len(unit)))
    table[..., CONSTRAINTS:] = coefs.transpose(1, 2, 0)
    table[..., WITH_MARGIN] = own + _TIEBREAK * right * (not problem.spec.counts_margin)
    table[..., PLAIN] = table[..., WITH_MARGIN] + (gains - own) * (1 + plain) / (
        plain if wants_margin(problem) else 1
    )
    weights = (1.0, plain) if wants_margin(problem) else (plain, 1.0)
    return Coefficients(
        table, np.append([0.0, 0.0], constant.astype(float)), np.append(weights, unit)
    )


def wants_margin(problem: TrainingProblem) -> bool:
    """Whether the search prefers rows that clear the margin to rows that are merely right."""
    return problem.cautious or problem.spec.counts_margin


def active_rows(rows: Rows, coefs: Coefficients) -> ActiveRows:
    return ActiveRows.empty(len(rows.columns), len(rows.stratum), len(coefs.unit))


def kernel_margin(problem: TrainingProblem) -> float:
    """A margin a hair wider survives the rounding when scaling is folded into the weights."""
    return problem.margin * (1 + 1e-8)
