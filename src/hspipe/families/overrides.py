"""Overrides: hard rules that decide a row before any score does. They are plain data."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal, Self, TypeAlias

import numpy as np

from hspipe.arrays import Array, Bools, Ints
from hspipe.data.categories import CategoryColumn
from hspipe.data.encoding import NumberColumn, TableEncoder
from hspipe.data.reading.cells import as_text
from hspipe.families.figures import with_unit

Operator: TypeAlias = Literal["<", "<=", ">", ">=", "in", "not in", "missing", "not missing"]

Column: TypeAlias = NumberColumn | CategoryColumn

# Each comparison of numbers, with its words.
ORDERINGS: dict[str, tuple[np.ufunc, str]] = {
    "<": (np.less, "is under {}"),
    "<=": (np.less_equal, "is {} or less"),
    ">": (np.greater, "is over {}"),
    ">=": (np.greater_equal, "is {} or more"),
}
_PLAIN = re.compile(r"(?!(?:missing|not|and|or)$)[^\s,'\"]+")


@dataclass(frozen=True)
class Comparison:
    """A test of one column. A missing value passes only `missing` and `not in`."""

    column: str
    operator: Operator
    values: tuple[float | str, ...] = ()  # numbers or categories; an ordering has one number

    def holds(self, cells: Array, column: Column) -> Bools:
        """`cells` are numbers with NaN for a gap, or positions among the column's categories."""
        if self.operator in ORDERINGS:
            return np.asarray(ORDERINGS[self.operator][0](cells, self.values[0]))
        if isinstance(column, CategoryColumn):
            named = [each in (self.values or ("",)) for each in column.categories]
            found = np.isin(cells, np.flatnonzero(named))
        else:
            found = np.isin(cells, self.values) if self.values else np.isnan(cells)
        return np.asarray(found != self.operator.startswith("not"))

    def fits(self, column: Column) -> bool:
        """Whether the comparison, which may come from a file, is one that the column allows."""
        is_text = isinstance(column, CategoryColumn)
        if self.operator in ORDERINGS and (is_text or len(self.values) != 1):
            return False
        alike = all(isinstance(each, str) == is_text for each in self.values)
        return alike and bool(self.values) != self.operator.endswith("missing")

    def words(self, unit: str) -> str:
        values = [_spelt(each, unit) for each in self.values] or ["missing"]
        if self.operator in ORDERINGS:
            return f"{self.column} {ORDERINGS[self.operator][1].format(*values)}"
        negated = self.operator.startswith("not")
        listed = (" nor " if negated else " or ").join(values)
        return f"{self.column} is {('neither ' if values[1:] else 'not ') * negated}{listed}"


@dataclass(frozen=True)
class Override:
    """A row that passes all the `comparisons` gets `label`, unless an earlier override takes it."""

    comparisons: tuple[Comparison, ...]
    label: Any  # a class, or the label for review
    rows: int = 0  # of training, that it decides
    log_odds: tuple[float, ...] = ()  # to add to the rule's, by class, for such a row's probability

    def words(self, units: Mapping[str, str]) -> str:
        """Such as "records is yes and age is under 21"."""
        return " and ".join(each.words(units.get(each.column, "")) for each in self.comparisons)

    def fits(self, encoder: TableEncoder) -> bool:
        named = {column.name: column for column in encoder.columns}
        return all(c.column in named and c.fits(named[c.column]) for c in self.comparisons)

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "comparisons": list(map(asdict, self.comparisons))}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        comparisons = tuple(
            Comparison(each["column"], each["operator"], tuple(each["values"]))
            for each in stored["comparisons"]
        )
        return cls(comparisons, stored["label"], stored["rows"], tuple(stored["log_odds"]))


def overridden_columns(overrides: Sequence[Override]) -> set[str]:
    return {each.column for override in overrides for each in override.comparisons}


def first_override(overrides: Sequence[Override], table: Any, encoder: TableEncoder) -> Ints:
    """Return the position of the first override that takes each row, or -1. No gap is filled."""
    reader = replace(encoder, unused=frozenset(encoder.names) - overridden_columns(overrides))
    present = reader.present(table)
    cells: dict[str, Array] = {**reader.numbers(present, [])}
    columns = {column.name: with_named_categories(column, overrides) for column in reader.needed}
    for name, column in columns.items():
        if isinstance(column, CategoryColumn):
            cells[name] = column.codes(present[name], encoder.origin.missing, fill=False)[0]
    first = np.full(len(present), -1)
    for position, override in reversed(list(enumerate(overrides))):
        passed = [c.holds(cells[c.column], columns[c.column]) for c in override.comparisons]
        first[np.all(passed, axis=0)] = position
    return first


def with_named_categories(column: Column, overrides: Sequence[Override]) -> Column:
    """Add the categories that only the overrides name, and the one for gaps."""
    if not isinstance(column, CategoryColumn):
        return column
    own = (c for each in overrides for c in each.comparisons if c.column == column.name)
    named = [str(value) for each in own for value in each.values]
    gaps = [""] * (not column.fill_reads_as_gap)
    return replace(column, categories=tuple(dict.fromkeys([*column.categories, *named, *gaps])))


def _spelt(value: float | str, unit: str) -> str:
    if not isinstance(value, str):
        return with_unit(as_text(value), unit)
    return value if _PLAIN.fullmatch(value) and value.isprintable() else repr(value)
