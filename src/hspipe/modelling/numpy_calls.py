"""Calls of NumPy and pandas on expressions: each works, or is refused with the right spelling."""

import operator
from collections.abc import Callable
from functools import partial
from types import FrameType
from typing import Any, NamedTuple

import numpy as np

from hspipe.arrays import Array
from hspipe.errors import InputError
from hspipe.modelling.formula import with_options


class Builders(NamedTuple):
    """The functions of `expressions` from which NumPy's are made."""

    expression: Callable[[Any], Any]
    extremum: Callable[[int, list[Any]], Any]
    norm: Callable[..., Any]
    rearranged: Callable[..., Any]
    joined: Callable[..., Any]


_OPERATORS: dict[Any, Callable[..., Any]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.negative: operator.neg,
    np.positive: lambda x: x,
    np.absolute: abs,
    np.fabs: abs,
    np.square: lambda x: x**2,
    np.greater_equal: operator.ge,
    np.less_equal: operator.le,
    np.greater: operator.gt,
    np.less: operator.lt,
    np.equal: operator.eq,
    np.not_equal: operator.ne,
    np.outer: lambda a, b: a.reshape(-1, 1) * b.reshape(1, -1),
    np.trace: lambda x: np.diagonal(x).sum(),
    np.shape: lambda x: x.shape,
    np.size: lambda x: x.size,
    np.ndim: lambda x: x.ndim,
}
_METHODS = {np.sum: "sum", np.mean: "mean", np.cumsum: "cumsum"}
_METHODS |= {np.max: "max", np.amax: "max", np.min: "min", np.amin: "min"}
_REARRANGING = {
    np.reshape, np.ravel, np.transpose, np.squeeze, np.expand_dims, np.broadcast_to, np.swapaxes,
    np.moveaxis, np.flip, np.roll, np.tile, np.repeat, np.take, np.diagonal, np.delete,
}  # fmt: skip
_JOINING = {np.concatenate, np.stack, np.hstack, np.vstack, np.column_stack}
_SPELLINGS = {
    "all": "hs.all(a >= b, axis=...)",
    "any": "hs.any(a >= b, axis=...)",
    "prod": "hs.all(steps, axis=...)",
    "logical_and": "hs.all([a, b], axis=0)",
    "logical_or": "hs.any([a, b], axis=0)",
    "norm": "hs.norm1(x, axis), hs.norm2(x, axis) or abs(x).max(axis)",
    "sqrt": "hs.norm2(x) for the root of a sum of squares",
    "hypot": "hs.norm2([a, b], axis=0)",
    "std": "hs.norm2(x - x.mean()) / np.sqrt(x.size)",
    "count_nonzero": "hs.step(x != 0).sum()",
    "heaviside": "hs.step(x)",
    "sign": "hs.step(x > 0) - hs.step(x < 0)",
    "where": "mask * a + (1 - mask) * b, for a mask of constants or of steps",
    "diag": "np.diagonal(x) for a matrix, or np.eye(len(x)) * x for a vector",
    "var": "hs.sum_squares(x - x.mean()) / x.size",
    "quantile": "a variable t with hs.step(x <= t).mean() >= share",
}
_USUAL = "A @ x, x.sum(axis), x.mean(axis), abs(x), hs.maximum, hs.minimum, hs.norm1 or hs.step"


def called(function: Any, args: Any, options: dict[str, Any], build: Builders) -> Any:
    name = function.__name__
    if "out" in options:
        raise InputError("An array cannot hold an expression; write a = a + x, not a += x.")
    if function in _METHODS and len(args) <= 2 and set(options) <= {"axis", "keepdims"}:
        return getattr(args[0], _METHODS[function])(*args[1:], **options)
    if function in _REARRANGING:
        moving = partial(with_options, function, args[1:], options)
        return build.rearranged(moving, build.expression(args[0]))
    if function in _JOINING:
        return build.joined(function, *args, **options)
    if function is np.diff and len(args) <= 3 and set(options) <= {"n", "axis"}:
        return _differences(*args, **options)
    if function is np.linalg.norm and (result := _norm(build, *args, **options)) is not None:
        return result
    if not options and (result := _elementwise(function, args, build)) is not None:
        return result
    spelling = _SPELLINGS.get(name, _USUAL)
    raise InputError(f"This call of numpy.{name} does not work on an expression. Write {spelling}.")


def _elementwise(function: Any, args: Any, build: Builders) -> Any:
    first = build.expression(args[0]) if function not in (np.dot, np.matmul) else args[0]
    only_operands = isinstance(function, np.ufunc) or len(args) == 1 + (function is np.outer)
    if function in _OPERATORS and only_operands:
        return _OPERATORS[function](first, *map(build.expression, args[1:]))
    if function in (np.maximum, np.minimum):
        return build.extremum(1 if function is np.maximum else -1, list(args))
    if function is np.clip and len(args) == 3:
        for sign, limit in zip((1, -1), args[1:], strict=True):
            first = first if limit is None else build.extremum(sign, [first, limit])
        return first
    if function in (np.divide, np.power):
        return first / args[1] if function is np.divide else first ** args[1]
    if function in (np.dot, np.matmul) and len(args) == 2:
        if function is np.dot and not (np.ndim(first) and np.ndim(args[1])):
            return build.expression(first) * args[1]
        return first @ args[1] if hasattr(first, "_formula") else args[1].__rmatmul__(first)
    return None


def _norm(
    build: Builders, x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False
) -> Any:
    """Return a norm of vectors or the Frobenius norm, and None for any other."""
    of_vectors = x.ndim == 1 if axis is None else np.size(axis) == 1
    if ord is None or ord == (2 if of_vectors else "fro"):
        return build.norm(x, axis, keepdims)
    if of_vectors and ord in (1, np.inf):
        return abs(x).sum(axis, keepdims) if ord == 1 else abs(x).max(axis, keepdims)
    return None


def _differences(x: Any, n: int = 1, axis: int = -1) -> Any:
    for _ in range(n):
        x = np.delete(x, 0, axis) - np.delete(x, -1, axis)
    return x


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
