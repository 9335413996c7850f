"""What `read_numeral` gives for each cell of a column, computed by Arrow where it can be."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hspipe.arrays import Bools, Floats, Ints
from hspipe.data.reading import numerals
from hspipe.data.reading.cells import MISSING
from hspipe.data.reading.numerals import COMMA, PERCENT, POINT
from hspipe.data.reading.texts import Texts, bytes_of, flags, matches, tidied

_SAMPLE = 1000
_EDGE = rf"(?:[()+\-−–－ %％]|{numerals.CURRENCY})*"
# Wider than the grammar: it only spares names and dates the slow reading.
_NUMBER_LIKE = rf"^{_EDGE}[\d０-９.,．，'’ ]+(?:[eE][+\-−–－]?[\d０-９]+)?{_EDGE}$"
_ONE_GROUP = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"


class Numerals(NamedTuple):
    point: Floats
    comma: Floats
    missing: Bools
    units: dict[str, Bools]  # the cells that carry each unit

    def take(self, codes: Ints) -> Numerals:
        units = {unit: where[codes] for unit, where in self.units.items()}
        return Numerals(self.point[codes], self.comma[codes], self.missing[codes], units)


def read_cells(cells: Sequence[object]) -> Numerals:
    """Read cells of any type, one by one."""
    read = list(map(numerals.read_numeral, cells))
    units = np.array([each.unit for each in read], dtype=str)
    return Numerals(
        np.array([each.point for each in read], dtype=float),
        np.array([each.comma for each in read], dtype=float),
        np.array([each.missing for each in read], dtype=bool),
        {unit: units == unit for unit in sorted(set(units.tolist()) - {""})},
    )


def read_texts(texts: Texts) -> Numerals:
    if len(texts) > _SAMPLE and len(texts[:_SAMPLE].unique()) < _SAMPLE / 4:
        encoded = texts.dictionary_encode()
        return _read_tidy(tidied(encoded.dictionary)).take(encoded.indices.to_numpy())
    return _read_tidy(tidied(texts))


def _read_tidy(texts: Texts) -> Numerals:
    size = len(texts)
    missing = flags(pc.is_in(texts, pa.array(sorted(MISSING)))).copy()
    read = Numerals(np.full(size, np.nan), np.full(size, np.nan), missing, {})
    if missing.all():
        return read
    where, bare, unit = _without_unit(texts, ~missing)
    values = _plain_values(bare) if unit != PERCENT else None
    read.point[where], read.comma[where] = values or (
        _values(bare, mark, unit == PERCENT) for mark in (POINT, COMMA)
    )
    for column in (read.point, read.comma):
        column[np.isinf(column)] = np.nan
    left = np.isnan(read.point) & np.isnan(read.comma) & ~missing
    if unit:
        read.units[unit] = where & ~left
    if left.any():
        _read_the_rest(texts, np.flatnonzero(left), read)
    return read


def _without_unit(texts: Texts, present: Bools) -> tuple[Bools, Texts, str]:
    """Return the cells that have the first cell's unit, if it has one, with that taken off."""
    found = numerals.UNIT.search(texts[int(present.argmax())].as_py())
    if not found:
        return present, texts if present.all() else texts.filter(present), ""
    affix = found[0].lstrip("+-")
    where = present & flags((pc.ends_with if found["after"] else pc.starts_with)(texts, affix))
    span = (0, -len(affix)) if found["after"] else (len(affix),)
    return where, pc.utf8_slice_codeunits(texts.filter(where), *span), numerals.unit_in(found)


def _plain_values(texts: Texts) -> tuple[Floats, Floats] | None:
    """The fastest way, where every cell is like 1.5, or every cell is like 1,5."""
    content = bytes_of(texts)
    has_commas = bool((content == ord(COMMA)).any())
    if has_commas and (content == ord(POINT)).any():
        return None
    dotted = pc.replace_substring(texts, COMMA, POINT) if has_commas else texts
    try:
        dotted[:_SAMPLE].cast(pa.float64())  # a cast is slow to fail
        values = dotted.cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return None
    # Under the other mark, a cell that holds this one is a number only as a group of thousands.
    marked = pc.find_substring(dotted, POINT).to_numpy()
    others = np.where(marked < 0, values, np.nan)
    grouped = np.flatnonzero((marked > 0) & (pc.binary_length(dotted).to_numpy() - marked == 4))
    grouped = grouped[matches(dotted.take(grouped), _ONE_GROUP)]
    others[grouped] = np.round(values[grouped] * 1000)
    return (others, values) if has_commas else (values, others)


def _values(texts: Texts, mark: str, percent: bool) -> Floats:
    valid = matches(texts, rf"^(?:{numerals.grammar(mark)})$")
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


def _read_the_rest(texts: Texts, rows: Ints, read: Numerals) -> None:
    rest = texts.take(rows)
    gaps = flags(pc.is_in(pc.ascii_lower(rest), pa.array(sorted(numerals.MISSING_NUMBER))))
    read.missing[rows[gaps]] = True
    likely = matches(rest, _NUMBER_LIKE) & ~gaps
    encoded, rows = rest.filter(likely).dictionary_encode(), rows[likely]
    slow = read_cells(encoded.dictionary.to_pylist()).take(encoded.indices.to_numpy())
    read.point[rows], read.comma[rows] = slow.point, slow.comma
    for unit, where in slow.units.items():
        read.units.setdefault(unit, np.zeros(len(texts), dtype=bool))[rows[where]] = True
