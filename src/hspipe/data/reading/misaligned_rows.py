"""Detecting misaligned CSV rows: too many cells, too few, or a number split at its comma."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hspipe.data.reading.cells import as_text, listed_rows
from hspipe.data.reading.grid import SAMPLE_ROWS, Grid, Row
from hspipe.data.reading.number_syntax import CURRENCY
from hspipe.data.reading.schema import Schema
from hspipe.errors import InputError

_HEAD = re.compile(rf"[(+-]?(?:{CURRENCY})? ?-?(\d+)")
_TAIL = re.compile(rf"(\d+)(?:\.\d+)? ?(?:%|{CURRENCY})?\)?")
_QUOTE_IT = "Put quotes round cells that hold the delimiter"


class _CellPair(NamedTuple):
    """Two neighbouring cells that could be one number, split at its comma."""

    at: int
    head: str  # the digits of each
    tail: str

    @property
    def is_thousands(self) -> bool:
        return len(self.head) <= 3 and len(self.tail) == 3 and not self.head.startswith("0")

    @property
    def is_padded(self) -> bool:
        """Like 90,000, whose second half nobody writes as a number."""
        return self.is_thousands and self.tail.startswith("0")


def has_row_names(header: Row, body: Grid, expected: Schema) -> bool:
    """Whether each row starts with a name that the header leaves out, as R writes them."""
    width = len(header.cells)
    usual = body.lengths > 1  # footnotes aside
    if body.delimiter is None or not usual.any() or (body.lengths[usual] != width + 1).any():
        return False
    rows, names = body.rows(np.flatnonzero(usual)[:SAMPLE_ROWS]), body.cells[0][usual]
    pairs = [list(_pairs(row, body.delimiter)) for row in rows]
    if not names.is_unique or (all(pairs) and any(p.is_padded for row in pairs for p in row)):
        return False
    labels = [as_text(row.cells[0]) for row in rows]
    numbered = body.quotes_first_cells and all(map(str.isdigit, labels))
    if expected.writing and expected.writing.has_row_names:
        shifted = sum(expected.match_score(header.cells, row.cells[1:]) for row in rows)
        unshifted = sum(expected.match_score(header.cells, row.cells) for row in rows)
        if any(row.cells[-1] for row in rows) or shifted + 2 * numbered > unshifted:
            return numbered or not all(_starts_split(row, header, expected) for row in pairs)
    if body.rows_like([], start=width).all():
        return False  # each line ends in a delimiter
    counted = labels == [str(number) for number in range(1, len(labels) + 1)]
    if body.delimiter != ",":
        return numbered or counted or not all(any(p.is_thousands for p in row) for row in pairs)
    split = all(any(pair.at or pair.is_thousands for pair in row) for row in pairs)
    return numbered or ((counted or body.quotes_first_cells) and not split)


def _starts_split(pairs: list[_CellPair], header: Row, expected: Schema) -> bool:
    """Whether a row that starts 90,500 holds 90500, and not the name 90 and then 500."""
    return any(not p.at and _is_split(p, header.cells, expected, int(p.tail)) for p in pairs)


def check_lengths(body: Grid, model: Row, notices: list[str]) -> None:
    """Refuse rows longer than `model`, the header or a typical row, and note shorter ones."""
    width = max(at for at, cell in enumerate(model.cells, 1) if cell != "")
    long = body.lengths > len(model.cells)
    if long.any() and (overfull := long & ~body.rows_like([], start=width)).any():
        first = overfull.argmax()
        raise InputError(
            f"Row {body.numbers[first]} has {body.lengths[first]} cells, but row {model.number} has"
            f" {len(model.cells)}. {_QUOTE_IT}, or name the right delimiter with --delimiter or"
            " the header with --header-row."
        )
    rows = body.rows(np.flatnonzero(long)[:SAMPLE_ROWS]) if long.any() else []
    if rows and (not long.all() or all(any(_pairs(row, body.delimiter)) for row in rows)):
        notices.append(
            f"An extra delimiter in {listed_rows(body.numbers[long].tolist())} was taken to be at"
            " the end of the line. If it is inside a cell, put quotes round that cell."
        )
    if short := body.numbers[body.lengths < width].tolist():
        notices.append(
            f"Fewer than {width} cells in {listed_rows(short)}: the last ones were taken as"
            " missing. If an earlier cell is what is missing, correct the file."
        )


def check_split_numbers(body: Grid, names: Sequence[object], expected: Schema) -> None:
    """Refuse rows such as 90,000 under two names, which still have a cell for every column."""
    if body.delimiter not in (",", " "):
        return
    named = max((at for at, name in enumerate(names, 1) if name != ""), default=0)
    longest = int(body.lengths.max())
    extra = body.lengths == longest if longest > len(names) else ~body.rows_like([], start=named)
    rows = body.rows(np.flatnonzero(extra)[:SAMPLE_ROWS]) if extra.any() else []
    found = [(row, list(_pairs(row, body.delimiter))) for row in rows]
    if expected.predicting:
        suspects = _splits_at_prediction(found, body, names, expected)
    else:
        suspects = _splits_in_training(found, body.without(extra), names, expected)
    for row, pair in suspects:
        number = body.delimiter.join(map(str, row.cells[pair.at : pair.at + 2]))
        raise InputError(
            f"Row {row.number} seems to hold {number!r} as one number in column"
            f" {names[pair.at]!r}, which would shift the cells after it. {_QUOTE_IT}, or pass"
            " --quote double if these are two cells."
        )


def _splits_at_prediction(
    long: list[tuple[Row, list[_CellPair]]], body: Grid, names: Sequence[object], expected: Schema
) -> Iterator[tuple[Row, _CellPair]]:
    def signs(pair: _CellPair) -> int:
        if pair.at >= len(names) or expected.is_known(names[pair.at], pair.head):
            return 0
        following = names[pair.at + 1] if pair.at + 1 < len(names) else ""
        known = expected.is_known(following, pair.tail)
        misplaced = pair.is_padded if known is None else not known
        return _is_split(pair, names, expected, int(pair.head)) + misplaced

    # A row with a cell too many needs one sign, if all such rows have one. Any other needs both.
    if all(any(map(signs, pairs)) for _, pairs in long):
        yield from ((row, max(pairs, key=signs)) for row, pairs in long)
    for row in body.rows():
        thousands = (pair for pair in _pairs(row, body.delimiter) if pair.is_thousands)
        yield from ((row, pair) for pair in thousands if signs(pair) == 2)


def _splits_in_training(
    long: list[tuple[Row, list[_CellPair]]], rest: Grid, names: Sequence[object], expected: Schema
) -> Iterator[tuple[Row, _CellPair]]:
    found = [
        (row, [p for p in pairs if p.is_thousands and p.at < len(names)]) for row, pairs in long
    ]
    if not found or not all(pairs for _, pairs in found):
        return
    if not len(rest) and expected.count_names(names[-1:]):
        return  # shifted back, no row would have a class
    yield from ((row, pair) for row, pairs in found for pair in pairs if pair.is_padded)
    others = [any(p.is_thousands for p in _pairs(row, rest.delimiter)) for row in rest.rows()]
    if (len(found) >= 3 and sum(others) < len(others) / 2) or names[-1] == "":
        yield found[0][0], found[0][1][0]


def _is_split(pair: _CellPair, names: Sequence[object], expected: Schema, alone: int) -> bool:
    """Whether the two cells, joined, are nearer to the training median than `alone` is."""
    median = expected.median(names[pair.at]) if pair.at < len(names) else None
    if not median or not pair.is_thousands:
        return False
    return abs(median) > math.sqrt(alone * int(pair.head + pair.tail))


def _pairs(row: Row, delimiter: str | None) -> Iterator[_CellPair]:
    if delimiter not in (",", " "):
        return
    for at, (left, right) in enumerate(zip(row.cells, row.cells[1:], strict=False)):
        if (head := _HEAD.fullmatch(str(left))) and (tail := _TAIL.fullmatch(str(right))):
            pair = _CellPair(at, head[1], tail[1])
            if delimiter == "," or pair.is_thousands:
                yield pair
