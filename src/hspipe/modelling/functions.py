"""The functions of the modelling interface."""

from __future__ import annotations

from typing import Any

import numpy as np

from hspipe.errors import InputError
from hspipe.modelling.atoms import Factor, Steps
from hspipe.modelling.expressions import Expression, as_expression, extremum, of_atom


def step(expression: Any, open: bool = False) -> Expression:
    """Return 1 where `expression` is >= 0 (> 0 if `open`), and 0 elsewhere.

    The argument is any piecewise-affine expression of bounded variables.
    """
    inner = as_expression(expression)
    if inner._has_steps:
        raise InputError("A step cannot stand inside a step; multiply steps for 'and'.")
    for part in inner._affine_parts():
        if (unknown := part.unbounded()) is not None:
            raise InputError(f"Inside a step, {unknown} is unbounded: give it lower and upper.")
    factor = Factor(inner, open, np.arange(inner.size))
    return of_atom(Steps((factor,), inner._lattice().with_strictness(open)), inner._scalar)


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
