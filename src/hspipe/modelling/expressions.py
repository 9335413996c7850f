"""Scalar and vector expressions, each kept both multiplied out and as it was written."""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from scipy import sparse

from hspipe.arrays import Floats
from hspipe.errors import InputError, require_count
from hspipe.modelling.affine import Affine, Unknown
from hspipe.modelling.combination import Combination, Extremum
from hspipe.modelling.formula import Formula, greatest, least


class Expression:
    """A scalar or a vector. Combine with numbers and arrays by +, -, *, /, @, <=, >= and ==."""

    # These make NumPy, SciPy and pandas hand `A @ x` and `a + x` over to this class.
    __array_ufunc__ = None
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

    def sum(self) -> Expression:
        total = self._combination.mapped(np.ones((1, self.size)))
        return Expression(total, written(np.sum, self), ())

    def mean(self) -> Expression:
        return Expression((self.sum() / self.size)._combination, written(np.mean, self), ())

    def __repr__(self) -> str:
        return f"{type(self).__name__}(shape={self.shape})"

    def __hash__(self) -> int:
        return id(self)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        """Left alone, NumPy would take a whole vector for one number."""
        if function not in _NUMPY_FUNCTIONS or options or len(args) != 1 + (function is np.dot):
            raise InputError(
                f"This call of numpy.{function.__name__} does not work on an expression. Write"
                " A @ x, x.sum(), x.mean(), abs(x), hs.maximum, hs.minimum, hs.norm1 or hs.step."
            )
        return _NUMPY_FUNCTIONS[function](*args)

    def __getitem__(self, index: Any) -> Expression:
        chosen = np.arange(self.size).reshape(self.shape)[index]
        if chosen.ndim > 1:
            raise InputError("An expression has at most one dimension.")
        formula = Formula(np.take, (self._formula, Formula(chosen)))
        return Expression(self._combination.take(np.atleast_1d(chosen)), formula, chosen.shape)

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
        return _elementwise(operator.mul, self, other)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Expression:
        if isinstance(other, Expression) or not numbers(other).all():
            raise InputError("An expression can be divided only by nonzero constants.")
        product = self * (1 / numbers(other))
        formula = written(operator.truediv, self, as_expression(other))
        return Expression(product._combination, formula, product.shape)

    def __rtruediv__(self, other: Any) -> NoReturn:
        raise InputError("Dividing by a variable is not piecewise affine.")

    def __pow__(self, other: Any) -> NoReturn:
        raise InputError("A power is a product of variables, which is not piecewise affine.")

    def __abs__(self) -> Expression:
        return extremum(1, [self, -self])

    def __rmatmul__(self, other: Any) -> Expression:
        matrix = _own_copy(other)
        return self._mapped(matrix, Formula(operator.matmul, (Formula(matrix), self._formula)))

    def __matmul__(self, other: Any) -> Expression:
        if not isinstance(other, Expression):
            matrix = _own_copy(other)
            formula = Formula(operator.matmul, (self._formula, Formula(matrix)))
            return self._mapped(matrix.T, formula)
        if not self.shape or other.shape != self.shape:
            raise InputError(f"Shapes {self.shape} and {other.shape} do not fit in a product (@).")
        total = (self * other).sum()
        return Expression(total._combination, written(operator.matmul, self, other), ())

    def __ge__(self, other: Any) -> Constraint:
        return Constraint(self - other, equality=False)

    def __le__(self, other: Any) -> Constraint:
        return Constraint(-self + other, equality=False)

    def __eq__(self, other: Any) -> Constraint:  # type: ignore[override]
        return Constraint(self - other, equality=True)

    def __gt__(self, other: Any) -> NoReturn:
        raise InputError("Use >= or <=; for a strict inequality, step(..., open=True) >= 1.")

    __lt__ = __gt__

    def _mapped(self, matrix: Any, formula: Formula) -> Expression:
        if not self.shape or matrix.ndim not in (1, 2) or matrix.shape[-1] != self.size:
            raise InputError(f"Shapes {matrix.shape} and {self.shape} do not fit in a product (@).")
        left = sparse.csr_array(matrix.reshape(1, -1) if matrix.ndim == 1 else matrix, dtype=float)
        numbers(left.data)
        return Expression(self._combination.mapped(left), formula, matrix.shape[:-1])


class Variable(Expression):
    """A vector of decision variables, or one if `size` is left out.

    Parameters
    ----------
    size : int, default=None
    lower, upper : float or array of shape (size,), default=-inf, inf
        A variable inside a step needs finite bounds.
    integer : bool, default=False
    name : str, default=None
        For error messages.
    """

    def __init__(
        self,
        size: int | None = None,
        lower: Any = -np.inf,
        upper: Any = np.inf,
        integer: bool = False,
        name: str | None = None,
    ) -> None:
        count = 1 if size is None else size
        require_count("The size of a variable", count)
        try:
            low, high = (
                np.broadcast_to(
                    np.asarray(default if bound is None else bound, float), count
                ).copy()
                for bound, default in ((lower, -np.inf), (upper, np.inf))
            )
        except (TypeError, ValueError):
            raise InputError(f"Bounds must be numbers, or arrays of shape ({count},).") from None
        if integer:
            low, high = np.ceil(low), np.floor(high)
        if not ((low <= high) & (low < np.inf) & (high > -np.inf)).all():
            raise InputError("No value lies between this variable's lower and upper bounds.")
        self._unknown = Unknown(low, high, bool(integer), name)
        identity = sparse.eye_array(count, format="csr")
        own = Combination(Affine({self._unknown: identity}, np.zeros(count)), {})
        formula = Formula(self._unknown)
        if size is None:
            formula = Formula(operator.itemgetter(0), (formula,))
        super().__init__(own, formula, () if size is None else (int(size),))


@dataclass(frozen=True, eq=False)
class Constraint:
    """`slack >= 0`, or `slack == 0`, in every element."""

    slack: Expression
    equality: bool

    def __post_init__(self) -> None:
        slack = self.slack._combination
        if not slack.is_concave() or (self.equality and not slack.is_concave(-1)):
            raise InputError(
                "This constraint is not convex. Outside a step, a minimum may only be bounded from"
                " below and a maximum or norm from above; otherwise write step(...) >= 1."
            )

    def __bool__(self) -> NoReturn:
        raise InputError("A constraint has no truth value; write a <= x <= b as two constraints.")


def numbers(value: Any) -> Floats:
    try:
        array = np.asarray(value.toarray() if sparse.issparse(value) else value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            f"Expected numbers or an expression, not {type(value).__name__}."
        ) from None
    if not np.isfinite(array).all():
        raise InputError("The data in an expression contain NaN or infinity.")
    return array


def as_expression(value: Any) -> Expression:
    if isinstance(value, Expression):
        return value
    array = numbers(value)
    if array.ndim > 1:
        raise InputError(
            f"Shape {array.shape} does not fit: an expression is a scalar or a vector."
        )
    array = array.copy()
    constant = Combination(Affine({}, np.atleast_1d(array)), {})
    return Expression(constant, Formula(array[()]), array.shape)


def written(function: Callable[..., Any], *operands: Expression) -> Formula:
    return Formula(function, tuple(operand._formula for operand in operands))


def extremum(sign: int, values: list[Any]) -> Expression:
    parts = [as_expression(value) for value in values]
    arguments, shape = _broadcast(parts)
    if any(argument.steps for argument in arguments):
        raise InputError("A step cannot stand inside minimum, maximum or abs; multiply steps.")
    formula = written(greatest if sign > 0 else least, *parts)
    return Expression(Combination.of(Extremum(sign, arguments)), formula, shape)


def _elementwise(operation: Callable[..., Any], *values: Any) -> Expression:
    """Apply an operator that means the same to combinations as to arrays."""
    parts = [as_expression(value) for value in values]
    combinations, shape = _broadcast(parts)
    return Expression(operation(*combinations), written(operation, *parts), shape)


def _broadcast(parts: list[Expression]) -> tuple[tuple[Combination, ...], tuple[int, ...]]:
    try:
        shape = np.broadcast_shapes(*(part.shape for part in parts))
    except ValueError:
        shapes = " and ".join(str(part.shape) for part in parts)
        raise InputError(f"Shapes {shapes} do not fit together.") from None
    combinations = (
        part._combination if part.shape == shape else part._combination.take(np.zeros(shape, int))
        for part in parts
    )
    return tuple(combinations), shape


def _own_copy(matrix: Any) -> Any:
    """Copy a matrix in its own layout, on which the rounding of a product depends."""
    return matrix.copy() if sparse.issparse(matrix) else numbers(matrix).copy(order="K")


def _dot(left: Any, right: Any) -> Any:
    left, right = (
        side if isinstance(side, Expression) else numbers(side) for side in (left, right)
    )
    return left @ right if left.shape and right.shape else left * right


_NUMPY_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.dot: _dot,
    np.sum: Expression.sum,
    np.mean: Expression.mean,
    np.shape: lambda expression: expression.shape,
    np.size: lambda expression: expression.size,
    np.ndim: lambda expression: len(expression.shape),
}
