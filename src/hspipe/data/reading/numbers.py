"""Numbers as people write them: 1,234.5 or 1.234,5 or 1 234,5 or (12) or $12 or 12%."""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from hspipe.arrays import Array, Bools, Floats
from hspipe.data.reading.cells import MISSING, as_text, quoted
from hspipe.errors import InputError

POINT, COMMA = ".", ","
_MISSING_NUMBER = {text.casefold() for text in MISSING} | {"none", "n.a.", "-", "--", "–", "—", "."}
_PLAIN = re.compile(r"[0-9eE.+\-\n]*")
_SIGNS = str.maketrans("−–－’０１２３４５６７８９．，％", "---'0123456789.,%")
_CURRENCY = r"(?:US|[RAC])?\$|[€£¥₹₩₽₺]|USD|EUR|GBP|CHF|kr\.?|zł|Kč"
_UNIT = re.compile(rf"^(?P<sign>[+-]?)(?P<before>{_CURRENCY}) ?| ?(?P<after>%|{_CURRENCY})$")


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    # Groups of three, or the Indian groups of two before a last group of three.
    middle = r"(?:\d{3}(?P=group))*|(?<=,)(?:\d\d,)+"
    grouped = rf"[1-9]\d{{0,2}}(?P<group>[{thousands} '])(?:{middle})\d{{3}}"
    digits = rf"(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[+-]?(?:{digits})(?:[eE][+-]?\d{{1,3}})?", re.ASCII)


_GRAMMARS = {POINT: _grammar(POINT, COMMA), COMMA: _grammar(COMMA, POINT)}


@dataclass(frozen=True)
class Readings:
    """A column's cells as numbers under each decimal mark, NaN where they are none."""

    name: str
    rows: Array
    cells: Array
    missing: Bools
    values: dict[str, Floats]
    units: Array  # "%", a currency or ""

    @property
    def is_number(self) -> Bools:
        return ~np.isnan(self.values[POINT]) | ~np.isnan(self.values[COMMA])

    @property
    def proven_mark(self) -> str | None:
        """The decimal mark under which more cells are numbers, if there is one."""
        point, comma = (int((~np.isnan(self.values[mark])).sum()) for mark in (POINT, COMMA))
        return None if point == comma == self.is_number.sum() else COMMA if comma > point else POINT

    @property
    def proofs(self) -> int:
        """How many cells are a number under one mark only."""
        return int((np.isnan(self.values[POINT]) != np.isnan(self.values[COMMA])).sum())

    @property
    def ambiguous(self) -> Bools:
        """Where the two marks give two different numbers, as for 1,234."""
        return np.asarray(np.abs(self.values[POINT] - self.values[COMMA]) > 0)

    def place(self, where: Bools) -> str:
        """Describe the first of some cells."""
        first, others = where.argmax(), int(where.sum()) - 1
        more = f" (and {others:,} more like it)" if others else ""
        text = quoted([as_text(self.cells[first])])
        return f"Row {self.rows[first]} of column {self.name!r} holds {text}{more}"

    def numbers(self, mark: str, remedy: str) -> Floats:
        """Return the values, NaN where missing, or report the first cell that is no number."""
        bad = np.isnan(self.values[mark]) & ~self.missing
        if bad.any():
            other_mark = self.is_number[bad.argmax()]
            kind = f"a number with {mark!r} as its decimal mark" if other_mark else "a number"
            raise InputError(f"{self.place(bad)}, which is not {kind}. {remedy}")
        # A zero is the same in any unit, and a bare number may stand among prices.
        matters = ~self.missing & (self.values[mark] != 0)
        if not (self.units == "%").any():
            matters &= self.units != ""
        units, counts = np.unique(self.units[matters], return_counts=True)
        if len(units) > 1:
            odd = matters & (self.units != units[counts.argmax()])
            raise InputError(
                f"{self.place(odd)}, in another unit than the rest of the column."
                " Write them all in one unit."
            )
        return self.values[mark]


def read_numbers(column: pd.Series[Any], also_missing: Collection[str] = ()) -> Readings:
    """Read cells that hold text, numbers or both. A missing value is one that means "unknown"."""
    cells = column.to_numpy()
    point = _plain_numbers(column)
    if point is not None:
        missing, units = np.isnan(point), np.full(len(point), "")
        point[np.isinf(point)] = np.nan
        comma = point.copy()
        if not pd.api.types.is_numeric_dtype(column):
            dotted = np.array([POINT in cell for cell in cells], dtype=bool)
            comma[dotted] = [
                _parse(cell, COMMA) if cell[-4:-3] == POINT else math.nan for cell in cells[dotted]
            ]
    else:
        known: dict[object, tuple[float, float, bool, str]] = {}
        read = [
            known.get(cell) or known.setdefault(cell, _read_cell(cell))
            if isinstance(cell, str)
            else _read_cell(cell)
            for cell in cells
        ]
        point, comma, missing, units = map(np.array, zip(*read, strict=True))
    for token in map(as_text, also_missing):
        value = _read_cell(token)[0]
        missing |= np.array([as_text(cell) == token for cell in cells], bool) | (point == value)
        missing |= np.isnan(point) & (comma == value)
    point[missing] = comma[missing] = np.nan
    values = {POINT: point, COMMA: comma}
    return Readings(str(column.name), column.index.to_numpy(), cells, missing, values, units)


def is_number(cell: object) -> bool:
    point, comma, _, _ = _read_cell(cell)
    return not (math.isnan(point) and math.isnan(comma))


def _plain_numbers(column: pd.Series[Any]) -> Floats | None:
    """The fast way, for a column of real numbers or of text such as 1.5."""
    if column.empty or pd.api.types.is_any_real_numeric_dtype(column):
        return column.to_numpy(dtype=float, na_value=np.nan, copy=True)
    cells = column.tolist()
    try:
        if _PLAIN.fullmatch("\n".join(cells)):
            return np.array([float(cell) if cell else math.nan for cell in cells])
    except (TypeError, ValueError):
        pass
    return None


def _read_cell(cell: object) -> tuple[float, float, bool, str]:
    """Return the value under each decimal mark, whether it is missing, and its unit."""
    text = as_text(cell)
    if text.casefold() in _MISSING_NUMBER:
        return math.nan, math.nan, True, ""
    if not isinstance(cell, str | bytes):
        value = _parse(text, POINT)
        return value, value, False, ""
    text, unit = text.translate(_SIGNS), ""
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    elif text.endswith("-"):
        text = f"-{text[:-1]}"
    if found := _UNIT.search(text):
        unit = found["before"] or found["after"]
        text = text[: found.start()] + (found["sign"] or "") + text[found.end() :]
    percent = unit == "%"
    return _parse(text, POINT, percent), _parse(text, COMMA, percent), False, unit


def _parse(text: str, mark: str, percent: bool = False) -> float:
    found = _GRAMMARS[mark].fullmatch(text)
    if not found or (found["group"] and "e" in text.lower()):
        return math.nan
    if found["group"]:
        text = text.replace(found["group"], "")
    text = text.replace(mark, POINT)
    value = float(Decimal(text).scaleb(-2) if percent else text)
    return value if math.isfinite(value) else math.nan


def choose_marks(columns: Collection[Readings], usual: str | None) -> dict[str, str]:
    """Return each column's decimal mark: the one that it proves, or that the others agree on.

    `usual` settles what the cells leave open; without it, such a cell is an error.
    """
    proven = {column.name: column.proven_mark for column in columns}
    agreed = set(filter(None, proven.values()))
    shared = agreed.pop() if len(agreed) == 1 else None if agreed else usual
    marks = {}
    for column in columns:
        mark = proven[column.name] or shared
        if proven[column.name] and column.ambiguous.sum() > column.proofs:
            # A few mistyped cells must not scale the rest of their column by a thousand.
            others = {m for name, m in proven.items() if m and name != column.name}
            if (others or usual) and mark not in (others or [usual]):
                mark = None
        if mark is None and column.ambiguous.any():
            first = column.ambiguous.argmax()
            point, comma = (as_text(column.values[mark][first]) for mark in (POINT, COMMA))
            raise InputError(
                f"{column.place(column.ambiguous)}, which may be {point} or {comma}."
                " Name the decimal mark with --decimal point or --decimal comma."
            )
        marks[column.name] = mark or POINT
    return marks
