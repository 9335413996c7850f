"""A sum that uses vector instructions, and still adds in one fixed order."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_BITS = 1024  # of all the running sums: enough to keep several vector units busy


@intrinsic  # type: ignore[untyped-decorator]
def dot(_: Any, left: Any, right: Any, n: Any) -> Any:
    """Inside a kernel, return `left[:n] @ right[:n]` for contiguous vectors of one float type."""
    if left != right or (left.ndim, left.layout) != (1, "C"):
        return None
    lanes = _BITS // left.dtype.bitwidth

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        starts = [context.make_array(left)(context, builder, each).data for each in arguments[:2]]
        scalar, count = context.get_value_type(left.dtype), arguments[2]
        sums, done = ir.Constant(ir.VectorType(scalar, lanes), None), count.type(0)
        # Wide steps first; then fold the running sums in half, and go on in narrower steps.
        for width in (lanes >> halvings for halvings in range(lanes.bit_length())):
            sums = _folded(builder, sums) if width < lanes else sums
            end = builder.and_(count, count.type(-width))
            slot = cgutils.alloca_once_value(builder, sums)
            with cgutils.for_range_slice(builder, done, end, count.type(width)) as (at, _):
                places = (builder.gep(start, [at]) for start in starts)
                a, b = (
                    builder.load(builder.bitcast(place, sums.type.as_pointer()), align=1)
                    for place in places
                )
                builder.store(builder.fadd(builder.load(slot), builder.fmul(a, b)), slot)
            sums, done = builder.load(slot), end
        return builder.extract_element(sums, ir.IntType(32)(0))

    return left.dtype(left, right, types.intp), build


def _folded(builder: Any, sums: Any) -> Any:
    half = sums.type.count // 2
    masks = (
        ir.Constant(ir.VectorType(ir.IntType(32), half), list(range(first, first + half)))
        for first in (0, half)
    )
    return builder.fadd(*(builder.shuffle_vector(sums, sums, mask) for mask in masks))
