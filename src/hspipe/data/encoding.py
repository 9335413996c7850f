"""Encoding a table as a matrix: numbers pass, categories are one-hot, and gaps are imputed."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from itertools import accumulate
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype, is_any_real_numeric_dtype

from hspipe.arrays import Array, Floats
from hspipe.data import limits
from hspipe.data.categories import CategoryColumn
from hspipe.data.columns import as_pandas, find_columns
from hspipe.data.labelled import Origin
from hspipe.data.reading.cells import counted, quoted
from hspipe.data.reading.feature_columns import number_columns, typed_frame
from hspipe.data.reading.number_syntax import POINT
from hspipe.data.reading.options import DETECT
from hspipe.data.reading.parsed_numbers import ParsedNumbers, read_numbers
from hspipe.data.reading.text_arrays import distinct_texts, ordered_levels
from hspipe.data.reading.training_format import NumberFormat, TrainingFormat, TrainingFormatParser
from hspipe.data.values import NUMBER_TYPES, as_number_cells, column_floats
from hspipe.errors import InputError, suggestion

_BLOCK = 2048  # rows that stay in the cache while their columns are written
# As `infer_dtype` names them.
_TIMES = ("date", "datetime", "datetime64", "time", "timedelta", "timedelta64", "period")


@dataclass(frozen=True)
class NumberColumn:
    name: str
    fill: float  # stands in for a missing value

    @property
    def feature_names(self) -> list[str]:
        return [self.name]

    def filled(self, values: Floats, notices: list[str]) -> Floats:
        gaps = np.isnan(values)
        if not gaps.any():
            return values
        notices.append(
            f"Column {self.name!r}: filled {counted(int(gaps.sum()), 'missing value')}"
            f" with {self.fill:g}, the training median."
        )
        return np.where(gaps, self.fill, values)


@dataclass(frozen=True)
class TableEncoder:
    """Passes numbers on, turns each category into a 0/1 feature, and fills missing values."""

    columns: tuple[NumberColumn | CategoryColumn, ...]
    origin: Origin = field(default_factory=Origin)
    notices: tuple[str, ...] = field(default=(), compare=False)
    unused: frozenset[str] = frozenset()  # these columns are not read, and their features are 0

    @classmethod
    def fit(
        cls, frame: pd.DataFrame, *, keep_constant: bool = False, origin: Origin | None = None,
        keep: Collection[int] = (),
    ) -> Self:  # fmt: skip
        """Learn from training rows, whose columns are numbers or else are taken as categories.

        A frame with no `origin` did not pass the file reader, so the reader's rules are applied
        here to its columns of text that have many different values. The columns at the positions
        `keep` stay even if they are constant.
        """
        kinds: dict[str, str] = {}
        notices: list[str] = []
        styles: dict[str, NumberFormat] = {}
        if origin is None:
            frame, kinds, styles = typed_frame(frame, notices)
        columns: list[NumberColumn | CategoryColumn] = []
        aside: dict[str, list[str]] = {}
        for at, (label, cells) in enumerate(frame.items()):
            stays = keep_constant or at in keep
            learned = kinds.get(str(label)) or _learn(str(label), cells, stays)
            if isinstance(learned, str):
                aside.setdefault(learned, []).append(str(label))
            else:
                columns.append(learned)
        notices += [f"Set aside as {why}: {quoted(names, 10)}." for why, names in aside.items()]
        if not columns:
            raise InputError(" ".join(["No column is left to learn from.", *notices]))
        if origin is None:
            names = [column.name for column in columns if isinstance(column, NumberColumn)]
            numbers = tuple(styles.get(name) or NumberFormat(name) for name in names)
            origin = Origin(writing=TrainingFormat(numbers=numbers))
        encoder = cls(tuple(columns), origin, tuple(notices))
        remedy = "Leave out columns that have many categories, with --ignore."
        limits.require_within(limits.FEATURES, len(encoder.feature_names), "features", remedy)
        return encoder

    @property
    def feature_names(self) -> list[str]:
        return [name for column in self.columns for name in column.feature_names]

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def starts(self) -> list[int]:
        """The position of each column's first feature."""
        return list(accumulate((len(each.feature_names) for each in self.columns[:-1]), initial=0))

    @property
    def needed(self) -> list[NumberColumn | CategoryColumn]:
        return [column for column in self.columns if column.name not in self.unused]

    @property
    def is_plain(self) -> bool:
        """Whether it comes from a DataFrame of numbers, and does nothing but fill its gaps."""
        numbers = all(isinstance(column, NumberColumn) for column in self.columns)
        return numbers and self.origin == Origin()

    @property
    def layouts(self) -> tuple[tuple[str, ...], ...]:
        """The training table's columns, with or without its target and its unused columns."""
        unlabelled = tuple(name for name in self.origin.columns if name != self.origin.target)
        return tuple(filter(None, (self.origin.columns, unlabelled, tuple(self.names))))

    def transform(self, frame: Any, *, fill: bool = True) -> Floats:
        return self.encode(frame, fill=fill)[0]

    def encode(self, frame: Any, *, fill: bool = True) -> tuple[Floats, list[str]]:
        """Return the features, and a notice for each column with missing or unseen values.

        Without `fill`, a missing number stays NaN, and a missing category sets no feature unless
        training had missing values in that column.
        """
        cells, width = self.present(frame), len(self.feature_names)
        remedy = "Use fewer rows, or fewer categories."
        limits.require_within(limits.ENCODED_CELLS, len(cells) * width, "encoded values", remedy)
        notices: list[str] = []
        numbers = self.numbers(cells, notices)
        columns: list[Array] = []
        for column in self.columns:
            if column.name in self.unused:
                columns.append(np.full(len(cells), -1))
            elif isinstance(column, NumberColumn):
                values = numbers[column.name]
                columns.append(column.filled(values, notices) if fill else values)
            else:
                codes, remarks = column.codes(cells[column.name], self.origin.missing, fill)
                columns.append(codes)
                notices += remarks
        return _matrix(columns, self.starts, width), notices

    def numbers(self, cells: pd.DataFrame, notices: list[str]) -> dict[str, Floats]:
        """Read the columns of numbers in use, among the columns that are `present`."""
        readings = [
            read_numbers(as_number_cells(cells[column.name]), self.origin.missing)
            for column in self.needed
            if isinstance(column, NumberColumn)
        ]
        remedy = "Correct it, or leave it empty."
        written = [each for each in readings if not is_any_real_numeric_dtype(each.cells)]
        others = self.unused_numbers(cells) if written else []
        if self.origin.writing is not None:
            values = TrainingFormatParser(self.origin.writing).numbers(
                written, remedy, notices, others
            )
        else:
            values, _ = number_columns(written, DETECT, ",", remedy, [], others)
        return {r.name: r.numbers(POINT, remedy) for r in readings if r.name not in values} | values

    def unused_numbers(self, cells: pd.DataFrame) -> list[ParsedNumbers]:
        """Read the unused columns of numbers that are `present`: they may show a decimal mark."""
        names = {column.name for column in self.columns if isinstance(column, NumberColumn)}
        return [read_numbers(cells[name]) for name in sorted(names & self.unused) if name in cells]

    def select(self, frame: Any) -> pd.DataFrame:
        """Return the model's columns, with zeros in those that are `unused`."""
        needed = self.present(frame)[[column.name for column in self.needed]]
        return needed.reindex(columns=self.names, fill_value=0.0)

    def present(self, frame: Any) -> pd.DataFrame:
        """Find the model's columns by name, or by position if the data has no names."""
        frame, wanted = as_pandas(frame), self.names
        if not isinstance(frame, pd.DataFrame):
            if np.ndim(frame) != 2:
                raise InputError("The data must be a table, with a row for each prediction.")
            frame = pd.DataFrame(frame)
            labels = self.names_by_position(frame.shape[1])
        elif self._goes_by_position(labels := list(frame.columns)):
            labels = self.names_by_position(len(labels))
        found = _locate(wanted, labels, {*wanted, *self.origin.columns}, self.unused)
        selected: pd.DataFrame = frame.iloc[:, list(found.values())]
        return selected.set_axis(list(found), axis="columns")

    def _goes_by_position(self, labels: list[Any]) -> bool:
        """Whether a frame's labels cannot be the names that training had."""
        wanted, names = set(self.names), set(map(str, labels))
        if labels and labels == list(range(len(labels))):
            return not wanted <= names
        numbered = self.is_plain and all(map(str.isdecimal, wanted))
        return numbered and len(labels) == len(wanted) and not any(map(str.isdecimal, names))

    def names_by_position(self, width: int) -> list[str]:
        for names in self.layouts:
            if len(names) == width:
                return list(names)
        widths = " or ".join(map(str, sorted(set(map(len, self.layouts)))))
        raise InputError(
            f"The table has no header and {counted(width, 'column')}, but the model needs"
            f" {widths}, in the order of its training table."
        )

    def to_dict(self) -> dict[str, Any]:
        kinds = {NumberColumn: "number", CategoryColumn: "category"}
        columns = [{"kind": kinds[type(column)], **asdict(column)} for column in self.columns]
        columns = [{key: value for key, value in c.items() if value != ()} for c in columns]
        return {"columns": columns, "origin": self.origin.to_dict()}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        try:
            columns = tuple(map(_stored_column, stored["columns"]))
            if len({column.name for column in columns}) < len(columns):
                raise ValueError("a column occurs twice")
            return cls(columns, Origin.from_dict(stored["origin"]))
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"The stored preprocessing is damaged: {error!r}.") from error


def _matrix(columns: Sequence[Array], starts: Sequence[int], width: int) -> Floats:
    """Lay out columns of values, and columns of codes as 0/1 features, with none for -1."""
    X = np.zeros((len(columns[0]), width))
    for top in range(0, len(X), _BLOCK):
        block = X[top : top + _BLOCK]
        flat, rows = block.reshape(-1), np.arange(len(block)) * width
        for start, column in zip(starts, columns, strict=True):
            part = column[top : top + _BLOCK]
            if part.dtype.kind == "f":
                block[:, start] = part
            else:
                flat[(rows + start + part)[part >= 0]] = 1.0
    return X


def _stored_column(stored: Mapping[str, Any]) -> NumberColumn | CategoryColumn:
    name, fill = str(stored["name"]), stored["fill"]
    if stored["kind"] == "number" and np.isfinite(fill):
        return NumberColumn(name, float(fill))
    if stored["kind"] == "category" and fill in (known := tuple(map(str, stored["categories"]))):
        return CategoryColumn(name, known, fill, tuple(map(str, stored.get("order", ()))))
    raise ValueError(f"column {name!r} has a wrong kind or fill")


def _learn(name: str, cells: pd.Series, keep_constant: bool) -> NumberColumn | CategoryColumn | str:
    """Return what the column becomes, or why it is set aside."""
    if cells.isna().all():
        return "empty"
    content = infer_dtype(cells)
    if content in _TIMES or cells.dtype.kind in "mM":
        return "dates"
    if is_any_real_numeric_dtype(cells) or (content in NUMBER_TYPES and cells.dtype == object):
        values = column_floats(as_number_cells(cells))
        values = values[~np.isnan(values)]
        if not len(values) or (values.min() == values.max() and not keep_constant):
            return "constant"
        return NumberColumn(name, _median(values))
    counts = distinct_texts(cells).counts()
    if len(counts) == 1 and not keep_constant:
        return "constant"
    if len(counts) > limits.CATEGORIES:
        return f"having more than {limits.CATEGORIES:,} categories"
    return CategoryColumn.fit(name, counts, ordered_levels(cells))


def _median(values: Floats) -> float:
    """As `np.median`, which takes several times as long by placing three values, not one."""
    half = len(values) // 2
    placed = np.partition(values, half)
    return float(placed[half] if len(values) % 2 else (placed[:half].max() + placed[half]) / 2)


def _locate(
    wanted: Sequence[str], labels: Sequence[object], taken: set[str], optional: frozenset[str]
) -> dict[str, int]:
    found = dict(zip(wanted, find_columns(wanted, labels, taken), strict=True))
    if absent := [name for name, at in found.items() if at is None and name not in optional]:
        spare = [label for label in labels if str(label) not in taken]
        raise InputError(
            f"The table lacks {counted(len(absent), 'column')} that the model needs:"
            f" {quoted(absent, 20)}. {suggestion(absent[0], spare) if spare else ''}".strip()
        )
    return {name: at for name, at in found.items() if at is not None}
