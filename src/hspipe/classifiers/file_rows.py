"""A file's rows as a model reads them, a batch at a time, with notices of what is odd in them."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from hspipe.arrays import Floats
from hspipe.data import limits
from hspipe.data.reading.batches import read_batches
from hspipe.data.reading.cells import listed_rows
from hspipe.data.tables import ReadOptions, Table, read_feature_batches
from hspipe.errors import InputError
from hspipe.fitting.model import FittedModel

_QUOTED = re.compile(r"""(?:'[^']*'|"[^"]*")""")


class FileRows(NamedTuple):
    table: Table
    cells: pd.DataFrame  # the model's columns of it
    features: Floats


class Notices:
    """Passes on each kind of notice once, so that a long file does not repeat it in each batch."""

    def __init__(self, show: Callable[[str], object]) -> None:
        self._show, self._batches = show, 0
        self._seen: set[object] = set()

    def add(self, notices: Iterable[str], rows: pd.Index) -> None:
        """Take the notices of one batch."""
        where = f"Rows {rows[0]:,} to {rows[-1]:,}: " * bool(self._batches)
        self._batches, earlier = self._batches + 1, set(self._seen)
        for notice in notices:
            self._seen.add(kind := _kind(notice))
            if kind not in earlier:
                self._show(where + notice)

    def close(self) -> None:
        if self._seen and self._batches > 1:
            self._show(
                f"The file was read in {self._batches:,} batches. A notice is shown for the first"
                " batch that has it, and counts only the rows of that batch."
            )


def file_rows(
    model: FittedModel, path: str, reading: ReadOptions, notices: Notices
) -> Iterator[FileRows]:
    if model.encoder is None:
        model = _with_names(model, path, reading)
    encoder, fill, check = model.reader, not model.rule.reads_gaps, model.feed_check
    size = max(limits.BATCH_ENCODED_CELLS // model.n_features, 1)
    for whole, columns in read_feature_batches(path, encoder, reading, model.classes.tolist()):
        count = -(-len(columns) // size)
        for at in range(count):
            rows = slice(len(columns) * at // count, len(columns) * (at + 1) // count)
            cells = columns.iloc[rows]
            if fill and model.encoder is None:
                _refuse_gaps(cells)
            X, remarks = encoder.encode(cells, fill=fill)
            remarks = _merged(remarks, check.faults(cells, fewest_rows=1))
            notices.add([*(() if at else whole.notices), *remarks], cells.index)
            table = replace(whole, cells=whole.cells.iloc[rows])
            yield FileRows(table, cells, model.with_overrides(X, cells))
    notices.close()


def _kind(notice: str) -> object:
    """Keep the column that it opens with, and its words without their counts and values."""
    column = _QUOTED.match(notice.removeprefix("Column "))
    words = re.findall(r"[A-Za-z]+", _QUOTED.sub("", notice))
    return column and column[0], frozenset(word.rstrip("s") for word in words) - {"and", "more"}


def _merged(notices: list[str], faults: dict[str, str]) -> list[str]:
    """Give a broken column one line, which ends with what was done with its cells."""
    lines = []
    for name, fault in faults.items():
        opening = f"Column {name!r}: "
        own = [each.removeprefix(opening) for each in notices if each.startswith(opening)]
        notices = [each for each in notices if not each.startswith(opening)]
        lines.append(" Also: ".join([fault, *own]))
    return [*notices, *lines]


def _with_names(model: FittedModel, path: str, reading: ReadOptions) -> FittedModel:
    """A model that was fitted on an array takes the table's columns in their order."""
    names = tuple(model.feature_names or next(read_batches(path, reading)).cells.columns)
    if len(names) != model.n_features:
        raise InputError(
            f"The model has no column names, so the table must hold just its"
            f" {model.n_features} features, in order. It has {len(names)} columns."
        )
    return replace(model, feature_names=names)


def _refuse_gaps(cells: Any) -> None:
    for name, values in cells.items():
        if gaps := list(values.index[values.isna()]):
            raise InputError(
                f"Column {name!r} has no value in {listed_rows(gaps)}, and this model was fitted"
                " with no rule for missing values."
            )
