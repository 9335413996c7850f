"""Formulas that read a table's columns as `predict` does."""

import contextlib
import unicodedata
from collections.abc import Collection, Iterator
from functools import cache

import numpy as np
import pandas as pd

from hspipe.data.categories import CategoryColumn
from hspipe.data.encoding import NumberColumn, TableEncoder
from hspipe.data.reading.cells import MISSING, as_text, value_key
from hspipe.data.reading.number_syntax import parse_cell
from hspipe.data.values import KnownValues
from hspipe.families import formulas as f
from hspipe.families.formulas import Formula, Input, Step
from hspipe.families.rule_formulas import Feature


class ColumnReader:
    """Makes each step once, so that the rule and the overrides share it."""

    def __init__(self, encoder: TableEncoder) -> None:
        self._columns = {column.name: column for column in encoder.columns}
        self._missing = [as_text(each) for each in encoder.origin.missing]
        self.cell = cache(self._cell)
        self.feature = cache(self._feature)

    def _cell(self, name: str) -> Step:
        """Return a number that may be missing, or a tidy text that never is."""
        if isinstance(column := self._columns[name], CategoryColumn):
            cell = Input(name, str)
            # Tidying is slow, and most cells need none.
            known = f.among(cell, [each for each in column.categories if each])
            branches: list[tuple[Formula, Formula]] = [(f.call("missing", cell), ""), (known, cell)]
            return Step(f"{name} as text", f.case(branches, f.call("tidy", cell)))
        codes = [code for each in self._missing if not np.isnan(code := parse_cell(each).point)]
        if not codes:
            return Step(name, Input(name, float), optional=True)
        number = Step(f"{name} as given", Input(name, float), optional=True)
        kept = f.case([(f.among(number, list(map(float, codes))), None)], number)
        return Step(name, kept, optional=True)

    def _feature(self, column: NumberColumn | CategoryColumn, fill: bool) -> Feature:
        cell = self.cell(column.name)
        if isinstance(column, CategoryColumn):
            return _category(column, cell, self._missing, fill)
        if not fill:
            return Feature(cell)
        filler = float(np.nan_to_num(column.fill))  # with none, the row gets no prediction
        filled = f.call("coalesce", cell.formula, filler)
        return Feature(Step(f"{column.name}, filled", filled))


def _category(column: CategoryColumn, text: Step, missing: Collection[str], fill: bool) -> Feature:
    """List the spellings that an engine can find, and ask the column itself what each means."""

    def marker(name: str) -> str:
        return marker(f"({name})") if name in map(str.casefold, column.categories) else name

    names = [*(each or marker("(missing)") for each in column.categories), marker("(unseen)")]
    known, loose = KnownValues(column.categories), {}
    for category in filter(None, column.categories):
        for spelling in _lower_spellings(category):
            if len(same := known.loosely(as_text(spelling))) == 1:
                loose[spelling] = names[same[0]]
    others = [each[1:-1] for each in column.categories if each.startswith("'")]
    spellings = list(dict.fromkeys([*column.categories, *others, *sorted(MISSING), *missing]))
    codes = column.codes(pd.Series(spellings, dtype=object), missing, fill)[0].tolist()
    exact = {
        spelling: names[code]
        for spelling, code in zip(spellings, codes, strict=True)
        if code >= 0 or spelling.lower() in loose
    }
    otherwise: Formula = f.lookup(f.call("lower", text), loose, names[-1])
    found = f.lookup(text, exact, otherwise)
    return Feature(Step(column.name, found), tuple(names[:-1]))


def _lower_spellings(category: str) -> Iterator[str]:
    """Yield what may be left of a category's other spellings once an engine has lowered them."""
    key = value_key(category)
    yield from (category.lower(), key)
    if not category.isascii():
        yield unicodedata.normalize("NFD", category.lower())
        for text in (category, category.upper(), category.title(), category.capitalize()):
            yield text.lower()
            yield text.encode(errors="replace").lower().decode()  # some lower only A to Z
    with contextlib.suppress(ValueError):  # an engine writes a number or a boolean in its own way
        number = float({"false": "0", "true": "1"}.get(key, key))
        if np.isfinite(number):
            yield from (as_text(number), repr(number), f"{number:.2f}")
        if number in (0, 1):
            yield str(bool(number)).lower()
