"""Formulas as a spreadsheet's. They use only functions that Excel 2007 has."""

import re
from collections.abc import Mapping, Sequence
from functools import cache

from openpyxl.cell.cell import Cell
from openpyxl.worksheet.worksheet import Worksheet

from hspipe.data.reading.cells import MISSING
from hspipe.families.formulas import Call, Case, Constant, Formula, Input, Lookup, Step, kind_of

# With these, no formula reaches Excel's limits of 8,192 characters and 64 levels.
_LONGEST_PART = 300
_MOST_BRANCHES = 10
_LONGEST_TEXT = 120
_FEW_KEYS = 3  # more go into a table
_GAP = '""'


def put(sheet: Worksheet, row: int, column: int, value: Constant) -> Cell:
    """Write a constant. Text stays text, even if it looks like a formula or an error."""
    cell: Cell = sheet.cell(row, column)  # type: ignore[assignment]
    if isinstance(value, str) and value:
        cell.value = _escaped(value)
        cell.data_type, cell.quotePrefix = "s", True
    elif not isinstance(value, str):
        cell.value = value
    return cell


def address(sheet: Worksheet, column: str, first: int, last: int | None = None) -> str:
    return f"{sheet.title}!${column}${first}" + (f":${column}${last}" if last else "")


class Translator:
    """Gives each step a row of `workings`, and each long list some rows of `lists`."""

    def __init__(self, inputs: Mapping[str, str], workings: Worksheet, lists: Worksheet) -> None:
        self._inputs, self._workings, self._lists = inputs, workings, lists
        self._rows = {workings: 1, lists: 1}  # the last that is filled
        self._title = ""
        self.cells: dict[Step, str] = {}
        self.listed = cache(self._listed)

    def __call__(self, formula: Formula) -> str:
        match formula:
            case Step():
                if formula not in self.cells:
                    outer, self._title = self._title, formula.title
                    self.cells[formula] = self._stored(formula.title, self(formula.formula))
                    self._title = outer
                return self.cells[formula]
            case Input(name, kind):
                return self._input(self._inputs[name], kind)
            case Call():
                return self._call(formula)
            case Case(conditions, values, otherwise):
                return self._first(list(map(self._part, conditions)), values, otherwise)
            case Lookup():
                return self._lookup(formula)
            case None:
                return _GAP
            case str() if len(formula) > _LONGEST_TEXT:
                return self.listed((formula,))[0].partition(":")[0]
            case str():
                return '"{}"'.format(_escaped(formula).replace('"', '""'))
        return repr(formula).upper().removesuffix(".0")

    def _input(self, cell: str, kind: type) -> str:
        if kind is str:
            return f'{cell}&""'
        gaps, _ = self.listed(tuple(sorted(MISSING)))
        # Any other text that is no number gives an error, which reaches the results.
        return f'IF(SUMPRODUCT(--EXACT({gaps},TRIM({cell}&"")))>0,{_GAP},{cell}+0)'

    def _call(self, call: Call) -> str:
        function, first = call.function, call.arguments[0]
        if function in ("in", "not in"):
            found = self._among(first, call.arguments[1:])
            return found if function == "in" else f"NOT({found})"
        if function == "coalesce":
            value = self._cell(first)
            return f"IF({value}={_GAP},{self(call.arguments[1])},{value})"
        text, *others = parts = [self._part(each) for each in call.arguments]
        match function:
            case "min" | "max" | "exp" | "lower" | "and" | "or":
                return f"{function.upper()}({','.join(parts)})"
            case "tidy":
                for space in ("CHAR(9)", "CHAR(10)", "CHAR(13)", '"\u00a0"'):
                    text = f'SUBSTITUTE({text},{space}," ")'
                return f"TRIM({text})"
            case "missing" | "not missing":
                return f"{text}{'=' if function == 'missing' else '<>'}{_GAP}"
        if isinstance(first, Step) and first.optional:  # text counts as more than any number
            return f"AND({text}<>{_GAP},{text}{function}{others[0]})"
        for at, each in enumerate(call.arguments):
            if isinstance(each, Call) and each.function in ("+", "-"):
                parts[at] = f"({parts[at]})"
        return function.join(parts)

    def _among(self, value: Formula, keys: Sequence[Formula]) -> str:
        text, kind = self._part(value), kind_of(value)
        if len(keys) > _FEW_KEYS:
            return f"SUMPRODUCT(--({_equal(self.listed(tuple(keys))[0], text, kind)}))>0"
        tests = [_equal(text, self(key), kind) for key in keys]
        return f"OR({','.join(tests)})" if tests[1:] else tests[0]

    def _lookup(self, lookup: Lookup) -> str:
        key, kind = self._part(lookup.key), kind_of(lookup.key)
        if len(lookup.keys) <= _FEW_KEYS:
            tests = [_equal(key, self(each), kind) for each in lookup.keys]
            return self._first(tests, lookup.values, lookup.otherwise)
        # MATCH would ignore letter case, and take * and ? as wildcards.
        keys, values = self.listed(lookup.keys, lookup.values)
        places = f"(ROW({keys})-ROW({keys.partition(':')[0]})+1)"
        place = self._spilt(f"SUMPRODUCT(({_equal(keys, key, kind)})*{places})")
        return f"IF({place}=0,{self._part(lookup.otherwise)},INDEX({values},{place}))"

    def _first(self, tests: Sequence[str], values: Sequence[Formula], otherwise: Formula) -> str:
        text = self._part(otherwise)
        for count, (test, value) in enumerate(reversed(list(zip(tests, values, strict=True)))):
            if count and count % _MOST_BRANCHES == 0:
                text = self._spilt(text)
            text = f"IF({test},{self._part(value)},{text})"
        return text

    def _part(self, formula: Formula) -> str:
        if isinstance(formula, Lookup):  # a long sum can hold many
            return self._cell(formula)
        text = self(formula)
        return text if len(text) <= _LONGEST_PART else self._spilt(text)

    def _cell(self, formula: Formula) -> str:
        return self(formula) if isinstance(formula, Step) else self._spilt(self(formula))

    def _spilt(self, text: str) -> str:
        return self._stored(f"part of: {self._title or 'a result'}", text)

    def _stored(self, title: str, text: str) -> str:
        row = self._rows[self._workings] = self._rows[self._workings] + 1
        put(self._workings, row, 1, title)
        self._workings.cell(row, 2, f"={text}")
        return address(self._workings, "B", row)

    def _listed(self, keys: tuple[Constant, ...], values: tuple[Constant, ...] = ()) -> list[str]:
        """Return the ranges of the keys and of the values."""
        first = self._rows[self._lists] + 1
        put(self._lists, first, 1, self._title)
        for column, cells in enumerate((keys, values), start=2):
            for row, value in enumerate(cells, start=first):
                put(self._lists, row, column, value)
        last = self._rows[self._lists] = first + len(keys) - 1
        return [address(self._lists, column, first, last) for column in "BC"]


def _equal(first: str, second: str, kind: type) -> str:
    return f"EXACT({first},{second})" if kind is str else f"{first}={second}"


def _escaped(text: str) -> str:
    """The file format reads _x0041_ as the letter A."""
    return re.sub("_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", text)
