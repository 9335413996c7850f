"""The decision variables."""

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from hspipe.errors import InputError, require_count
from hspipe.modelling.affine import Affine, Unknown
from hspipe.modelling.combination import Combination
from hspipe.modelling.expressions import Expression
from hspipe.modelling.formula import Formula


class Variable(Expression):
    """An array of decision variables, or one if `size` is left out.

    Parameters
    ----------
    size : int or tuple of int, default=None
        The length of a vector, or any shape.
    lower, upper : float or array, default=-inf, inf
        A variable inside a step needs finite bounds, or linear constraints that imply them.
    integer : bool, default=False
    name : str, default=None
        By which ``result[name]``, saved results and tracked runs know it.
    """

    def __init__(
        self,
        size: int | Sequence[int] | None = None,
        lower: Any = -np.inf,
        upper: Any = np.inf,
        integer: bool = False,
        name: str | None = None,
    ) -> None:
        lengths: Any = () if size is None else size if isinstance(size, tuple | list) else (size,)
        for length in lengths:
            require_count("The size of a variable", length)
        shape = tuple(map(int, lengths))
        bounds = -np.inf if lower is None else lower, np.inf if upper is None else upper
        try:
            arrays = (np.asarray(bound, float) for bound in bounds)
            low, high = (np.broadcast_to(array, shape or 1).flatten() for array in arrays)
        except (TypeError, ValueError):
            raise InputError(f"Bounds must be numbers, or arrays of shape {shape}.") from None
        if integer:
            low, high = np.ceil(low), np.floor(high)
        if not ((low <= high) & (low < np.inf) & (high > -np.inf)).all():
            raise InputError("No value lies between this variable's lower and upper bounds.")
        self._unknown = Unknown(low, high, bool(integer), name, shape)
        formula = Formula(self._unknown)
        if len(shape) != 1:
            shaping = operator.methodcaller("reshape", shape) if shape else operator.itemgetter(0)
            formula = Formula(shaping, (formula,))
        super().__init__(Combination(Affine.of(self._unknown), {}), formula, shape)
