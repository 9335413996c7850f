"""The functions of the modelling interface."""

from __future__ import annotations

from typing import Any

from hspipe.errors import InputError
from hspipe.modelling.combination import Combination, Steps
from hspipe.modelling.expressions import Expression, as_expression, extremum, written
from hspipe.modelling.formula import closed_step, open_step


def step(expression: Any, open: bool = False) -> Expression:
    """Return 1 where `expression` is >= 0 (> 0 if `open`), and 0 elsewhere.

    The argument is any piecewise-affine expression of bounded variables.
    """
    inner = as_expression(expression)
    if inner._combination.steps:
        raise InputError("A step cannot stand inside a step; multiply steps for 'and'.")
    for part in inner._combination.affine_parts():
        if (unknown := part.unbounded()) is not None:
            raise InputError(f"Inside a step, {unknown} is unbounded: give it lower and upper.")
    steps = Steps(inner._combination.lattice().with_strictness(open))
    formula = written(open_step if open else closed_step, inner)
    return Expression(Combination.of(steps), formula, inner.shape)


def maximum(*expressions: Any) -> Expression:
    """Return the elementwise maximum of several expressions, or the largest element of one."""
    return extremum(1, _operands(expressions))


def minimum(*expressions: Any) -> Expression:
    """Return the elementwise minimum of several expressions, or the smallest element of one."""
    return extremum(-1, _operands(expressions))


def norm1(expression: Any) -> Expression:
    """Return the sum of absolute values, as in the L1 bound ``norm1(x) <= 1``."""
    return abs(as_expression(expression)).sum()


def _operands(expressions: tuple[Any, ...]) -> list[Any]:
    if not expressions:
        raise InputError("minimum and maximum need at least one expression.")
    if len(expressions) > 1:
        return list(expressions)
    if isinstance(expressions[0], list | tuple):
        return _operands(tuple(expressions[0]))
    only = as_expression(expressions[0])
    return [only[i] for i in range(only.size)] if only.shape else [only]
