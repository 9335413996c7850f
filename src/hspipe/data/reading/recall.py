"""Reading a later table's numbers as the training file wrote them, or refusing."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from hspipe.arrays import Floats
from hspipe.data.reading.cells import name_key
from hspipe.data.reading.marks import NAME_THE_MARK, two_meanings, usual_mark
from hspipe.data.reading.numbers import Readings
from hspipe.data.reading.numerals import COMMA, PERCENT, POINT
from hspipe.data.reading.options import DECIMAL_MARKS, ReadOptions
from hspipe.data.reading.writing import NumberStyle, Writing
from hspipe.errors import InputError

_MARK_NAMES = {POINT: "point", COMMA: "comma"}
_OTHER_MARK = {POINT: COMMA, COMMA: POINT}
_MARK_BESIDE = {",": POINT, ";": COMMA}  # the mark that each delimiter suggests
_IN_PYTHON = "Convert the column to numbers first."


@dataclass(frozen=True)
class Recall:
    """A cell's value never depends on the other rows: they can only get the table refused."""

    writing: Writing
    options: ReadOptions | None = None  # None for a DataFrame, which has no options to name
    delimiter: str | None = None

    def numbers(
        self, columns: Collection[Readings], remedy: str, notices: list[str]
    ) -> dict[str, Floats]:
        styles = {style.name: style for style in self.writing.numbers}
        styles = {c.name: styles.get(c.name) or NumberStyle(c.name) for c in columns}
        # A column that kept its mark says nothing new about the others.
        news = {c.proven_mark for c in columns if c.proven_mark != styles[c.name].decimal}
        found = {}
        for column in columns:
            style = styles[column.name]
            values = column.numbers(self._mark(column, style, news), remedy)
            found[column.name] = self._in_training_unit(column, values, style, notices)
        return found

    def _mark(self, column: Readings, style: NumberStyle, news: Collection[str | None]) -> str:
        if self.options and self.options.decimal:
            return DECIMAL_MARKS[self.options.decimal]
        if style.decimal and (against := column.proving(other := _OTHER_MARK[style.decimal])).any():
            option = f"If the whole file has decimal {_MARK_NAMES[other]}s, pass --decimal"
            raise InputError(
                f"{column.place(against)}, but the model was trained with a decimal"
                f" {_MARK_NAMES[style.decimal]} there. "
                + self._remedy(f"{option} {_MARK_NAMES[other]}.")
            )
        if not column.ambiguous.any():
            return style.decimal or column.proven_mark or POINT
        mark = style.decimal or usual_mark([column], self.delimiter if self.options else ",")
        signs = set(news)
        if style.decimal and self.delimiter != self.writing.delimiter:
            signs.add(_MARK_BESIDE.get(self.delimiter or ""))
        if mark is None or _OTHER_MARK[mark] in signs:
            raise InputError(f"{two_meanings(column)} {self._remedy(NAME_THE_MARK)}")
        return mark

    def _in_training_unit(
        self, column: Readings, values: Floats, style: NumberStyle, notices: list[str]
    ) -> Floats:
        options, key = self.options or ReadOptions(), name_key(column.name)
        if key in map(name_key, options.numeric):
            return values
        if key in map(name_key, options.same_unit):
            percent = column.units.get(PERCENT, np.zeros(len(values), dtype=bool))
            if style.unit == PERCENT:
                return _shifted(values, -2 * ~percent)
            return _shifted(values, 2 * percent)
        for unit, where in column.by_unit().items():
            if not unit and not self.options:  # numbers in Python are values, not writing
                where = where & [isinstance(cell, str) for cell in column.cells]
            if unit == style.unit or not where.any():
                continue
            if PERCENT in (unit, style.unit) or (unit and style.unit):
                raise InputError(f"{column.place(where)}, but {self._contradiction(style, unit)}")
            if unit:
                notices.append(
                    f"Column {column.name!r} is in {column.unit()} here, and named no currency in"
                    " training."
                )
        return values

    def _contradiction(self, style: NumberStyle, unit: str) -> str:
        trained = {PERCENT: "percentages", "": "bare numbers"}.get(style.unit)
        remedy = f"Convert it, or pass --same-unit {style.name!r} if the units are the same."
        if PERCENT in (unit, style.unit):
            remedy = (
                f"Pass --same-unit {style.name!r} if 22% and 22 mean the same, or"
                f" --numeric {style.name!r} if 22% and 0.22 do."
            )
        trained = trained or f"amounts in {style.unit}"
        return f"the model was trained on {trained} there. {self._remedy(remedy)}"

    def _remedy(self, for_files: str) -> str:
        return for_files if self.options else _IN_PYTHON


def _shifted(values: Floats, places: Collection[int]) -> Floats:
    """Move the decimal point. Multiplying would round: 0.07 × 100 is not 7."""
    return np.array(
        [
            float(Decimal(repr(value)).scaleb(int(by))) if by else value
            for value, by in zip(values.tolist(), places, strict=True)
        ]
    )
