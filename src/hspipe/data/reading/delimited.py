"""Splitting CSV or TSV text into cells, with PyArrow or else with the slower csv module.

A stray quote that joins several rows into one cell is refused.
"""

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from hspipe.arrays import Ints
from hspipe.data import limits
from hspipe.data.reading.cells import as_text, listed_rows
from hspipe.data.reading.dialects import (
    DECLARED_DELIMITER,
    Dialect,
    detect_dialect,
    with_plain_header,
)
from hspipe.data.reading.grid import Grid
from hspipe.data.reading.number_syntax import is_number, is_number_or_missing
from hspipe.data.reading.options import ReadOptions
from hspipe.data.reading.schema import Schema
from hspipe.data.reading.text_arrays import (
    Texts,
    as_column,
    bytes_of,
    changed_where,
    matches,
    normalized,
)
from hspipe.errors import InputError

_BATCH = 10_000
_MOST_ODD_ROWS = 10_000
_SHORT = 3  # so few lines can have a row's number of delimiters by chance
_MultilineRecord: TypeAlias = tuple[int, list[str]]  # a row's number, and its lines


class _Block(NamedTuple):
    columns: list[Texts]
    lengths: Ints


def split_cells(
    text: str, options: ReadOptions, expected: Schema, notices: list[str], first_row: int = 1
) -> Grid:
    text = with_plain_header(text, options, expected) if first_row == 1 else text
    dialect = detect_dialect(text, options, expected)
    limits.require_size(0, dialect.width)
    if declared := DECLARED_DELIMITER.match(text):
        text = "\n" + text[declared.end() :]
    multiline: list[_MultilineRecord] = []
    block = _split_with_arrow(text, dialect) or _split_with_csv(text, dialect, multiline, first_row)
    tidy = _without_single_quotes if options.quote is None and dialect.quote == '"' else normalized
    columns = [as_column(column, tidy) for column in block.columns]
    rows = pd.RangeIndex(first_row, first_row + len(block.lengths))
    cells = pd.DataFrame(dict(enumerate(columns)), rows, copy=False)
    last_line = re.split(r"[\r\n]", text[-100_000:].rstrip())[-1]
    grid = Grid(cells, block.lengths, dialect.delimiter, last_line.startswith('"'))
    if multiline and options.quote is None:
        _check_multiline_records(multiline, grid, dialect, notices)
    return grid


def _split_with_arrow(text: str, dialect: Dialect) -> _Block | None:
    """Return None unless PyArrow is sure to split the text as the csv module would."""
    if dialect.backslashes or not dialect.delimiter.isascii() or not dialect.is_plain(text):
        return None
    if dialect.delimiter == " " and matches(pa.array([text]), r"(?m)(?:^|\s) | (?:\s|$)|\t")[0]:
        return None
    odd: dict[int, str] = {}  # rows of another width than most, by position

    def set_aside(row: Any) -> str:
        odd[row.number - 1] = row.text
        return "skip" if len(odd) <= _MOST_ODD_ROWS else "error"

    try:
        table = _arrow_table(text, dialect, set_aside)
        odd_rows = list(dialect.rows(odd.values()))
    except (pa.ArrowInvalid, csv.Error):
        return None
    usual = _Block([c.combine_chunks() for c in table.columns], np.full(len(table), dialect.width))
    if not odd:
        return usual
    both = _joined([usual, _block(odd_rows)])
    is_odd = np.zeros(len(both.lengths), dtype=bool)
    is_odd[list(odd)] = True
    order = np.where(is_odd, len(table) + np.cumsum(is_odd), np.cumsum(~is_odd)) - 1
    return _Block([column.take(order) for column in both.columns], both.lengths[order])


def _arrow_table(text: str, dialect: Dialect, on_odd_row: Any) -> Any:
    names = list(map(str, range(dialect.width)))
    return pyarrow.csv.read_csv(
        pa.BufferReader(text.encode()),
        # With threads, PyArrow does not number the rows that it sets aside.
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
        pyarrow.csv.ParseOptions(
            delimiter=dialect.delimiter,
            quote_char=dialect.quote or False,
            ignore_empty_lines=False,
            invalid_row_handler=on_odd_row,
        ),
        pyarrow.csv.ConvertOptions(
            column_types=dict.fromkeys(names, pa.string()), check_utf8=False
        ),
    )


def _split_with_csv(
    text: str, dialect: Dialect, multiline: list[_MultilineRecord], first_row: int
) -> _Block:
    records = partial(_records, text, dialect, first_row)
    try:
        return _stacked(records(multiline, strict=True))
    except InputError as error:
        if not isinstance(error.__cause__, csv.Error):
            raise
        # Text after a closing quote is harmless, unless a stray quote has swallowed whole rows.
        if any("\n" in cell for row in records([], strict=False) for cell in row):
            raise
    return _stacked(records([], strict=False))


def _records(
    text: str, dialect: Dialect, first_row: int, multiline: list[_MultilineRecord], strict: bool
) -> Iterator[list[str]]:
    """Yield the rows, and note in `multiline` those that take several lines."""
    taken: list[str] = []

    def lines() -> Iterator[str]:
        for line in io.StringIO(text, newline=None):
            taken.append(line)
            yield line

    number = first_row
    try:
        for row in dialect.rows(lines(), strict):
            if len(taken) > 1:
                multiline.append((number, taken.copy()))
            taken.clear()
            number += 1
            yield row
    except csv.Error as error:
        raise InputError(
            f"Row {number} has a quote that is not closed where its cell ends, or a cell of more"
            f" than {csv.field_size_limit():,} characters. Correct that row, or pass --quote none"
            " if quotes are ordinary characters in this file."
        ) from error


def _stacked(rows: Iterable[list[str]]) -> _Block:
    blocks, rows, height, width = [_block([])], iter(rows), 0, 0
    while batch := list(itertools.islice(rows, _BATCH)):
        height, width = height + sum(map(bool, batch)), max(width, *map(len, batch))
        limits.require_size(height - 1, width)
        blocks.append(_block(batch))
    return _joined(blocks)


def _block(rows: list[list[str]]) -> _Block:
    lengths = np.array(list(map(len, rows)), dtype=np.int64)
    limits.require_size(0, int(lengths.max(initial=0)))
    columns = itertools.zip_longest(*rows, fillvalue="")
    return _Block([pa.array(column, pa.string()) for column in columns], lengths)


def _joined(blocks: list[_Block]) -> _Block:
    lengths = np.concatenate([block.lengths for block in blocks])
    width = max(1, *(len(block.columns) for block in blocks))
    limits.require_size(int(np.count_nonzero(lengths)) - 1, width)
    padded = [
        [*columns, *[pa.repeat("", len(rows))] * (width - len(columns))] for columns, rows in blocks
    ]
    return _Block([pa.concat_arrays(parts) for parts in zip(*padded, strict=True)], lengths)


def _without_single_quotes(texts: Texts) -> Texts:
    """Take 'yes' as yes, in a file that has double quotes too."""
    texts = normalized(texts)
    if not (bytes_of(texts) == ord("'")).any():
        return texts
    return changed_where(texts, matches(texts, "^'[^']*'$"), lambda text: text[1:-1].strip())


def _check_multiline_records(
    records: list[_MultilineRecord], grid: Grid, dialect: Dialect, notices: list[str]
) -> None:
    """Refuse a row whose lines look like rows of their own."""
    sample = [row.cells for row in grid.rows() if len(row.cells) == dialect.width][1:]
    columns = [[as_text(row[at]) for row in sample if row[at]] for at in range(dialect.width)]
    numeric = [sum(map(is_number, column)) > 0.8 * len(column) for column in columns]
    known = [set(column) if len(set(column)) <= len(column) / 2 else set() for column in columns]
    split, doubtful = _splitter(dialect), []

    def is_row(cells: list[str], few_lines: bool) -> bool:
        return all(
            is_number_or_missing(cell) if numbers else not (few_lines and seen) or cell in seen
            for cell, numbers, seen in zip(cells, numeric, known, strict=True)
            if cell and dialect.quote not in cell
        )

    for number, lines in records:
        split_lines = [split(line) for line in lines if line.strip()]
        whole = [cells for cells in split_lines if len(cells) == dialect.width]
        if len(whole) < 2 or len(whole) <= len(split_lines) / 2:
            continue
        rows = sum(is_row(cells, len(split_lines) <= _SHORT) for cells in whole)
        if rows > len(split_lines) / 2:
            raise InputError(
                f"A quote in row {number} is closed only in row {number + len(lines) - 1}, and the"
                " lines it takes in look like rows. Pass --quote none if quotes are ordinary"
                " characters in this file, or --quote double if that is one cell."
            )
        doubtful.append(number)
    if doubtful:
        notices.append(
            f"A quoted cell takes several lines in {listed_rows(doubtful)}. If those lines are rows"
            " of their own, pass --quote none."
        )


def _splitter(dialect: Dialect) -> Callable[[str], list[str]]:
    """Split one line, where a quote that does not enclose a cell is an ordinary character."""
    quote, end = dialect.quote, re.escape(dialect.delimiter)
    enclosed = rf" *{quote}((?:[^{quote}]|{quote * 2})*+){quote} *"
    cell = re.compile(rf"(?:{enclosed}| *([^{end}]*))(?:{end})")
    return lambda line: [
        as_text(inside or bare) for inside, bare in cell.findall(line.strip(" \n") + end[-1])
    ]
