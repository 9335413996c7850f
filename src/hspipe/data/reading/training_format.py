"""The format of a model's training file, and reading a new table's numbers in that format."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from decimal import Decimal

import numpy as np

from hspipe.arrays import Floats
from hspipe.data.reading.cells import name_key, quoted
from hspipe.data.reading.decimal_marks import NAME_THE_MARK, describe_ambiguity, usual_mark
from hspipe.data.reading.number_syntax import COMMA, PERCENT, POINT
from hspipe.data.reading.options import ReadOptions
from hspipe.data.reading.parsed_numbers import ParsedNumbers
from hspipe.errors import InputError

_MARK_NAMES = {POINT: "point", COMMA: "comma"}
_OTHER_MARK = {POINT: COMMA, COMMA: POINT}
_MARK_BESIDE = {",": POINT, ";": COMMA}  # the mark that each delimiter suggests
_IN_PYTHON = "Convert the column to numbers first."


@dataclass(frozen=True)
class NumberFormat:
    name: str  # of the column
    decimal: str | None = None  # "." or ","; None if nothing in the file showed it
    unit: str = ""  # "%", a currency, or "" for bare numbers


@dataclass(frozen=True)
class TrainingFormat:
    has_header: bool = True
    has_row_names: bool = False  # a first column that the header does not name, as R writes it
    delimiter: str | None = None
    encoding: str | None = None  # only if the user named it
    numbers: tuple[NumberFormat, ...] = ()


@dataclass(frozen=True)
class TrainingFormatParser:
    """Reads each column with its training mark and unit, unless the file proves another mark."""

    trained: TrainingFormat
    options: ReadOptions | None = None  # None for a DataFrame, which has no options to name
    delimiter: str | None = None
    medians: Mapping[str, float] = field(default_factory=dict)  # of the training columns

    def numbers(
        self, columns: Collection[ParsedNumbers], remedy: str, notices: list[str],
        others: Collection[ParsedNumbers] = (),
    ) -> dict[str, Floats]:  # fmt: skip
        """Return the values of `columns`. The `others` only help to show the decimal mark."""
        wanted, columns = columns, [*columns, *others]
        styles = {c.name: NumberFormat(c.name) for c in columns}
        styles |= {style.name: style for style in self.trained.numbers}
        # A column that kept its mark says nothing new about the others.
        new = {c.proven_mark for c in columns if c.proven_mark != styles[c.name].decimal}
        proven = {m for m in _MARK_NAMES if any(column.proving(m).any() for column in columns)}
        named = self.options.decimal_mark if self.options else None
        found = {}
        changed: dict[str, list[str]] = {}
        for column in wanted:
            style = styles[column.name]
            mark = named or self._mark(column, style, new, proven)
            if not named and style.decimal not in (None, mark):
                changed.setdefault(mark, []).append(column.name)
            values = column.numbers(mark, remedy)
            found[column.name] = self._in_training_unit(column, values, style, notices)
        notices += [
            f"Read {quoted(names)} with a decimal {_MARK_NAMES[mark]}, as the table shows. Training"
            f" had a decimal {_MARK_NAMES[_OTHER_MARK[mark]]}."
            for mark, names in changed.items()
        ]
        return found

    def _mark(
        self, column: ParsedNumbers, style: NumberFormat, new: Collection[str | None],
        proven: set[str],
    ) -> str:  # fmt: skip
        own = [mark for mark in _MARK_NAMES if column.proving(mark).any()]
        if len(own) > 1:  # the cells with the other mark are then reported as no numbers
            return style.decimal or column.proven_mark or POINT
        if not column.ambiguous.any():
            return column.proven_mark or style.decimal or POINT
        mark = style.decimal or usual_mark([column], self.delimiter if self.options else ",")
        signs = set(new)
        if style.decimal and self.delimiter != self.trained.delimiter:
            signs.add(_MARK_BESIDE.get(self.delimiter or ""))
        if mark is not None and _OTHER_MARK[mark] not in signs:
            return mark
        # A few mistyped cells must not scale the rest of their column by a thousand.
        if own and column.proving(own[0]).sum() > column.ambiguous.sum():
            return own[0]
        if len(proven) == 1 and self._nearer_to_training(column) in proven:
            return next(iter(proven))
        raise InputError(f"{describe_ambiguity(column)} {self._remedy(NAME_THE_MARK)}")

    def _nearer_to_training(self, column: ParsedNumbers) -> str | None:
        """Return the mark that puts cells like 1.250 nearer to the training median, as a ratio."""
        trained = abs(self.medians.get(column.name, 0.0))
        point, comma = (np.median(abs(column.values[m][column.ambiguous])) for m in (POINT, COMMA))
        if not trained > 0:
            return None
        return POINT if (trained > math.sqrt(point * comma)) == (point > comma) else COMMA

    def _in_training_unit(
        self, column: ParsedNumbers, values: Floats, style: NumberFormat, notices: list[str]
    ) -> Floats:
        options, key = self.options or ReadOptions(), name_key(column.name)
        if key in map(name_key, options.numeric):
            return values
        if key in map(name_key, options.same_unit):
            percent = column.units.get(PERCENT, np.zeros(len(values), dtype=bool))
            if style.unit == PERCENT:
                return _times_power_of_ten(values, -2 * ~percent)
            return _times_power_of_ten(values, 2 * percent)
        for unit, where in column.by_unit().items():
            if not unit and not self.options:  # numbers in Python are values, and have no unit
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

    def _contradiction(self, style: NumberFormat, unit: str) -> str:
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


def _times_power_of_ten(values: Floats, places: Collection[int]) -> Floats:
    """Move the decimal point. Multiplying would round: 0.07 × 100 is not 7."""
    return np.array(
        [
            float(Decimal(repr(value)).scaleb(int(by))) if by else value
            for value, by in zip(values.tolist(), places, strict=True)
        ]
    )
