"""Reading a user's file: CSV, TSV, Excel, Parquet or ARFF, told apart by content."""

from __future__ import annotations

import os
import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from hspipe.data import limits
from hspipe.data.encoding import NumberColumn, TableEncoder
from hspipe.data.labelled import LabelledTable, Origin
from hspipe.data.reading.cells import as_text, listed_rows, matching_names, quoted
from hspipe.data.reading.columns import LITERAL, NUMBER, number_columns, typed_features
from hspipe.data.reading.decoding import decode
from hspipe.data.reading.delimited import split_rows
from hspipe.data.reading.labels import as_classes, read_labels
from hspipe.data.reading.layout import arrange, positional_names, unique_names
from hspipe.data.reading.numbers import read_numbers
from hspipe.data.reading.options import ReadOptions
from hspipe.data.reading.typed_formats import (
    ARFF_OPENING,
    PARQUET_SIGNATURE,
    read_arff,
    read_parquet,
)
from hspipe.data.reading.workbooks import XLS_SIGNATURE, XLSX_SIGNATURE, sheet_rows
from hspipe.errors import InputError, suggestion

__all__ = ["LabelledTable", "ReadOptions", "Table", "read_features", "read_labelled", "read_table"]

_DETECT = ReadOptions()
_COMPRESSED = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")
_MARKUP = re.compile(r'\s*(?:<\?xml|<!doctype|<html|<table|\[\s*[{\[]|\{\s*")', re.IGNORECASE)
_NO_HEADER = "The table seems to have no header"


@dataclass(frozen=True, eq=False)
class Table:
    cells: pd.DataFrame  # as the file has them, under its row numbers
    notices: tuple[str, ...]
    has_header: bool = True
    delimiter: str | None = None

    def column(self, name: str) -> str:
        """Return the name of the column that `name` spells."""
        names = list(self.cells.columns)
        found = [names[position] for position in matching_names(name, names)]
        if len(found) > 1:
            raise InputError(
                f"The name {name!r} fits the columns {quoted(found)}. Spell it exactly."
            )
        if not found:
            why = "" if self.has_header else f" {_NO_HEADER} (or name it with --header-row)."
            raise InputError(f"The table has no column {name!r}.{why} {suggestion(name, names)}")
        return str(found[0])


def read_table(
    path: str | os.PathLike[str], options: ReadOptions = _DETECT, expected: Collection[str] = ()
) -> Table:
    """Read the cells. `expected` names help to find the sheet, the delimiter and the header."""
    content, delimiter = _content(Path(path)), None
    notices: list[str] = []
    if content.startswith((XLSX_SIGNATURE, XLS_SIGNATURE)):
        grid = sheet_rows(content, options.sheet, expected, notices)
    elif options.sheet:
        raise InputError(f"A sheet was named, but {path} is not an Excel workbook.")
    elif content.startswith(PARQUET_SIGNATURE) and b"\x00" in content:
        return _named_table(read_parquet(content), notices)
    else:
        text = decode(content, options.encoding, notices)
        if ARFF_OPENING.match(text):
            return _named_table(read_arff(text), notices)
        if _MARKUP.match(text):
            raise InputError(f"{path} holds JSON, HTML or XML. Save the table as CSV or .xlsx.")
        grid, delimiter = split_rows(text, options.separator, expected)
    cells, has_header = arrange(
        grid, options.header_row, expected, notices, delimited=delimiter is not None
    )
    limits.require_size(*cells.shape)
    if not has_header:
        notices.append("Found no header, so the columns are column_1, column_2 and so on.")
    return Table(cells, tuple(notices), has_header, delimiter)


def read_labelled(
    path: str | os.PathLike[str], target: str, options: ReadOptions = _DETECT
) -> LabelledTable:
    """Read a table to learn from. Rows with no class are dropped."""
    table = read_table(path, options, expected=[str(target)])
    target, notices = table.column(str(target)), list(table.notices)
    ignored = {table.column(name) for name in options.ignore}
    if (twin := f"{target}.1") in table.cells and twin not in ignored:
        raise InputError(
            f"Two columns are called {target!r}. Rename one, or leave the second out with"
            f" --ignore {twin!r}."
        )
    forced = {table.column(name): LITERAL for name in options.text}
    for name in map(table.column, options.numeric):
        if forced.setdefault(name, NUMBER) != NUMBER:
            raise InputError(f"Column {name!r} cannot be both --text and --numeric.")
    if target in ignored:
        raise InputError(f"The target {target!r} cannot be ignored.")
    if ignored:
        notices.append(f"Ignored as asked: {quoted(sorted(ignored), 10)}.")
    literal = forced.get(target) == LITERAL or table.cells[target].dtype == "category"
    texts = read_labels(table.cells[target], literal, tuple(options.missing), notices)
    cells = table.cells.loc[texts.index].drop(columns=[target, *ignored])
    if cells.shape[1] == 0:
        raise InputError(f"The table has no column to learn from beside {target!r}.")
    # A remark in the target's column would otherwise become a class.
    bare = (cells.isna() | cells.isin([""])).all(axis="columns")
    remarks = bare & ~texts.duplicated(keep=False)
    if remarks.any():
        rows = listed_rows(list(cells.index[remarks]))
        notices.append(f"Dropped {rows} with nothing but {quoted(list(texts[remarks]))}.")
        cells, texts = cells[~remarks], texts[~remarks]
    labels = as_classes(target, texts.tolist(), notices)
    features = typed_features(cells, forced, options, table.delimiter, notices)
    if features.shape[1] == 0:
        raise InputError(f"No column is left to learn from. {notices[-1]}")
    origin = Origin(tuple(table.cells.columns), target, tuple(map(as_text, options.missing)))
    return LabelledTable(features, labels, target, tuple(notices), origin=origin)


def read_features(
    path: str | os.PathLike[str], encoder: TableEncoder, options: ReadOptions = _DETECT
) -> tuple[Table, pd.DataFrame]:
    """Read a table to predict for. Return it, and the columns that `encoder` needs.

    Each column is read as the kind that it was in training, whatever it looks like here.
    """
    trained_on = list(encoder.origin.columns)
    positional = bool(trained_on) and trained_on == positional_names(len(trained_on))
    table = read_table(path, options, expected=[column.name for column in encoder.columns])
    if positional and table.has_header and not set(trained_on).intersection(table.cells.columns):
        raise InputError(
            "The model was trained on a table with no header. Pass --no-header if this has none"
            " either, or call its columns column_1, column_2 and so on."
        )
    if not table.has_header:
        if not positional and options.header_row != 0:
            raise InputError(
                f"{_NO_HEADER}. Add one, or pass --no-header if its columns are in the order of"
                " the training table."
            )
        names = encoder.names_by_position(table.cells.shape[1])
        table = replace(table, cells=table.cells.set_axis(names, axis="columns"))
    features, notices = encoder.select(table.cells).copy(), list(table.notices)
    missing = (*encoder.origin.missing, *map(as_text, options.missing))
    readings = []
    for column in encoder.columns:
        if isinstance(column, NumberColumn):
            readings.append(read_numbers(features[column.name], missing))
        elif options.missing:
            cells = features[column.name].astype(object)
            features[column.name] = cells.mask(cells.map(as_text).isin(missing))
    remedy = "Correct it, or pass --missing with it if it means a missing value."
    for name, values in number_columns(readings, options, table.delimiter, remedy, notices).items():
        features[name] = values
    return replace(table, notices=tuple(notices)), features


def _content(path: Path) -> bytes:
    remedy = "Use a sample, or split the file."
    try:
        limits.require_within(limits.FILE_BYTES, path.stat().st_size, "bytes", remedy)
        chunks: list[bytes] = []
        with path.open("rb") as file:  # a pipe has no size until it is read
            while chunk := file.read(1 << 24):
                chunks.append(chunk)
                limits.require_within(limits.FILE_BYTES, sum(map(len, chunks)), "bytes", remedy)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    if chunks and chunks[0].startswith(_COMPRESSED):
        raise InputError(f"{path} is compressed. Unpack it first.")
    return b"".join(chunks)


def _named_table(frame: pd.DataFrame, notices: list[str]) -> Table:
    if frame.empty:
        raise InputError("The table has no rows.")
    frame = frame.set_axis(unique_names(frame.columns, notices), axis="columns")
    return Table(frame.set_axis(pd.RangeIndex(1, len(frame) + 1)), tuple(notices))
