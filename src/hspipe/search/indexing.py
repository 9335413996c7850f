"""Reaching an entry of a contiguous array, in fewer instructions than Numba would compile."""

from typing import Any

from numba import types
from numba.core import cgutils, lowering


def entry_pointer(
    context: Any, builder: Any, kinds: Any, values: Any, from_end: bool = False
) -> Any:
    """`kinds` and `values` begin with an array and its index. `from_end` allows negative ones."""
    (kind, index_kind), (array, index) = kinds[:2], values[:2]
    assert kind.layout == "C"
    pairs = [(index, index_kind)]
    if isinstance(index_kind, types.BaseTuple):
        pairs = list(zip(cgutils.unpack_tuple(builder, index), index_kind, strict=True))
    field, place = context.data_model_manager[kind].get_field_position, None
    for axis, pair in zip(range(kind.ndim), pairs, strict=True):
        at = context.cast(builder, *pair, types.intp)
        size = builder.extract_value(array, [field("shape"), axis])
        if from_end:
            at = builder.select(cgutils.is_neg_int(builder, at), builder.add(at, size), at)
        place = at if place is None else builder.add(builder.mul(place, size), at)
    return builder.gep(builder.extract_value(array, field("data")), [place], inbounds=True)


class DirectLower(lowering.Lower):  # type: ignore[misc]
    def lower_getitem(self, kind: Any, expression: Any, array: Any, index: Any, call: Any) -> Any:
        if (pointer := self._entry(array, index)) is None:
            return super().lower_getitem(kind, expression, array, index, call)
        return self.context.cast(self.builder, self.builder.load(pointer), call.return_type, kind)

    def lower_setitem(self, array: Any, index: Any, value: Any, call: Any) -> Any:
        if (pointer := self._entry(array, index)) is None:
            return super().lower_setitem(array, index, value, call)
        return self.builder.store(self._cast_var(value, self.typeof(array.name).dtype), pointer)

    def _entry(self, *variables: Any) -> Any:
        """Return None for anything but a single number of a contiguous array."""
        kind, index = kinds = [self.typeof(each.name) for each in variables]
        indices = list(index) if isinstance(index, types.BaseTuple) else [index]
        if not (
            isinstance(kind, types.Array)
            and isinstance(kind.dtype, types.Number)
            and kind.layout == "C"
            and [isinstance(each, types.Integer) for each in indices] == [True] * kind.ndim
        ):
            return None
        values = [self.loadvar(each.name) for each in variables]
        return entry_pointer(self.context, self.builder, kinds, values, from_end=True)
