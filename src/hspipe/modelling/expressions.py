"""Scalar and vector expressions: an affine part, plus weighted extrema and steps."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from scipy import sparse

from hspipe.arrays import Floats, Ints, Sparse
from hspipe.errors import InputError, require_count
from hspipe.modelling.affine import Affine, Unknown
from hspipe.modelling.atoms import Atom, Extremum, Steps, Values
from hspipe.modelling.lattice import Lattice, Piece

_MAX_PRODUCTS = 2_000_000


class Expression:
    """A scalar or a vector. Combine with numbers and arrays by +, -, *, /, @, <=, >= and ==."""

    # These make NumPy, SciPy and pandas hand `A @ x` and `a + x` over to this class.
    __array_ufunc__ = None
    __array_priority__ = 1000.0
    __pandas_priority__ = 5000

    def __init__(self, affine: Affine, atoms: Mapping[Atom, Sparse], scalar: bool) -> None:
        self._affine, self._atoms, self._scalar = affine, atoms, scalar

    @property
    def size(self) -> int:
        return len(self._affine)

    @property
    def shape(self) -> tuple[int, ...]:
        return () if self._scalar else (self.size,)

    def sum(self) -> Expression:
        return self._mapped(np.ones((1, self.size)), scalar=True)

    def mean(self) -> Expression:
        return self.sum() / self.size

    def __repr__(self) -> str:
        return f"{type(self).__name__}(shape={self.shape})"

    def __hash__(self) -> int:
        return id(self)

    def __getitem__(self, index: Any) -> Expression:
        chosen = np.arange(self.size).reshape(self.shape)[index]
        if chosen.ndim > 1:
            raise InputError("An expression has at most one dimension.")
        return self._taken(np.atleast_1d(chosen), scalar=chosen.ndim == 0)

    def __add__(self, other: Any) -> Expression:
        left, right = broadcast(self, other)
        atoms = dict(left._atoms)
        for atom, weights in right._atoms.items():
            atoms[atom] = atoms[atom] + weights if atom in atoms else weights
        return Expression(left._affine + right._affine, atoms, left._scalar)

    __radd__ = __add__

    def __neg__(self) -> Expression:
        return self * -1.0

    def __sub__(self, other: Any) -> Expression:
        return self + -as_expression(other)

    def __rsub__(self, other: Any) -> Expression:
        return as_expression(other) - self

    def __mul__(self, other: Any) -> Expression:
        left, right = broadcast(self, other)
        for factor, rest in ((right, left), (left, right)):
            if not factor._atoms and not factor._affine.matrices:
                return rest._mapped(sparse.diags_array(factor._affine.offset), rest._scalar)
        if not (left._counts_only and right._counts_only):
            raise InputError(
                "A product of variables is not piecewise affine: multiply by constants, or steps"
                " by steps."
            )
        atoms: dict[Atom, Sparse] = {}
        for ours, our_weights in left._atoms.items():
            for theirs, their_weights in right._atoms.items():
                assert isinstance(ours, Steps)
                assert isinstance(theirs, Steps)
                rows, i, j, weights = _pairs(our_weights, their_weights)
                atoms[ours.times(i, theirs, j)] = sparse.csr_array(
                    (weights, (rows, np.arange(len(rows)))), shape=(left.size, len(rows))
                )
        a, b = (side._affine.offset.reshape(side.shape) for side in (left, right))
        return (
            Expression(Affine({}, -np.atleast_1d(a * b)), atoms, left._scalar)
            + left * b
            + right * a
        )

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Expression:
        if isinstance(other, Expression) or not numbers(other).all():
            raise InputError("An expression can be divided only by nonzero constants.")
        return self * (1 / numbers(other))

    def __rtruediv__(self, other: Any) -> NoReturn:
        raise InputError("Dividing by a variable is not piecewise affine.")

    def __pow__(self, other: Any) -> NoReturn:
        raise InputError("A power is a product of variables, which is not piecewise affine.")

    def __abs__(self) -> Expression:
        return extremum(1, [self, -self])

    def __rmatmul__(self, other: Any) -> Expression:
        matrix = other if sparse.issparse(other) else numbers(other)
        if self._scalar or matrix.ndim not in (1, 2) or matrix.shape[-1] != self.size:
            raise InputError(f"Shapes {matrix.shape} and {self.shape} do not fit in a product (@).")
        left = sparse.csr_array(matrix.reshape(1, -1) if matrix.ndim == 1 else matrix, dtype=float)
        numbers(left.data)
        return self._mapped(left, scalar=matrix.ndim == 1)

    def __matmul__(self, other: Any) -> Expression:
        if not isinstance(other, Expression):
            return self.__rmatmul__((other if sparse.issparse(other) else numbers(other)).T)
        if self._scalar or other.shape != self.shape:
            raise InputError(f"Shapes {self.shape} and {other.shape} do not fit in a product (@).")
        return (self * other).sum()

    def __ge__(self, other: Any) -> Constraint:
        return Constraint(self - other, equality=False)

    def __le__(self, other: Any) -> Constraint:
        return Constraint(-self + other, equality=False)

    def __eq__(self, other: Any) -> Constraint:  # type: ignore[override]
        return Constraint(self - other, equality=True)

    def __gt__(self, other: Any) -> NoReturn:
        raise InputError("Use >= or <=; for a strict inequality, step(..., open=True) >= 1.")

    __lt__ = __gt__

    @property
    def _counts_only(self) -> bool:
        return not self._affine.matrices and all(isinstance(a, Steps) for a in self._atoms)

    @property
    def _has_steps(self) -> bool:
        return any(isinstance(atom, Steps) for atom in self._atoms)

    def _mapped(self, left: Any, scalar: bool) -> Expression:
        left = sparse.csr_array(left)
        atoms = {atom: left @ weights for atom, weights in self._atoms.items()}
        return Expression(self._affine.mapped(left), atoms, scalar)

    def _taken(self, elements: Ints, scalar: bool = False) -> Expression:
        atoms = {atom: weights[elements] for atom, weights in self._atoms.items()}
        return Expression(self._affine.take(elements), atoms, scalar)

    def _value(self, values: Values) -> Floats:
        parts = (weights @ atom.value(values) for atom, weights in self._atoms.items())
        return sum(parts, self._affine.value(values))

    def _affine_parts(self) -> Iterator[Affine]:
        yield self._affine
        for atom in self._atoms:
            for argument in atom.arguments:
                yield from argument._affine_parts()

    def _is_concave(self, sign: int = 1) -> bool:
        """Whether `sign` times this, steps aside, is concave by the rules of composition."""
        return all(
            (sign * atom.sign * weights.data <= 0).all()
            and all(argument._is_concave(-atom.sign) for argument in atom.arguments)
            for atom, weights in self._atoms.items()
            if isinstance(atom, Extremum) and weights.count_nonzero()
        )

    def _lattice(self) -> Lattice:
        """Expand a step-free expression, one summand of each element at a time."""
        total = Lattice.of(self._affine)
        for atom, weights in self._atoms.items():
            assert isinstance(atom, Extremum)
            for sign in (1, -1):
                part = sparse.csr_array((sign * weights).maximum(0))
                part.eliminate_zeros()
                entries = part.tocoo()
                places = np.arange(part.nnz) - part.indptr[entries.row]
                for place in range(places.max(initial=-1) + 1):
                    here = places == place
                    pick = sparse.csr_array(
                        (entries.data[here], (entries.row[here], entries.col[here])), part.shape
                    )
                    inner = atom.lattice
                    pieces = tuple(Piece(piece.rows.mapped(pick)) for piece in inner.pieces)
                    scaled = Lattice(pieces, inner.joins, inner.meets)
                    total = total + (scaled if sign > 0 else -scaled)
        return total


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
        super().__init__(Affine({self._unknown: identity}, np.zeros(count)), {}, size is None)


@dataclass(frozen=True, eq=False)
class Constraint:
    """`slack >= 0`, or `slack == 0`, in every element."""

    slack: Expression
    equality: bool

    def __post_init__(self) -> None:
        if not self.slack._is_concave() or (self.equality and not self.slack._is_concave(-1)):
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
    return Expression(Affine({}, np.atleast_1d(array).copy()), {}, array.ndim == 0)


def broadcast(*values: Any) -> list[Expression]:
    parts = [as_expression(value) for value in values]
    try:
        shape = np.broadcast_shapes(*(part.shape for part in parts))
    except ValueError:
        shapes = " and ".join(str(part.shape) for part in parts)
        raise InputError(f"Shapes {shapes} do not fit together.") from None
    return [part if part.shape == shape else part._taken(np.zeros(shape, int)) for part in parts]


def extremum(sign: int, values: list[Any]) -> Expression:
    parts = broadcast(*values)
    if any(part._has_steps for part in parts):
        raise InputError("A step cannot stand inside minimum, maximum or abs; multiply steps.")
    return of_atom(Extremum(sign, tuple(parts)), parts[0]._scalar)


def of_atom(atom: Atom, scalar: bool) -> Expression:
    identity = sparse.eye_array(len(atom), format="csr")
    return Expression(Affine({}, np.zeros(len(atom))), {atom: identity}, scalar)


def _pairs(left: Sparse, right: Sparse) -> tuple[Ints, Ints, Ints, Floats]:
    """Pair every entry of `left` with every entry in the same row of `right`."""
    ours = left.tocoo()
    partners = np.diff(right.indptr).astype(np.int64)[ours.row]
    if partners.sum() > _MAX_PRODUCTS:
        raise InputError(
            f"This product has {partners.sum():,} terms, past the limit of {_MAX_PRODUCTS:,}."
        )
    first = np.repeat(np.arange(ours.nnz), partners)
    within = np.arange(len(first)) - np.repeat(np.cumsum(partners) - partners, partners)
    second = right.indptr[ours.row[first]] + within
    return (
        ours.row[first],
        ours.col[first],
        right.indices[second],
        ours.data[first] * right.data[second],
    )
