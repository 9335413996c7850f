"""Vectors for kernels: a run of an array's entries, held in registers and worked on as one value.

`Lanes` take the usual operators, with each other and with numbers. A loop that is written with them
is a vector loop on any processor, without relying on the compiler to see it, and its sums keep one
order. Arrays must be contiguous, and long enough for whole runs: `padded` makes them so.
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
SINGLES, DOUBLES = _BYTES // 4, _BYTES // 8  # the lanes of each float type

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
    """Return zeros whose last axis holds whole runs, none of which straddles a cache line."""
    lanes = _BYTES // np.dtype(dtype).itemsize
    shape = (*shape[:-1], shape[-1] + -shape[-1] % lanes)
    size = math.prod(shape)
    room = np.zeros(size + lanes, dtype)
    first = -room.ctypes.data % _BYTES // room.itemsize
    return room[first : first + size].reshape(shape)


def runs_by_kind(kind: Ints) -> tuple[Ints, Ints, Bools]:
    """Deal rows into runs of single precision, each of one kind.

    Return each run's kind, the row in each of its lanes, and whether that lane is in use.
    """
    sizes = np.bincount(kind)
    of_run = np.repeat(np.arange(len(sizes)), -(-sizes // SINGLES))
    lanes = np.arange(len(of_run) * SINGLES).reshape(-1, SINGLES)
    used = lanes < (np.searchsorted(of_run, of_run) * SINGLES + sizes[of_run])[:, None]
    places = np.full(lanes.shape, len(kind) - 1)
    places[used] = np.argsort(kind, kind="stable")
    return of_run, places, used


class Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, count: int = 0) -> None:
        self.dtype, self.count = dtype, count or 8 * _BYTES // dtype.bitwidth
        super().__init__(f"Lanes({dtype}, {self.count})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        entry = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(entry, lanes.count))


@intrinsic  # type: ignore[untyped-decorator]
def load(_: Any, array: Any, index: Any) -> Any:
    """Return the run that begins at `array[index]`."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_place(context, builder, signature, values), align=1)

    return Lanes(array.dtype)(array, index), build


@intrinsic  # type: ignore[untyped-decorator]
def store(_: Any, array: Any, index: Any, run: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        entries = _spread(context, builder, values[2], run, Lanes(array.dtype))
        builder.store(entries, _place(context, builder, signature, values), align=1)
        return context.get_dummy_value()

    return types.none(array, index, run), build


@intrinsic  # type: ignore[untyped-decorator]
def filled(_: Any, number: Any) -> Any:
    """Return lanes that all hold this float."""
    lanes = Lanes(number)
    return lanes(number), lambda context, builder, _, values: _spread(
        context, builder, values[0], number, lanes
    )


@intrinsic  # type: ignore[untyped-decorator]
def where(_: Any, mask: Any, then: Any, otherwise: Any) -> Any:
    lanes = Lanes(types.float32 if mask.count == SINGLES else types.float64)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values[1:], signature.args[1:], strict=True)
        return builder.select(values[0], *(_spread(context, builder, *p, lanes) for p in pairs))

    return lanes(mask, then, otherwise), build


@intrinsic  # type: ignore[untyped-decorator]
def total(_: Any, run: Any) -> Any:
    """Add the lanes up, by folding them in half again and again."""

    def build(_: Any, builder: Any, __: Any, values: Any) -> Any:
        sums = values[0]
        while (half := sums.type.count // 2) > 0:
            halves = (_picked(builder, sums, range(first, first + half)) for first in (0, half))
            sums = builder.fadd(*halves)
        return builder.extract_element(sums, ir.IntType(32)(0))

    return run.dtype(run), build


@intrinsic  # type: ignore[untyped-decorator]
def bits(_: Any, mask: Any) -> Any:
    """Return a comparison's outcome as a number, with one bit for each lane."""
    return types.int64(mask), lambda _, builder, __, values: builder.zext(
        builder.bitcast(values[0], ir.IntType(mask.count)), ir.IntType(64)
    )


@intrinsic  # type: ignore[untyped-decorator]
def trailing_zeros(_: Any, number: Any) -> Any:
    """Return the place of the lowest bit that is set."""
    return number(number), lambda _, builder, __, values: builder.cttz(values[0], ir.IntType(1)(0))


def _place(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Return a pointer to the vector at `array[index]`, which are the first two arguments."""
    (kind, index_kind), (array, index) = signature.args[:2], values[:2]
    assert kind.layout == "C"
    pairs = [(index, index_kind)]
    if isinstance(index_kind, types.BaseTuple):
        pairs = list(zip(cgutils.unpack_tuple(builder, index), index_kind, strict=True))
    indices = [context.cast(builder, *pair, types.intp) for pair in pairs]
    array = context.make_array(kind)(context, builder, array)
    first = cgutils.get_item_pointer(context, builder, kind, array, indices)
    return builder.bitcast(first, context.get_value_type(Lanes(kind.dtype)).as_pointer())


def _spread(context: Any, builder: Any, value: Any, kind: Any, lanes: Lanes) -> Any:
    if kind == lanes:
        return value
    empty = ir.Constant(context.get_value_type(lanes), ir.Undefined)
    number = context.cast(builder, value, kind, lanes.dtype)
    first = builder.insert_element(empty, number, ir.IntType(32)(0))
    return builder.shuffle_vector(
        first, empty, ir.Constant(ir.VectorType(ir.IntType(32), lanes.count), None)
    )


def _picked(builder: Any, run: Any, places: range) -> Any:
    order = ir.Constant(ir.VectorType(ir.IntType(32), len(places)), list(places))
    return builder.shuffle_vector(run, run, order)


def _define(function: Any, emit: Callable[..., Any], compares: bool = False) -> None:
    def lanes_of(*kinds: Any) -> Any:
        return next((kind for kind in kinds if isinstance(kind, Lanes)), None)

    def outcome(left: Any, right: Any) -> Any:
        lanes = lanes_of(left, right)
        return Lanes(types.boolean, lanes.count) if lanes and compares else lanes

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs, lanes = zip(values, signature.args, strict=True), lanes_of(*signature.args)
        return emit(builder, *(_spread(context, builder, *pair, lanes) for pair in pairs))

    type_callable(function)(lambda _: outcome)
    for kinds in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        lower_builtin(function, *kinds)(build)


def _compare(symbol: str, builder: Any, left: Any, right: Any) -> Any:
    return builder.fcmp_ordered(symbol, left, right)


for _name, _functions in _OPERATORS.items():
    for _function in _functions:
        _define(_function, getattr(ir.IRBuilder, _name))
for _symbol, _function in _COMPARISONS.items():
    _define(_function, partial(_compare, _symbol), compares=True)
