"""Arrays of expressions, each kept both multiplied out and as it was written."""

from __future__ import annotations

import copy
import math
import operator
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NoReturn, TypeAlias

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from scipy import sparse

from hspipe.arrays import Array, Floats, Ints
from hspipe.errors import InputError
from hspipe.modelling.affine import Affine
from hspipe.modelling.combination import Combination, Extremum, Norms, Ratios, Squares
from hspipe.modelling.formula import Formula, euclidean_norm, folded, of_list, quotient
from hspipe.modelling.multiplication import multiplied
from hspipe.modelling.numpy_calls import Builders, as_array, called

Axis: TypeAlias = int | tuple[int, ...] | None

_DIVISION = (
    "An expression can be divided only by nonzero constants, or by a count of steps or binary"
    " variables. For a / b >= c with a positive b, write a >= c * b."
)
_OWN_VARIABLE = (
    "To square hs.maximum(e, 0) or take its norm, use a new variable u with u >= e and u >= 0. For"
    " a count, or a product with one, use a new variable that equals it."
)


class Expression:
    """An array of any shape. Combine it with numbers and arrays as in NumPy, and compare it."""

    # These make SciPy and pandas hand `A @ x` and `a + x` over to this class.
    __array_priority__ = 1000.0
    __pandas_priority__ = 5000

    def __init__(self, combination: Combination, formula: Formula, shape: tuple[int, ...]) -> None:
        self._combination, self._formula, self._shape = combination, formula, shape

    @property
    def size(self) -> int:
        return len(self._combination)

    @property
    def shape(self) -> tuple[int, ...]:
        return self._shape

    @property
    def ndim(self) -> int:
        return len(self._shape)

    @property
    def T(self) -> Expression:
        return rearranged(np.transpose, self)

    def reshape(self, *shape: Any, order: str = "C") -> Expression:
        return rearranged(operator.methodcaller("reshape", *shape, order=order), self)

    def flatten(self, order: str = "C") -> Expression:
        return self.reshape(-1, order=order)

    ravel = flatten

    def sum(self, axis: Axis = None, keepdims: bool = False) -> Expression:
        groups = self._groups(axis)
        starts = np.arange(len(groups) + 1) * groups.shape[1]
        adding = (np.ones(groups.size), groups.ravel(), starts)
        total = self._combination.mapped(sparse.csr_array(adding, (len(groups), self.size)))
        return self._reduced(total, partial(np.sum, axis=axis, keepdims=keepdims))

    def mean(self, axis: Axis = None, keepdims: bool = False) -> Expression:
        share = self.sum(axis) / self._groups(axis).shape[1]
        return self._reduced(share._combination, partial(np.mean, axis=axis, keepdims=keepdims))

    def max(self, axis: Axis = None, keepdims: bool = False) -> Expression:
        largest = _extremum_of(1, self._slices(axis))
        return self._reduced(largest, partial(np.max, axis=axis, keepdims=keepdims))

    def min(self, axis: Axis = None, keepdims: bool = False) -> Expression:
        smallest = _extremum_of(-1, self._slices(axis))
        return self._reduced(smallest, partial(np.min, axis=axis, keepdims=keepdims))

    def cumsum(self, axis: int | None = None) -> Expression:
        groups = self._groups(axis)
        later, earlier = (groups[:, side].ravel() for side in np.tril_indices(groups.shape[1]))
        adding = sparse.csr_array((np.ones(len(later)), (later, earlier)), (self.size, self.size))
        return self._reduced(self._combination.mapped(adding), partial(np.cumsum, axis=axis))

    def __repr__(self) -> str:
        return f"{type(self).__name__}(shape={self.shape})"

    def __hash__(self) -> int:
        return id(self)

    def __bool__(self) -> bool:
        return True

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("A scalar expression has no length.")
        return self.shape[0]

    def __iter__(self) -> Iterator[Expression]:
        return (self[i] for i in range(len(self)))

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return as_array(self, sys._getframe(1))

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return called(function, args, options, _BUILDERS)

    def __array_ufunc__(self, ufunc: Any, method: str, *args: Any, **options: Any) -> Any:
        function = ufunc if method == "__call__" else getattr(ufunc, method)
        return called(function, args, options, _BUILDERS)

    def __getitem__(self, index: Any) -> Expression:
        index = np.asarray(index) if hasattr(index, "to_numpy") else copy.deepcopy(index)
        return rearranged(operator.itemgetter(index), self)

    def __add__(self, other: Any) -> Expression:
        return _elementwise(operator.add, self, other)

    __radd__ = __add__

    def __neg__(self) -> Expression:
        return _elementwise(operator.neg, self)

    def __sub__(self, other: Any) -> Expression:
        return self + -as_expression(other)

    def __rsub__(self, other: Any) -> Expression:
        return as_expression(other) - self

    def __mul__(self, other: Any) -> Expression:
        is_matmul = self._star_is_matmul(other)
        return self @ other if is_matmul else _product(self, other)

    def __rmul__(self, other: Any) -> Expression:
        return self.__rmatmul__(other) if self._star_is_matmul(other) else self * other

    def __truediv__(self, other: Any) -> Expression:
        if isinstance(other, Expression):
            return _ratio(self, other)
        if not numbers(other).all():
            raise InputError(_DIVISION)
        product = self * (1 / numbers(other))
        formula = written(operator.truediv, self, as_expression(other))
        return Expression(product._combination, formula, product.shape)

    def __rtruediv__(self, other: Any) -> Expression:
        return _ratio(as_expression(other), self)

    def __pow__(self, other: Any) -> Expression:
        if not (np.isscalar(other) and other == 2) or self._combination.atoms:
            raise InputError(
                "The only power is the square of an affine expression. For hs.norm2(e) ** 2, write"
                " hs.sum_squares(e), and for its root hs.norm2(e). " + _OWN_VARIABLE
            )
        squares = Combination.of(Squares(self._combination.affine))
        return Expression(squares, written(np.square, self), self.shape)

    def __abs__(self) -> Expression:
        return extremum(1, [self, -self])

    def __rmatmul__(self, other: Any) -> Expression:
        matrix = _own_copy(other)
        shape = _product_shape(matrix.shape, self.shape)
        left = sparse.csr_array(matrix.reshape(1, -1) if matrix.ndim == 1 else matrix, dtype=float)
        left = sparse.kron(left, sparse.eye_array(self.shape[1]), "csr") if self.ndim > 1 else left
        formula = Formula(operator.matmul, (Formula(matrix), self._formula))
        return Expression(self._combination.mapped(left), formula, shape)

    def __matmul__(self, other: Any) -> Expression:
        if isinstance(other, Expression):
            shape = _product_shape(self.shape, other.shape)
            rows, columns = math.prod(self.shape[:-1]), math.prod(other.shape[1:])
            pairs = self.reshape(rows, len(other), 1) * other.reshape(1, len(other), columns)
            formula = written(operator.matmul, self, other)
            return Expression(pairs.sum(axis=1)._combination, formula, shape)
        matrix = _own_copy(other)
        shape = _product_shape(self.shape, matrix.shape)
        formula = Formula(operator.matmul, (self._formula, Formula(matrix)))
        return Expression(self.T.__rmatmul__(matrix.T).T._combination, formula, shape)

    def __ge__(self, other: Any) -> Constraint:
        return Constraint(self - other)

    def __le__(self, other: Any) -> Constraint:
        return Constraint(-self + other)

    def __gt__(self, other: Any) -> Constraint:
        return Constraint(self - other, strict=True)

    def __lt__(self, other: Any) -> Constraint:
        return Constraint(-self + other, strict=True)

    def __eq__(self, other: Any) -> Constraint:  # type: ignore[override]
        return Constraint(self - other, equality=True)

    def __ne__(self, other: Any) -> Constraint:  # type: ignore[override]
        return Constraint(abs(self - other), strict=True)

    def _refuse_logic(self, *others: Any) -> NoReturn:
        raise InputError(
            "&, | and ~ do not work on an expression. For steps a and b, write a * b,"
            " hs.any([a, b], axis=0) and 1 - a."
        )

    __and__ = __rand__ = __or__ = __ror__ = __invert__ = _refuse_logic

    def _star_is_matmul(self, other: Any) -> bool:
        """SciPy's matrices, unlike its arrays, take `*` for the matrix product. So does NumPy's."""
        if self.shape and isinstance(other, np.matrix):
            raise InputError(
                "With a numpy.matrix, * is ambiguous. Write np.asarray(A) @ x for the matrix"
                " product, or np.asarray(A) * x for the elementwise one."
            )
        return bool(self.shape) and isinstance(other, sparse.spmatrix)

    def _places(self) -> Ints:
        return np.arange(self.size).reshape(self.shape)

    def _groups(self, axis: Axis) -> Ints:
        """Return a row of places for each element that is left once `axis` is reduced."""
        try:
            axes = normalize_axis_tuple(range(self.ndim) if axis is None else axis, self.ndim)
        except (TypeError, ValueError):
            raise InputError(f"axis={axis!r} does not fit the shape {self.shape}.") from None
        places = np.moveaxis(self._places(), axes, range(-len(axes), 0))
        kept = self.ndim - len(axes)
        return places.reshape(math.prod(places.shape[:kept]), math.prod(places.shape[kept:]))

    def _slices(self, axis: Axis) -> tuple[Combination, ...]:
        if not (groups := self._groups(axis)).shape[1]:
            raise InputError(f"An expression of shape {self.shape} has no elements to reduce.")
        return tuple(self._combination.take(places) for places in groups.T)

    def _reduced(self, combination: Combination, function: Callable[..., Any]) -> Expression:
        shape = np.shape(function(np.zeros(self.shape)))
        return Expression(combination, written(function, self), shape)


@dataclass(frozen=True, eq=False)
class Constraint:
    """`slack >= 0`, `slack > 0` or `slack == 0`, in every element. `hs.step` takes any of them."""

    slack: Expression
    equality: bool = False
    strict: bool = False

    def require_convex(self) -> None:
        slack = self.slack._combination
        if self.strict:
            raise InputError(
                "Use >= or <=; for a strict inequality, step(..., open=True) >= 1. For count > k,"
                " write count >= k + 1, and for a ratio move its bound a little."
            )
        if not slack.is_concave() or (self.equality and not slack.is_concave(-1)):
            raise InputError(
                "This constraint is not convex. Outside a step, a minimum may only be bounded from"
                f" below, and a maximum, norm or square from above. {nonconvex_advice(slack)}"
            )

    def __bool__(self) -> NoReturn:
        raise InputError(
            "A comparison has no truth value. Write a <= x <= b as two constraints, and"
            " hs.step(a >= b) to count a comparison."
        )

    def _refuse(self, *args: Any, **options: Any) -> NoReturn:
        raise InputError(
            "A comparison is not a number or an array. Write hs.step(a >= b) to count it, and"
            " hs.all or hs.any to join several."
        )

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        """Let NumPy gather constraints in an array of objects, and do nothing else with them."""
        if function is np.append and not options:
            return np.append(*(np.array(part, object) for part in args))
        if function is np.hstack:
            return np.hstack([np.array(part, object) for part in args[0]])
        return self._refuse()

    # All that NumPy lets one do with an array of booleans.
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __neg__ = _refuse
    __matmul__ = __rmatmul__ = __and__ = __rand__ = __or__ = __ror__ = __xor__ = _refuse
    __invert__ = __le__ = __lt__ = __ge__ = __gt__ = __float__ = __int__ = __getitem__ = _refuse
    __array_ufunc__ = sum = mean = cumsum = astype = dot = all = any = max = min = _refuse


def nonconvex_advice(function: Combination) -> str:
    """Say how to write a function that bends the wrong way."""
    if function.is_curved:
        return (
            "No square or Euclidean norm can be held up. The largest coordinate can, as in"
            " hs.step(abs(e).max() >= r) >= 1."
        )
    if any(atom.has_steps for atom in function.extrema):
        return (
            "For the greater of two counts, choose with a binary variable z: z * a + (1 - z) * b."
            " For single steps, write hs.any or hs.all."
        )
    return (
        "Otherwise put the comparison inside a step, as in hs.step(abs(e) >= t) >= 1, where t is a"
        " number, or a bounded variable that stands in the objective."
    )


def numbers(value: Any) -> Floats:
    try:
        array = np.asarray(value.toarray() if sparse.issparse(value) else value, dtype=float)
    except (TypeError, ValueError) as error:
        if isinstance(error.__cause__, InputError):  # NumPy wraps a comparison's refusal
            raise error.__cause__ from None
        kind = type(value).__name__
        raise InputError(f"Expected numbers or an expression, not {kind}.") from None
    if not np.isfinite(array).all():
        raise InputError("The data in an expression contain NaN or infinity.")
    return array


def as_expression(value: Any) -> Expression:
    if isinstance(value, Expression):
        return value
    if isinstance(value, Constraint):
        value._refuse()
    if isinstance(value, list | tuple) and any(isinstance(part, Expression) for part in value):
        return joined(np.stack, value)
    array = numbers(value).copy(order="K")
    constant = Combination(Affine({}, array.flatten()), {})
    return Expression(constant, Formula(array[()]), array.shape)


def written(function: Callable[..., Any], *operands: Expression) -> Formula:
    return Formula(function, tuple(operand._formula for operand in operands))


def extremum(sign: int, values: list[Any]) -> Expression:
    parts = [as_expression(value) for value in values]
    arguments, shape = _broadcast(parts)
    formula = written(partial(folded, np.maximum if sign > 0 else np.minimum), *parts)
    return Expression(_extremum_of(sign, arguments), formula, shape)


def norm(value: Any, axis: Axis = None, keepdims: bool = False) -> Expression:
    inner = as_expression(value)
    if inner._combination.atoms:
        raise InputError(f"A Euclidean norm takes only an affine expression. {_OWN_VARIABLE}")
    if not (groups := inner._groups(axis)).shape[1]:
        return inner.sum(axis, keepdims)
    norms = Norms(inner._combination.affine.take(groups.ravel()), groups.shape[1])
    function = partial(euclidean_norm, axis=axis, keepdims=keepdims)
    return inner._reduced(Combination.of(norms), function)


def rearranged(function: Callable[..., Any], *parts: Expression) -> Expression:
    """Apply a function that only moves, repeats or drops elements, by way of their places."""
    firsts = np.cumsum([0, *(part.size for part in parts)])
    try:
        places = function(*(p._places() + first for p, first in zip(parts, firsts, strict=False)))
    except ValueError as error:
        shapes = " and ".join(str(part.shape) for part in parts) or "nothing"
        raise InputError(f"This does not fit the shape {shapes}: {error}.") from None
    together = Combination.stacked([part._combination for part in parts])
    return Expression(together.take(np.ravel(places)), written(function, *parts), np.shape(places))


def joined(function: Callable[..., Any], values: Any, *args: Any, **options: Any) -> Expression:
    parts = [as_expression(value) for value in values]
    return rearranged(partial(of_list, function, args, options), *parts)


def _extremum_of(sign: int, arguments: tuple[Combination, ...]) -> Combination:
    for argument in arguments:
        argument.refuse_ratios("inside minimum, maximum or abs")
    return Combination.of(Extremum(sign, arguments))


def _elementwise(operation: Callable[..., Any], *values: Any) -> Expression:
    """Apply an operator that means the same to combinations as to arrays."""
    parts = [as_expression(value) for value in values]
    combinations, shape = _broadcast(parts)
    return Expression(operation(*combinations), written(operation, *parts), shape)


def _product(left: Expression, right: Any) -> Expression:
    parts = [left, as_expression(right)]
    combinations, shape = _broadcast(parts)
    return Expression(multiplied(*combinations), written(operator.mul, *parts), shape)


def _ratio(numerator: Expression, denominator: Expression) -> Expression:
    (above, below), shape = _broadcast([numerator, denominator])
    if not (below.is_countable() and below.as_steps().atoms):
        raise InputError(_DIVISION)
    above.refuse_ratios("in another")
    spread = partial(np.broadcast_to, shape=shape)
    flat = [rearranged(spread, side).ravel() for side in (numerator, denominator)]
    ratios = Ratios(above, below, (flat[0]._formula, flat[1]._formula))
    return Expression(Combination.of(ratios), written(quotient, numerator, denominator), shape)


def _broadcast(parts: list[Expression]) -> tuple[tuple[Combination, ...], tuple[int, ...]]:
    try:
        shape = np.broadcast_shapes(*(part.shape for part in parts))
    except ValueError:
        shapes = " and ".join(str(part.shape) for part in parts)
        raise InputError(f"Shapes {shapes} do not fit together.") from None
    combinations = (
        part._combination
        if part.shape == shape
        else part._combination.take(np.broadcast_to(part._places(), shape).ravel())
        for part in parts
    )
    return tuple(combinations), shape


def _product_shape(left: tuple[int, ...], right: tuple[int, ...]) -> tuple[int, ...]:
    if len(left) not in (1, 2) or len(right) not in (1, 2) or left[-1] != right[0]:
        raise InputError(f"Shapes {left} and {right} do not fit in a product (@).")
    return left[:-1] + right[1:]


def _own_copy(matrix: Any) -> Any:
    """Copy a matrix in its own layout, on which the rounding of a product depends."""
    if not sparse.issparse(matrix):
        return numbers(matrix).copy(order="K")
    numbers(matrix.tocoo().data)
    return matrix.copy()


_BUILDERS = Builders(as_expression, extremum, norm, rearranged, joined)
