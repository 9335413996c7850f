"""Reading a user's file: its format is told from the content, and handed to the right reader."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO

import pandas as pd

from hspipe.data import limits
from hspipe.data.reading.arff_files import ARFF_OPENING, read_arff
from hspipe.data.reading.column_types import VERBATIM
from hspipe.data.reading.decoding import MARKUP, decode
from hspipe.data.reading.delimited import split_cells
from hspipe.data.reading.file_bytes import read_content
from hspipe.data.reading.grid import Grid
from hspipe.data.reading.options import DETECT, ReadOptions
from hspipe.data.reading.parquet_files import PARQUET_SIGNATURE, read_parquet, read_parquet_folder
from hspipe.data.reading.row_counter import RowCounter
from hspipe.data.reading.schema import Schema
from hspipe.data.reading.statistical_formats import read_statistical
from hspipe.data.reading.table import Table
from hspipe.data.reading.table_extraction import extract_table, unique_names
from hspipe.data.reading.workbooks import XLS_SIGNATURE, XLSX_SIGNATURE, sheet_rows
from hspipe.errors import InputError


def read_table(
    path: str | os.PathLike[str], options: ReadOptions = DETECT, expected: Schema | None = None,
    opened: IO[bytes] | None = None,
) -> Table:  # fmt: skip
    """Read the cells. What is `expected` helps to find the sheet, the delimiter and the header.

    `opened` is for a pipe, which cannot be opened again.
    """
    expected = expected or Schema()
    notices: list[str] = []
    table = _parsed(Path(path), options, expected, notices, opened)
    return finished_table(table, options, expected, notices)


def finished_table(
    table: Grid | Table, options: ReadOptions, expected: Schema, notices: list[str]
) -> Table:
    if isinstance(table, Grid):
        table = extract_table(table, options, expected, notices)
    limits.require_size(*table.cells.shape)
    if not table.has_header:
        notices.append("Found no header, so the columns are column_1, column_2 and so on.")
    return replace(table, notices=tuple(notices))


def _parsed(
    path: Path, options: ReadOptions, expected: Schema, notices: list[str], opened: IO[bytes] | None
) -> Grid | Table:
    counter = partial(RowCounter, options, expected)
    content = b"" if path.is_dir() else read_content(path, counter, opened)
    if content.startswith((XLSX_SIGNATURE, XLS_SIGNATURE)):
        return Grid.of_rows(sheet_rows(content, options.sheet, expected.names, notices))
    if options.sheet:
        raise InputError(f"A sheet was named, but {path} is not an Excel workbook.")
    if path.is_dir():
        return named_table(read_parquet_folder(path, notices), notices)
    if (frame := read_statistical(content, options, expected, notices)) is not None:
        return named_table(frame, notices)
    if content.startswith(PARQUET_SIGNATURE) and b"\x00" in content:
        return named_table(read_parquet(content), notices)
    trained = expected.writing.encoding if expected.writing else None
    text = decode(content, options.encoding, notices, trained)
    del content  # up to a gigabyte
    if ARFF_OPENING.match(text):
        frame, kinds = read_arff(text)
        return replace(named_table(frame, notices, kinds), decimal="point")
    if MARKUP.match(text):
        raise InputError(f"{path} holds JSON, HTML or XML. Save the table as CSV or .xlsx.")
    return split_cells(text, options, expected, notices)


def named_table(frame: pd.DataFrame, notices: list[str], kinds: Sequence[str] = ()) -> Table:
    """Wrap the columns of a format that names them itself, and so has no header row to find."""
    kinds = kinds or [VERBATIM if dtype == "category" else "" for dtype in frame.dtypes]
    if frame.empty:
        raise InputError("The table has no rows.")
    names = unique_names(frame.columns, notices)
    cells = frame.set_axis(names, axis="columns").set_axis(pd.RangeIndex(1, len(frame) + 1))
    return Table(cells, declared={n: kind for n, kind in zip(names, kinds, strict=True) if kind})
