"""What NumPy, SciPy and pandas see when they try to make an array of an expression."""

from __future__ import annotations

from types import FrameType
from typing import Any

import numpy as np

from hspipe.arrays import Array
from hspipe.errors import InputError


def as_array(expression: Any, caller: FrameType) -> Array:
    """Return one opaque object, which makes SciPy hand `A @ x` back to the expression.

    pandas never hands `@` back. It converts the other side and multiplies by itself, and only the
    caller's name tells that from any other conversion.
    """
    name = caller.f_code.co_qualname
    if name == "Series.dot" and len(expression.shape) == 1:
        return np.full(expression.size, _SeriesProduct(expression), object)
    if name in ("DataFrame.dot", "Series.dot"):
        raise InputError(
            "pandas cannot multiply this by an expression. Write frame.to_numpy() @ x, or"
            " np.dot(frame, x); x @ frame works as it is."
        )
    opaque = np.empty((), object)
    opaque[()] = expression
    return opaque


class _SeriesProduct:
    """Collects the weights of a dot product, and becomes `weights @ expression` at the last one."""

    def __init__(self, expression: Any) -> None:
        self.expression = expression
        self.weights: list[Any] = []

    def __rmul__(self, weight: Any) -> Any:
        self.weights.append(weight)
        return self if len(self.weights) < self.expression.size else self.weights @ self.expression

    def __add__(self, later: Any) -> Any:
        return later
