"""Detecting unbalanced quotes that join several CSV rows into one cell."""

import re
from collections.abc import Callable
from typing import TypeAlias

from hspipe.data.reading.cells import as_text, listed_rows
from hspipe.data.reading.dialects import Dialect
from hspipe.data.reading.grid import Grid
from hspipe.data.reading.number_syntax import is_number, is_number_or_missing
from hspipe.errors import InputError

_SHORT = 3  # so few lines can have a row's number of delimiters by chance
MultilineRecord: TypeAlias = tuple[int, list[str]]  # a row's number, and its lines


def check_multiline_records(
    records: list[MultilineRecord], grid: Grid, dialect: Dialect, notices: list[str]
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
