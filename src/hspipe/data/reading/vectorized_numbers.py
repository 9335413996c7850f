"""Parsing a whole column of numbers with Arrow, with the same results as `number_syntax.py`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hspipe.arrays import Bools, Floats, Ints
from hspipe.data.reading import number_syntax
from hspipe.data.reading.cells import MISSING
from hspipe.data.reading.number_syntax import COMMA, PERCENT, POINT
from hspipe.data.reading.text_arrays import (
    SAMPLE,
    Texts,
    bytes_of,
    flags,
    matches,
    normalized,
    offsets_of,
    repeats,
)

_EDGE = rf"(?:[()+\-−–－ %％]|{number_syntax.CURRENCY})*"
# Wider than the grammar: it only spares names and dates the slow reading.
_NUMBER_LIKE = rf"^{_EDGE}[\d０-９.,．，'’ ]+(?:[eE][+\-−–－]?[\d０-９]+)?{_EDGE}$"


class NumberArrays(NamedTuple):
    point: Floats
    comma: Floats
    missing: Bools
    units: dict[str, Bools]  # the cells that carry each unit

    def take(self, codes: Ints) -> NumberArrays:
        units = {unit: where[codes] for unit, where in self.units.items()}
        point = self.point[codes]
        alike = np.array_equal(self.point, self.comma, equal_nan=True)
        comma = point if alike else self.comma[codes]
        return NumberArrays(point, comma, self.missing[codes], units)


def read_cells(cells: Sequence[object]) -> NumberArrays:
    """Read cells of any type, one by one."""
    read = list(map(number_syntax.parse_cell, cells))
    units = np.array([each.unit for each in read], dtype=str)
    return NumberArrays(
        np.array([each.point for each in read], dtype=float),
        np.array([each.comma for each in read], dtype=float),
        np.array([each.missing for each in read], dtype=bool),
        {unit: units == unit for unit in sorted(set(units.tolist()) - {""})},
    )


def read_texts(texts: Texts) -> NumberArrays:
    """Parse an Arrow array of strings. Cells that repeat are parsed only once."""
    if repeats(texts):
        encoded = texts.dictionary_encode()
        return _parse_normalized(normalized(encoded.dictionary)).take(encoded.indices.to_numpy())
    return _parse_normalized(normalized(texts))


def _parse_normalized(texts: Texts) -> NumberArrays:
    if plain := _parse_by_cast(texts):
        return plain
    size = len(texts)
    missing = flags(pc.is_in(texts, pa.array(sorted(MISSING)))).copy()
    read = NumberArrays(np.full(size, np.nan), np.full(size, np.nan), missing, {})
    if missing.all():
        return read
    where, bare, unit = _without_unit(texts, ~missing)
    if unit != PERCENT and (plain := _parse_by_cast(bare)):
        read.point[where], read.comma[where] = plain.point, plain.comma
    else:
        read.point[where] = _values(bare, POINT, unit == PERCENT)
        read.comma[where] = _values(bare, COMMA, unit == PERCENT)
    for column in (read.point, read.comma):
        column[np.isinf(column)] = np.nan
    left = np.isnan(read.point) & np.isnan(read.comma) & ~missing
    if unit:
        read.units[unit] = where & ~left
    if left.any():
        _parse_remaining(texts, np.flatnonzero(left), read)
    return read


def _without_unit(texts: Texts, present: Bools) -> tuple[Bools, Texts, str]:
    """Return the cells that have the first cell's unit, if it has one, with that taken off."""
    found = number_syntax.UNIT.search(texts[int(present.argmax())].as_py())
    if not found:
        return present, texts if present.all() else texts.filter(present), ""
    affix = found[0].lstrip("+-")
    where = present & flags((pc.ends_with if found["after"] else pc.starts_with)(texts, affix))
    span = (0, -len(affix)) if found["after"] else (len(affix),)
    return where, pc.utf8_slice_codeunits(texts.filter(where), *span), number_syntax.unit_in(found)


def _parse_by_cast(texts: Texts) -> NumberArrays | None:
    """Parse by one Arrow cast, if all cells are like 1.5 or all like 1,5. Else return None."""
    content, starts = bytes_of(texts), offsets_of(texts)
    starts, missing = starts - starts[0], starts[1:] == starts[:-1]
    commas = content == ord(COMMA)
    if has_commas := bool(commas.any()):
        if (content == ord(POINT)).any():
            return None
        content = content + commas.view(np.uint8) * np.uint8(ord(POINT) - ord(COMMA))
    buffers = (np.packbits(~missing, bitorder="little"), starts, content)
    dotted = pa.Array.from_buffers(pa.string(), len(texts), list(map(pa.py_buffer, buffers)))
    try:
        dotted[:SAMPLE].cast(pa.float64())  # a cast is slow to fail
        values = dotted.cast(pa.float64()).to_numpy(zero_copy_only=False, writable=True)
    except pa.ArrowInvalid:
        return None
    if (np.isfinite(values) == missing).any():  # a word such as "inf"
        return None
    others = _under_other_mark(dotted, values)
    point, comma = (others, values) if has_commas else (values, others)
    return NumberArrays(point, comma, missing, {})


def _under_other_mark(texts: Texts, values: Floats) -> Floats:
    """Return the values if the point separated thousands: 1.500 gives 1500, and 1.5 NaN."""
    content, starts = bytes_of(texts), offsets_of(texts)
    if not (content == ord(POINT)).any():
        return values
    has_letters = content.max() > ord("9")
    others = np.full(len(values), np.nan)
    whole = np.flatnonzero(~np.isnan(values) if has_letters else values == np.rint(values))
    whole = whole[pc.find_substring(texts.take(whole), POINT).to_numpy() < 0]
    others[whole] = values[whole]
    grouped = content.take(starts[1:] - 4, mode="clip") == ord(POINT)
    if grouped.any():
        first = content.take(starts[:-1], mode="clip")
        digits = np.diff(starts) - 4 - ((first == ord("-")) | (first == ord("+")))
        # Up to three digits, with no leading zero.
        least = np.array([np.inf, 1, 10, 100, np.inf])
        grouped &= np.abs(values) >= least.take(digits, mode="clip")
        if has_letters:
            grouped[grouped] = ~matches(texts.filter(grouped), "[eE]")
        others[grouped] = np.rint(values[grouped] * 1000)
    return others


def _values(texts: Texts, mark: str, percent: bool) -> Floats:
    valid = matches(texts, rf"^(?:{number_syntax.grammar(mark)})$")
    if percent:
        valid &= ~matches(texts, "[eE]")
    plain = texts.filter(valid)
    for old, new in ((COMMA if mark == POINT else POINT, ""), (" ", ""), ("'", ""), (COMMA, POINT)):
        if (bytes_of(plain) == ord(old)).any():
            plain = pc.replace_substring(plain, old, new)
    if percent:  # dividing would round twice
        plain = pc.binary_join_element_wise(plain, "e-2", "")
    values = np.full(len(texts), np.nan)
    values[valid] = pc.ascii_ltrim(plain, "+").cast(pa.float64()).to_numpy()
    return values


def _parse_remaining(texts: Texts, rows: Ints, read: NumberArrays) -> None:
    rest = texts.take(rows)
    gaps = flags(pc.is_in(pc.ascii_lower(rest), pa.array(sorted(number_syntax.MISSING_NUMBER))))
    read.missing[rows[gaps]] = True
    likely = matches(rest, _NUMBER_LIKE) & ~gaps
    encoded, rows = rest.filter(likely).dictionary_encode(), rows[likely]
    slow = read_cells(encoded.dictionary.to_pylist()).take(encoded.indices.to_numpy())
    read.point[rows], read.comma[rows] = slow.point, slow.comma
    for unit, where in slow.units.items():
        read.units.setdefault(unit, np.zeros(len(texts), dtype=bool))[rows[where]] = True
