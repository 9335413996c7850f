"""Detecting a CSV file's dialect: its delimiter, its quote character and its escapes."""

import contextlib
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa

from hspipe.data.reading.number_syntax import is_number, is_number_or_missing
from hspipe.data.reading.options import QUOTES, ReadOptions
from hspipe.data.reading.schema import Schema
from hspipe.data.reading.text_arrays import matches

# In a tie the earlier wins, since commas also occur inside numbers and prose.
_DELIMITERS = "\t;|,"
DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?[,;\t]*(?:\r\n|\r|\n)', re.IGNORECASE)
_SAMPLE_ROWS, _SAMPLE_CHARACTERS = 200, 1_000_000
_LEADING_COMMENTS = re.compile(r"(?:# [^\r\n]*(?:\r\n|\r|\n))+")


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    quote: str = '"'  # "" if quotes are ordinary characters
    backslashes: bool = False  # whether a backslash escapes a quote or the delimiter
    width: int = 1  # of most rows at the top of the file

    def rows(self, lines: Iterable[str], strict: bool = False) -> Iterator[list[str]]:
        if self.delimiter == " ":
            lines = (line.strip() + "\n" for line in lines)
        if self.backslashes:  # the csv module would drop the backslash of C:\data and of \N
            escapable = ("\\", self.quote, self.delimiter)
            lines = (
                re.sub(r"\\(.?)", lambda m: m[0] if m[1] in escapable else f"\\{m[0]}", line)
                for line in lines
            )
        return csv.reader(
            lines,
            delimiter=self.delimiter,
            quotechar=self.quote or None,
            quoting=csv.QUOTE_MINIMAL if self.quote else csv.QUOTE_NONE,
            escapechar="\\" if self.backslashes else None,
            skipinitialspace=True,
            strict=strict,
        )

    def is_plain(self, text: str) -> bool:
        """Whether each line is a row, and each quote that opens a cell also closes it."""
        if not self.quote or self.quote not in text:
            return True
        quote, end = self.quote, rf"{_escaped(self.delimiter)}\r\n"
        cell = rf"{quote}(?:[^{quote}\r\n]|{quote * 2})*{quote}| *(?:[^{quote} {end}][^{end}]*)?"
        return _cells_match(text, cell, self.delimiter)


def detect_dialect(text: str, options: ReadOptions, expected: Schema) -> Dialect:
    declared = DECLARED_DELIMITER.match(text)
    sample = text[declared.end() if declared else 0 : _SAMPLE_CHARACTERS]
    if len(text) > _SAMPLE_CHARACTERS:
        sample = sample[: sample.rfind("\n") + 1 or None]
    delimiter = options.separator or (declared[1] if declared else None)
    delimiter = delimiter or _delimiter(sample, options, expected)
    dialect = _quoting(text, delimiter, options)
    widths = Counter(map(len, _top_rows(sample, dialect)))
    return replace(dialect, width=max(widths, key=lambda width: (widths[width], width), default=1))


def ends_between_rows(text: str, delimiter: str, options: ReadOptions) -> bool:
    """Whether the text, which ends with a line, leaves no quoted cell open."""
    dialect = _quoting(text, delimiter, options)
    if not (quote := dialect.quote) or quote not in text or dialect.backslashes:
        return True  # backslashes are taken as escapes only if the quotes then pair up
    end = rf"{_escaped(delimiter)}\r\n"
    closed = rf"{quote}(?:[^{quote}]|{quote * 2})*{quote}(?:[^{quote}{end}][^{end}]*)?"
    return _cells_match(text, rf" *(?:{closed}|[^{quote} {end}][^{end}]*)?", delimiter)


def with_plain_header(text: str, options: ReadOptions, expected: Schema) -> str:
    """Turn a header that is written as a comment, as NumPy's savetxt does, into a row."""
    comments = _LEADING_COMMENTS.match(text)
    if not comments or options.header_row == 0:
        return text
    below = text[comments.end() : comments.end() + _SAMPLE_CHARACTERS]
    dialect = detect_dialect(below, options, expected)
    named_below = max(map(expected.count_names, _top_rows(below, dialect)[:1]), default=0)
    lines = comments[0].splitlines(keepends=True)
    for position, line in reversed(list(enumerate(lines))):
        for delimiter in (*dialect.delimiter.strip(" "), *_DELIMITERS, " "):
            names = [*itertools.chain(*_top_rows(line[2:], Dialect(delimiter)))]
            found = expected.count_names(names)
            as_trained = expected.predicting and found == len(names) == len(expected.keys)
            is_header = found > named_below and (len(names) == dialect.width or as_trained)
            if is_header and not names[0].startswith("of "):  # "# of rooms" is a name
                lines[position] = _line(names, dialect)
                return "".join(lines) + text[comments.end() :]
    return text


def _line(cells: list[str], dialect: Dialect) -> str:
    text = io.StringIO()
    style: dict[str, Any] = {"delimiter": dialect.delimiter, "quotechar": dialect.quote or '"'}
    csv.writer(text, lineterminator="\n", **style).writerow(cells)
    return text.getvalue()


def _top_rows(sample: str, dialect: Dialect) -> list[list[str]]:
    rows: list[list[str]] = []
    with contextlib.suppress(csv.Error):
        split = filter(None, dialect.rows(io.StringIO(sample, newline=None)))
        rows.extend(itertools.islice(split, _SAMPLE_ROWS))
    return rows


def _delimiter(sample: str, options: ReadOptions, expected: Schema) -> str:
    trained = expected.writing.delimiter if expected.writing else None
    candidates = dict.fromkeys([*_DELIMITERS, " ", *(trained or "")])
    split = {each: _top_rows(sample, _quoting(sample, each, options)) for each in candidates}
    found = {
        each: expected.count_names(itertools.chain(*rows[:50])) for each, rows in split.items()
    }
    share = {each: _share_of_modal_width(rows) for each, rows in split.items()}
    best = max((each for each in split if each != " "), key=lambda d: (found[d], share[d]))
    if trained and found[trained] == max(found.values()):
        # A few rows, or a single column, can fit several delimiters.
        rows = split[trained]
        widths = {len(names) for names in expected.layouts}
        as_trained = found[trained] or (rows and len(rows[-1]) in widths)
        header_splits = any(len(row) > 1 and expected.count_names(row) for row in split[best][:50])
        if as_trained and (share[trained] >= share[best] or (found[best] and not header_splits)):
            return trained
        if as_trained and expected.headerless and _has_decimal_commas(rows, expected):
            return trained
    if found[" "] > found[best] and (share[" "] >= share[best] or found[" "] > 1):
        return " "
    if found[best] or share[" "] <= 0.8:
        return best
    # Decimal commas, and commas in quoted prose, can be as regular as delimiters.
    with_commas = (cell for row in split[" "] for cell in row if "," in cell)
    explained = best == "," and all(" " in cell or is_number(cell) for cell in with_commas)
    return " " if share[best] < 0.5 or explained else best


def _has_decimal_commas(rows: list[list[str]], expected: Schema) -> bool:
    """Whether the rows are lone numbers such as 1,5, which the training file had too."""
    marks = {style.decimal for style in expected.writing.numbers} if expected.writing else set()
    return "," in marks and all(len(row) == 1 and is_number_or_missing(row[0]) for row in rows)


def _share_of_modal_width(rows: list[list[str]]) -> float:
    """Return the share of rows that split into the same number of parts, comments aside."""
    rows = [row for row in rows if row[0] != "#" and not row[0].startswith("# ")] or rows
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return max(widths.values(), default=0) / max(len(rows), 1)


def _quoting(text: str, delimiter: str, options: ReadOptions) -> Dialect:
    if options.quote is not None:
        quote = QUOTES[options.quote]
    else:
        quote = "'" if delimiter != "'" and _has_single_quotes(text, delimiter) else '"'
    escapes = bool(quote) and "\\" in text and _has_escapes(text, delimiter, quote)
    return Dialect(delimiter, quote, escapes)


def _has_single_quotes(text: str, delimiter: str) -> bool:
    if "'" not in text:
        return False
    end = rf"{_escaped(delimiter)}\r\n"
    opened = re.search(rf"(?:^|[{end}]) *'", text[:_SAMPLE_CHARACTERS])
    cell = rf""" *(?:'(?:[^'\r\n]|''|\\')*' *|[^'" {end}][^{end}]*)?"""
    return bool(opened) and _cells_match(text, cell, delimiter)


def _has_escapes(text: str, delimiter: str, quote: str) -> bool:
    """Whether the quotes pair up with backslashes as escapes, and not without."""
    if f"\\{quote}" not in text:
        return False
    end = rf"{_escaped(delimiter)}\r\n"
    doubled = rf" *{quote}(?:[^{quote}\r\n]|{quote * 2})*{quote} *|[^{quote}{end}]*"
    escaped = (
        rf" *{quote}(?:[^{quote}\\]|\\(?s:.)|{quote * 2})*{quote} *|(?:[^{quote}\\{end}]|\\.)*"
    )
    return not _cells_match(text, doubled, delimiter) and _cells_match(text, escaped, delimiter)


def _cells_match(text: str, cell: str, delimiter: str) -> bool:
    """Whether every cell matches the pattern `cell`. Arrow's RE2 checks that in one pass."""
    pattern = rf"\A(?:(?:{cell})[{_escaped(delimiter)}\r\n])*(?:{cell})\z"
    return bool(matches(pa.array([text], pa.large_string()), pattern)[0])


def _escaped(delimiter: str) -> str:
    return rf"\x{ord(delimiter):02x}" if delimiter.isascii() else delimiter
