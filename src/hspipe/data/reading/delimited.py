"""Splitting CSV, TSV and their kin into rows of cells."""

from __future__ import annotations

import contextlib
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterator

from hspipe.data import limits
from hspipe.data.reading.cells import as_text, name_key
from hspipe.errors import InputError

# In a tie the earlier wins, since commas also occur inside numbers and prose.
_DELIMITERS = "\t;|,"
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*(?:\r\n|\r|\n)', re.IGNORECASE)
_SAMPLE_ROWS, _SAMPLE_CHARACTERS = 200, 1_000_000


def split_rows(
    text: str, delimiter: str | None, expected: Collection[str]
) -> tuple[list[list[object]], str]:
    """Return the rows and their delimiter. `expected` are names that the header should hold."""
    if declared := _DECLARED.match(text):
        text, delimiter = "\n" + text[declared.end() :], delimiter or declared[1]
    if '"' not in text:  # then each line is a row, and too many are refused without parsing them
        limits.require_size(text.count("\n") - 1, 1)
    delimiter = delimiter or _detect(text[:_SAMPLE_CHARACTERS], expected)
    try:
        return _read(text, delimiter, strict=True), delimiter
    except InputError as error:
        if not isinstance(error.__cause__, csv.Error):
            raise
        # Text after a closing quote is harmless, unless a stray quote has swallowed whole rows.
        if any("\n" in cell for row in _reader(text, delimiter) for cell in row):
            raise
    return _read(text, delimiter, strict=False), delimiter


def _reader(text: str, delimiter: str, strict: bool = False) -> Iterator[list[str]]:
    lines: Iterator[str] = io.StringIO(text, newline=None)
    if delimiter == " ":
        lines = (line.strip() + "\n" for line in lines)
    done = 0
    try:
        for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict):
            done += 1
            yield row
    except csv.Error as error:
        raise InputError(
            f"Row {done + 1} has a quote that is not closed where its cell ends, or a cell of more"
            f" than {csv.field_size_limit():,} characters. Correct that row."
        ) from error


def _read(text: str, delimiter: str, strict: bool) -> list[list[object]]:
    rows: list[list[object]] = []
    width = 0
    for row in _reader(text, delimiter, strict):
        if len(row) > width or len(rows) % 1000 == 0:
            width = max(width, len(row))
            limits.require_size(len(rows) - 1, width)
        rows.append(list(map(as_text, row)))
    return rows


def _detect(sample: str, expected: Collection[str]) -> str:
    keys = set(map(name_key, expected))

    def merit(delimiter: str) -> tuple[int, float]:
        """How many expected names appear, and the share of rows that split into equal parts."""
        rows: list[list[str]] = []
        with contextlib.suppress(InputError):
            rows.extend(itertools.islice(filter(None, _reader(sample, delimiter)), _SAMPLE_ROWS))
        found = keys.intersection(name_key(cell) for row in rows[:50] for cell in row)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        return len(found), max(widths.values(), default=0) / max(len(rows), 1)

    best = max(_DELIMITERS, key=merit)
    found, share = merit(best)
    return " " if not found and share < 0.5 and merit(" ")[1] > 0.8 else best
