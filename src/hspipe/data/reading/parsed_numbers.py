"""A column parsed as numbers twice: once with a decimal point, and once with a decimal comma."""

import contextlib
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from hspipe.arrays import Bools, Floats
from hspipe.data.reading.cells import as_text, quoted
from hspipe.data.reading.number_syntax import COMMA, PERCENT, POINT, Percentage, parse_cell
from hspipe.data.reading.text_arrays import SAMPLE, Factorized, arrow_texts, distinct_texts
from hspipe.data.reading.vectorized_numbers import NumberArrays, read_cells, read_texts
from hspipe.data.values import column_floats
from hspipe.errors import InputError


@dataclass(frozen=True, eq=False)
class ParsedNumbers:
    """A cell "proves" a mark if it is a number only with that mark, as 2.5 is with a point."""

    cells: pd.Series
    missing: Bools
    values: dict[str, Floats]  # for each decimal mark; NaN where a cell is then no number
    units: dict[str, Bools]  # the cells that carry "%", or each currency

    @property
    def name(self) -> str:
        return str(self.cells.name)

    @cached_property
    def is_number(self) -> Bools:
        return ~np.isnan(self.values[POINT]) | ~np.isnan(self.values[COMMA])

    @property
    def is_numeric(self) -> bool:
        """Whether it holds some numbers, and nothing else but missing values."""
        return bool(self.is_number.any() and (self.is_number | self.missing).all())

    @cached_property
    def proven_mark(self) -> str | None:
        """The decimal mark under which more cells are numbers, if there is one."""
        point, comma = (np.count_nonzero(self.proving(mark)) for mark in (POINT, COMMA))
        return None if point == comma == 0 else COMMA if comma > point else POINT

    @cached_property
    def ambiguous(self) -> Bools:
        """Where the two marks give two different numbers, as for 1,234."""
        point, comma = self.values[POINT], self.values[COMMA]
        return (point < comma) | (point > comma)

    @property
    def present_values(self) -> Floats:
        return self.values[self.proven_mark or POINT][~self.missing]

    def proving(self, mark: str) -> Bools:
        """Return where a cell is a number under this mark only."""
        return self.is_number & np.isnan(self.values[COMMA if mark == POINT else POINT])

    def first(self, where: Bools) -> str:
        cell = self.cells.iloc[int(where.argmax())]
        return f"{cell * 100:g}%" if isinstance(cell, Percentage) else as_text(cell)

    def place(self, where: Bools) -> str:
        """Say where the first of some cells is and what it holds, for an error message."""
        row, others = self.cells.index[int(where.argmax())], int(where.sum()) - 1
        more = f" (and {others:,} more like it)" if others else ""
        return f"Row {row} of column {self.name!r} holds {quoted([self.first(where)])}{more}"

    def numbers(self, mark: str, remedy: str) -> Floats:
        """Return the values, NaN where missing, or report the first cell that is no number."""
        bad = np.isnan(self.values[mark]) & ~self.missing
        if bad.any():
            other_mark = self.is_number[bad.argmax()]
            kind = f"a number with {mark!r} as its decimal mark" if other_mark else "a number"
            raise InputError(f"{self.place(bad)}, which is not {kind}. {remedy}")
        return self.values[mark]

    def by_unit(self) -> dict[str, Bools]:
        """Return the numbers in each unit, "" for none. A zero is the same in any unit."""
        matters = self.is_number & (self.values[POINT] != 0) & (self.values[COMMA] != 0)
        found = {unit: where & matters for unit, where in self.units.items()}
        for where in self.units.values():
            matters = matters & ~where
        return {unit: where for unit, where in {"": matters, **found}.items() if where.any()}

    def unit(self) -> str:
        """Return the unit of the whole column, or report a cell that is in another."""
        found = self.by_unit()
        if PERCENT not in found:  # a bare number may stand among prices
            found.pop("", None)
        usual = max(found, key=lambda unit: int(found[unit].sum()), default="")
        if odd := [where for unit, where in found.items() if unit != usual]:
            raise InputError(
                f"{self.place(np.logical_or.reduce(odd))}, in another unit than the rest of the"
                " column. Write them all in one unit."
            )
        return usual


def read_numbers(column: pd.Series, also_missing: Collection[str] = ()) -> ParsedNumbers:
    """Parse cells that hold text, numbers or both. Cells in `also_missing` count as missing."""
    point, comma, missing, units = _parse_column(column)
    for token in map(as_text, also_missing):
        value = parse_cell(token).point
        missing |= (point == value) | (np.isnan(point) & (comma == value))
        if np.isnan(value):
            unread = np.isnan(point) & ~missing
            missing[unread] = distinct_texts(column[unread]).among([token])
        point, comma = np.where(missing, np.nan, point), np.where(missing, np.nan, comma)
    return ParsedNumbers(column, missing, {POINT: point, COMMA: comma}, units)


def _parse_column(column: pd.Series) -> NumberArrays:
    if pd.api.types.is_any_real_numeric_dtype(column):
        values = column_floats(column)
        finite = np.where(np.isinf(values), np.nan, values)
        return NumberArrays(finite, finite, np.isnan(values), {})
    if (texts := arrow_texts(column)) is not None:
        return read_texts(texts)
    distinct = Factorized.of(column)
    if len(distinct.cells) > SAMPLE and all(isinstance(cell, str) for cell in distinct.cells):
        with contextlib.suppress(UnicodeError):
            return read_texts(pa.array(distinct.cells)).take(distinct.codes)
    read = read_cells(distinct.cells)
    if any(isinstance(cell, Percentage) for cell in distinct.cells):
        # A format that covers only part of a column changes no value.
        read.units[PERCENT] |= [not isinstance(cell, str) for cell in distinct.cells]
    return read.take(distinct.codes)
