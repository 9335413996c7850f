"""From a table's columns to a matrix of numbers, by what the training rows held."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from hspipe.arrays import Floats
from hspipe.data import limits
from hspipe.data.categories import CategoryColumn
from hspipe.data.labelled import Origin
from hspipe.data.reading.cells import as_text, counted, name_key, quoted
from hspipe.data.reading.numbers import POINT, choose_marks, read_numbers
from hspipe.errors import InputError, suggestion


@dataclass(frozen=True)
class NumberColumn:
    name: str
    fill: float  # stands in for a missing value

    @property
    def feature_names(self) -> list[str]:
        return [self.name]


@dataclass(frozen=True)
class TableEncoder:
    """Passes numbers on, turns each category into a 0/1 feature, and fills missing values."""

    columns: tuple[NumberColumn | CategoryColumn, ...]
    origin: Origin = field(default_factory=Origin)
    notices: tuple[str, ...] = field(default=(), compare=False)

    @classmethod
    def fit(
        cls, frame: pd.DataFrame, *, keep_constant: bool = False, origin: Origin | None = None
    ) -> TableEncoder:
        """Learn from training rows, whose columns are numbers or else are taken as categories."""
        columns: list[NumberColumn | CategoryColumn] = []
        aside: dict[str, list[str]] = {}
        for label, cells in frame.items():
            name, numeric = str(label), pd.api.types.is_any_real_numeric_dtype(cells)
            if cells.isna().all():
                aside.setdefault("empty", []).append(name)
            elif pd.api.types.is_datetime64_any_dtype(cells):
                aside.setdefault("dates", []).append(name)
            elif cells.nunique(dropna=numeric) == 1 and not keep_constant:
                aside.setdefault("constant", []).append(name)
            elif numeric:
                columns.append(NumberColumn(name, float(cells.median())))
            else:
                columns.append(CategoryColumn.fit(name, cells))
        notices = [f"Set aside as {why}: {quoted(names, 10)}." for why, names in aside.items()]
        if not columns:
            raise InputError(" ".join(["No column is left to learn from.", *notices]))
        encoder = cls(tuple(columns), origin or Origin(), tuple(notices))
        remedy = "Leave out columns that have many categories, with --ignore."
        limits.require_within(limits.FEATURES, len(encoder.feature_names), "features", remedy)
        return encoder

    @property
    def feature_names(self) -> list[str]:
        return [name for column in self.columns for name in column.feature_names]

    def transform(self, frame: Any) -> Floats:
        return self.encode(frame)[0]

    def encode(self, frame: Any) -> tuple[Floats, list[str]]:
        """Return the features, and a notice for each column with missing or unseen values."""
        cells, width = self.select(frame), len(self.feature_names)
        remedy = "Use fewer rows, or fewer categories."
        limits.require_within(limits.ENCODED_CELLS, len(cells) * width, "encoded values", remedy)
        readings = {
            column.name: read_numbers(_flags_as_numbers(cells[column.name]), self.origin.missing)
            for column in self.columns
            if isinstance(column, NumberColumn)
        }
        marks = choose_marks(readings.values(), usual=POINT)
        X, notices, start = np.zeros((len(cells), width)), [], 0
        for column in self.columns:
            if isinstance(column, NumberColumn):
                reading = readings[column.name]
                values = reading.numbers(marks[column.name], "Correct it, or leave it empty.")
                X[:, start] = np.where(reading.missing, column.fill, values)
                if gaps := int(reading.missing.sum()):
                    notices.append(
                        f"Column {column.name!r}: filled {counted(gaps, 'missing value')}"
                        f" with {column.fill:g}, the training median."
                    )
            else:
                codes, remarks = column.codes(cells[column.name], self.origin.missing)
                seen = np.flatnonzero(codes >= 0)
                X[seen, start + codes[seen]] = 1.0
                notices += remarks
            start += len(column.feature_names)
        return X, notices

    def select(self, frame: Any) -> pd.DataFrame:
        """Return the columns in use, found by name, or by position if the data has no names."""
        if not isinstance(frame, pd.DataFrame):
            if np.ndim(frame) != 2:
                raise InputError("The data must be a table, with a row for each prediction.")
            frame = pd.DataFrame(frame)
        wanted = [column.name for column in self.columns]
        names = [as_text(name) for name in frame.columns]
        if list(frame.columns) == list(range(len(names))) and not set(wanted) <= set(names):
            names = self.names_by_position(len(names))
        positions = _locate(wanted, names, taken={*wanted, *self.origin.columns})
        selected: pd.DataFrame = frame.iloc[:, positions]
        return selected.set_axis(wanted, axis="columns")

    def names_by_position(self, width: int) -> list[str]:
        """Name columns as in the training table, with or without its target and unused columns."""
        layouts = [
            list(self.origin.columns),
            [name for name in self.origin.columns if name != self.origin.target],
            [column.name for column in self.columns],
        ]
        for names in layouts:
            if len(names) == width:
                return names
        widths = " or ".join(map(str, sorted({len(names) for names in layouts if names})))
        raise InputError(
            f"The table has no header and {counted(width, 'column')}, but the model needs"
            f" {widths}, in the order of its training table."
        )

    def to_dict(self) -> dict[str, Any]:
        kinds = {NumberColumn: "number", CategoryColumn: "category"}
        columns = [{"kind": kinds[type(column)], **_plain(column)} for column in self.columns]
        return {"columns": columns, "origin": self.origin.to_dict()}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> TableEncoder:
        try:
            columns = tuple(map(_stored_column, stored["columns"]))
            if len({column.name for column in columns}) < len(columns):
                raise ValueError("a column occurs twice")
            return cls(columns, Origin.from_dict(stored["origin"]))
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"The stored preprocessing is damaged: {error!r}.") from error


def _plain(column: NumberColumn | CategoryColumn) -> dict[str, Any]:
    return {
        key: list(value) if isinstance(value, tuple) else value
        for key, value in asdict(column).items()
    }


def _stored_column(stored: Mapping[str, Any]) -> NumberColumn | CategoryColumn:
    name, fill = str(stored["name"]), stored["fill"]
    if stored["kind"] == "number" and np.isfinite(fill):
        return NumberColumn(name, float(fill))
    if stored["kind"] == "category" and fill in (known := tuple(map(str, stored["categories"]))):
        return CategoryColumn(name, known, fill)
    raise ValueError(f"column {name!r} has a wrong kind or fill")


def _flags_as_numbers(cells: pd.Series[Any]) -> pd.Series[Any]:
    return cells.astype("Float64") if pd.api.types.is_bool_dtype(cells) else cells


def _locate(wanted: Sequence[str], names: Sequence[str], taken: set[str]) -> list[int]:
    """Find each wanted name. A name in `taken` stands for itself, never loosely for another."""
    exact: dict[str, list[int]] = {}
    loose: dict[str, list[int]] = {}
    for position, name in enumerate(names):
        exact.setdefault(name, []).append(position)
        if name not in taken:
            loose.setdefault(name_key(name), []).append(position)
    found = {name: exact.get(as_text(name)) or loose.get(name_key(name), []) for name in wanted}
    if absent := [name for name in wanted if not found[name]]:
        spare = [name for name in names if name not in taken]
        raise InputError(
            f"The table lacks {counted(len(absent), 'column')} that the model needs:"
            f" {quoted(absent, 20)}. {suggestion(absent[0], spare) if spare else ''}".strip()
        )
    uses = Counter(position for positions in found.values() for position in positions)
    for name, positions in found.items():
        if len(positions) > 1 or uses[positions[0]] > 1:
            raise InputError(
                f"Cannot tell which column is {name!r} among"
                f" {quoted([names[position] for position in positions])}. Rename them."
            )
    return [positions[0] for positions in found.values()]
