"""SIMD vectors for kernels: consecutive entries of an array, worked on as one value.

A `Vector` takes the usual operators, with another or with a number, and each of its entries is a
lane. A loop over vectors is vectorized on any processor, whatever the compiler would decide, and
its sums keep one order. Arrays must be contiguous and hold whole vectors: see `padded`.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from hspipe.arrays import Array, Bools, Ints

_BYTES = 128  # enough to keep several vector units busy
LANES32, LANES64 = _BYTES // 4, _BYTES // 8  # the lanes of each float type

_OPERATORS = {
    "fadd": (operator.add, operator.iadd),
    "fsub": (operator.sub, operator.isub),
    "fmul": (operator.mul, operator.imul),
    "fdiv": (operator.truediv,),
    "and_": (operator.and_,),
    "or_": (operator.or_,),
}
_COMPARISONS = {
    "<": operator.lt, ">": operator.gt, ">=": operator.ge, "==": operator.eq, "!=": operator.ne,
}  # fmt: skip


def padded(shape: tuple[int, ...], dtype: Any = np.float64) -> Array:
    """Return zeros whose last axis holds whole vectors, aligned to the cache lines."""
    lanes = _BYTES // np.dtype(dtype).itemsize
    shape = (*shape[:-1], shape[-1] + -shape[-1] % lanes)
    size = math.prod(shape)
    buffer = np.zeros(size + lanes, dtype)
    first = -buffer.ctypes.data % _BYTES // buffer.itemsize
    return buffer[first : first + size].reshape(shape)


def vectors_by_stratum(stratum: Ints) -> tuple[Ints, Ints, Bools]:
    """Group rows into vectors of single precision, each of one stratum.

    Return each vector's stratum, the row in each of its lanes, and whether that lane is in use.
    """
    sizes = np.bincount(stratum)
    of_vector = np.repeat(np.arange(len(sizes)), -(-sizes // LANES32))
    lanes = np.arange(len(of_vector) * LANES32).reshape(-1, LANES32)
    used = lanes < (np.searchsorted(of_vector, of_vector) * LANES32 + sizes[of_vector])[:, None]
    places = np.full(lanes.shape, len(stratum) - 1)
    places[used] = np.argsort(stratum, kind="stable")
    return of_vector, places, used


class Vector(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, count: int = 0) -> None:
        self.dtype, self.count = dtype, count or 8 * _BYTES // dtype.bitwidth
        super().__init__(f"Lanes({dtype}, {self.count})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: Vector) -> None:
        entry = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(entry, lanes.count))


@intrinsic  # type: ignore[untyped-decorator]
def load(_: Any, array: Any, index: Any) -> Any:
    """Return the vector that begins at `array[index]`."""
    lanes = Vector(array.dtype)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, values, lanes), align=1)

    return lanes(array, index), build


@intrinsic(prefer_literal=True)  # type: ignore[untyped-decorator]
def load_short(_: Any, array: Any, index: Any, count: Any) -> Any:
    """Like `load`, for a vector of `count` lanes, which must be a constant."""
    lanes = Vector(array.dtype, count.literal_value)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, values, lanes), align=1)

    return lanes(array, index, count), build


@intrinsic  # type: ignore[untyped-decorator]
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    lanes = vector if isinstance(vector, Vector) else Vector(array.dtype)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        entries = _as_vector(context, builder, values[2], vector, lanes)
        builder.store(entries, _pointer(context, builder, signature, values, lanes), align=1)
        return context.get_dummy_value()

    return types.none(array, index, vector), build


@intrinsic  # type: ignore[untyped-decorator]
def broadcast(_: Any, number: Any) -> Any:
    """Return a vector whose lanes all hold this float."""
    lanes = Vector(number)
    return lanes(number), lambda context, builder, _, values: _as_vector(
        context, builder, values[0], number, lanes
    )


@intrinsic  # type: ignore[untyped-decorator]
def where(_: Any, mask: Any, then: Any, otherwise: Any) -> Any:
    lanes = Vector(types.float32 if mask.count == LANES32 else types.float64)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values[1:], signature.args[1:], strict=True)
        return builder.select(values[0], *(_as_vector(context, builder, *p, lanes) for p in pairs))

    return lanes(mask, then, otherwise), build


@intrinsic  # type: ignore[untyped-decorator]
def lane_sum(_: Any, vector: Any) -> Any:
    """Add the lanes up, by folding them in half again and again."""

    def build(_: Any, builder: Any, __: Any, values: Any) -> Any:
        sums = values[0]
        while (half := sums.type.count // 2) > 0:
            kind = ir.VectorType(ir.IntType(32), half)
            places = (ir.Constant(kind, list(range(first, first + half))) for first in (0, half))
            sums = builder.fadd(*(builder.shuffle_vector(sums, sums, each) for each in places))
        return builder.extract_element(sums, ir.IntType(32)(0))

    return vector.dtype(vector), build


@intrinsic  # type: ignore[untyped-decorator]
def bitmask(_: Any, mask: Any) -> Any:
    """Return a comparison's outcome as a number, with one bit for each lane."""
    return types.int64(mask), lambda _, builder, __, values: builder.zext(
        builder.bitcast(values[0], ir.IntType(mask.count)), ir.IntType(64)
    )


@intrinsic  # type: ignore[untyped-decorator]
def trailing_zeros(_: Any, number: Any) -> Any:
    """Return the place of the lowest bit that is set."""
    return number(number), lambda _, builder, __, values: builder.cttz(values[0], ir.IntType(1)(0))


def _pointer(context: Any, builder: Any, signature: Any, values: Any, lanes: Vector) -> Any:
    """Return a pointer to the vector at `array[index]`, which are the first two arguments."""
    (kind, index_kind), (array, index) = signature.args[:2], values[:2]
    assert (kind.layout, kind.dtype) == ("C", lanes.dtype)
    pairs = [(index, index_kind)]
    if isinstance(index_kind, types.BaseTuple):
        pairs = list(zip(cgutils.unpack_tuple(builder, index), index_kind, strict=True))
    indices = [context.cast(builder, *pair, types.intp) for pair in pairs]
    array = context.make_array(kind)(context, builder, array)
    first = cgutils.get_item_pointer(context, builder, kind, array, indices)
    return builder.bitcast(first, context.get_value_type(lanes).as_pointer())


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, lanes: Vector) -> Any:
    if kind == lanes:
        return value
    empty = ir.Constant(context.get_value_type(lanes), ir.Undefined)
    number = context.cast(builder, value, kind, lanes.dtype)
    first = builder.insert_element(empty, number, ir.IntType(32)(0))
    zeros = ir.Constant(ir.VectorType(ir.IntType(32), lanes.count), None)
    return builder.shuffle_vector(first, empty, zeros)


def _define(function: Any, emit: Callable[..., Any], compares: bool = False) -> None:
    """Teach Numba an operator on vectors, whose LLVM instruction `emit` builds."""

    def vector_type(*kinds: Any) -> Any:
        return next((kind for kind in kinds if isinstance(kind, Vector)), None)

    def outcome(left: Any, right: Any) -> Any:
        lanes = vector_type(left, right)
        return Vector(types.boolean, lanes.count) if lanes and compares else lanes

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs, lanes = zip(values, signature.args, strict=True), vector_type(*signature.args)
        return emit(builder, *(_as_vector(context, builder, *pair, lanes) for pair in pairs))

    type_callable(function)(lambda _: outcome)
    for kinds in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        lower_builtin(function, *kinds)(build)


def _compare(symbol: str, builder: Any, left: Any, right: Any) -> Any:
    return builder.fcmp_ordered(symbol, left, right)


for _name, _functions in _OPERATORS.items():
    for _function in _functions:
        _define(_function, getattr(ir.IRBuilder, _name))
for _symbol, _function in _COMPARISONS.items():
    _define(_function, partial(_compare, _symbol), compares=True)
