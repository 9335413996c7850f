"""The answer to a problem, in the user's own terms."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hspipe.errors import InputError
from hspipe.methods.events import Certificate, Iterate, Status, StopReason
from hspipe.modelling.affine import Values
from hspipe.modelling.expressions import Expression
from hspipe.modelling.formula import Tape


@dataclass(frozen=True, kw_only=True)
class Result:
    """What a solve found. ``result[expression]`` is the value of a variable or any expression.

    Attributes
    ----------
    status : {"optimal", "feasible", "no_feasible_found", "infeasible"}
        "optimal" and "infeasible" are proved, up to `resolution`.
    stop_reason : str
        "proved", "converged", "step_tolerance", "work_limit", "time_limit", "interrupted" or
        "solver_failed".
    objective : float or None
        By the true step functions; None without a feasible point.
    violation : float or None
        The constraints' total shortfall at the point kept: the least-violating one if none is
        feasible. None if not even the constraints without steps were met.
    bound, gap : float or None
        From a full IP: a bound on the optimum, and the relative distance to it.
    resolution : float or None
        What a proof or bound may have overlooked: points at which the function inside a negative or
        open step is this near to switching, as a share of its range. None if nothing is proved.
    seconds, seconds_to_best : float
    certificate : Certificate
        `last_subproblem_optimal`, `negative_term_at_zero`, `pieces_unique`, `local_maximizer`.
    history : tuple of Iterate
        The start, then the incumbent after each IP and after each other move's gain.
    """

    status: Status
    stop_reason: StopReason
    objective: float | None = None
    violation: float | None = None
    bound: float | None = None
    gap: float | None = None
    resolution: float | None = None
    seconds: float
    seconds_to_best: float = 0.0
    certificate: Certificate = field(default_factory=Certificate)
    history: tuple[Iterate, ...] = field(default=(), repr=False)
    _values: Values | None = field(default=None, repr=False)

    def __getitem__(self, expression: Expression) -> Any:
        if self._values is None:
            raise InputError(f"The result holds no point: its status is {self.status!r}.")
        return _value(expression, self._values)


@dataclass(frozen=True, kw_only=True)
class ProblemIterate(Iterate):
    """An entry of the history. ``iterate[expression]`` is a value at its point."""

    _values: Values = field(repr=False)

    def __getitem__(self, expression: Expression) -> Any:
        return _value(expression, self._values)


def _value(expression: Expression, values: Values) -> Any:
    if not isinstance(expression, Expression):
        raise InputError(f"Index a result by a variable or an expression, not {expression!r}.")
    (value,) = Tape([expression._formula]).evaluate(values)
    return np.array(value) if expression.shape else float(value)
