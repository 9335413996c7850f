"""Rows inside or under a table that are no records: comments, footnotes and totals."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from hspipe.arrays import Bools
from hspipe.data.reading.cells import as_text, listed_rows, matching_names
from hspipe.data.reading.expectation import Expectation
from hspipe.data.reading.grid import SAMPLE_ROWS, Grid, Row
from hspipe.data.reading.numbers import Readings, read_numbers
from hspipe.data.reading.numerals import is_number, is_number_or_missing, read_numeral
from hspipe.data.reading.texts import equal_to

_TOTAL = re.compile(
    r"(?:grand )?(?:totals?|totale|sum|summe|gesamt|(?P<mean>average|mean)):?", re.IGNORECASE
)


def is_comment(row: Row) -> bool:
    first = str(row.cells[0])
    return first.startswith("# ") or (first == "#" and len(row.cells) > 1)


def is_note(row: Row) -> bool:
    return len(row.filled) == 1 and not is_number(row.filled[0])


def without_notes(
    body: Grid, names: Sequence[object], expected: Expectation, notices: list[str]
) -> Grid:
    """Drop comment lines, a row of units, and the footnotes and totals under the table."""
    kept = body.without(_comments(body, names, expected))
    if len(kept) > 1 and _holds_units(kept.rows(slice(1))[0], names, expected):
        kept = kept.part(slice(1, None))
    if len(kept) > 1:
        end = len(kept) - _footnotes(kept.rows(slice(-SAMPLE_ROWS, None)), names, expected)
        kept = kept.part(slice(end))
    if len(kept) > 1 and _ends_in_totals(kept, names, expected):
        kept = kept.part(slice(-1))
    if len(kept) < len(body):
        dropped = body.numbers[~np.isin(body.numbers, kept.numbers, kind="table")]
        notices.append(f"Skipped as notes or totals: {listed_rows(dropped.tolist())}.")
    return kept


def _comments(body: Grid, names: Sequence[object], expected: Expectation) -> Bools:
    """A line that starts with # is a record if its cells are like those of the other rows."""
    first = body.cells.iloc[:, 0]
    hashed = (first.astype(str) if first.dtype == object else first).str.startswith("#")
    found: Bools = hashed.to_numpy(dtype=bool, copy=True)
    if not found.any():
        return found
    others = body.rows(np.flatnonzero(~found)[:20])
    numeric = [
        at
        for at, name in enumerate(names)
        if expected.median(name) is not None
        or (others and all(is_number(row.cells[at]) for row in others if row.cells[at:]))
    ]

    def is_record(row: Row) -> bool:
        if expected.knows(names[0], row.cells[0]) or not (is_comment(row) or len(row.cells) == 1):
            return True
        complete = len(row.cells) >= len(names) and len(row.filled) > 1
        return complete and all(is_number_or_missing(row.cells[at]) for at in numeric)

    found[found] = [not is_record(row) for row in body.rows(found)]
    return found


def _holds_units(row: Row, names: Sequence[object], expected: Expectation) -> bool:
    """Whether a row has only words such as "kg", all in the model's columns of numbers.

    In training such a row is dropped for having no class.
    """
    filled = [(name, cell) for name, cell in zip(names, row.cells, strict=False) if cell != ""]
    if any(expected.median(name) is None or is_number(cell) for name, cell in filled):
        return False
    return sum(not is_number_or_missing(cell) for _, cell in filled) > 1


def _footnotes(tail: list[Row], names: Sequence[object], expected: Expectation) -> int:
    end = len(tail)
    while end > 1 and is_note(tail[end - 1]) and expected.fit_of(names, tail[end - 1].cells) <= 0:
        end -= 1
    # A row that holds only a name may be a record. A note stands apart, or is a line of prose.
    while end < len(tail) and tail[end].number == tail[end - 1].number + 1:
        text = str(tail[end].filled[0])
        alone = len(tail[end].cells) == 1 and not re.fullmatch(r"[\w.-]+", text)
        if alone or ": " in text or text.count(" ") > 3:
            break
        end += 1
    return len(tail) - end


def _ends_in_totals(body: Grid, names: Sequence[object], expected: Expectation) -> bool:
    """The word "Total" or "Average" is not enough: it can be a category or a name."""
    (last,), above = body.rows(slice(-1, None)), body.cells.iloc[:-1]
    label = _TOTAL.fullmatch(str(last.filled[0]))
    at = last.cells.index(last.filled[0])
    if not label or at >= len(names) or equal_to(above[at], label[0]).any():
        return False
    if expected.knows(names[at], label[0]):
        return False
    if expected.predicting:
        if expected.fit_of(names, last.cells) < 0:
            return expected.median(names[at]) is not None or _sums_up(last, body, label)
        return len(above) > 1 and _sums_up(last, body, label)
    labels = read_numbers(above[at].iloc[:SAMPLE_ROWS])
    if labels.is_number.any() and (labels.is_number | labels.missing).all():
        return True
    for target in matching_names(expected.target, names)[:1] if expected.target else []:
        cell = body.cells[target].iloc[-1]
        is_class = cell != "" and equal_to(above[target], cell).any()
        if is_class and not is_number(cell):
            return False
        if not is_class and (cell == "" or is_number(cell)):
            return True
    return _sums_up(last, body, label)


def _sums_up(last: Row, body: Grid, label: re.Match[str]) -> bool:
    """Whether most of the row's numbers are the sums or the means of their columns."""
    verdicts = [
        _is_summary(cell, read_numbers(body.cells[at].iloc[:-1]), is_mean=bool(label["mean"]))
        for at, cell in enumerate(last.cells)
        if is_number(cell)
    ]
    return sum(verdicts) > len(verdicts) / 2 or len(last.filled) == 1


def _is_summary(cell: object, column: Readings, is_mean: bool) -> bool:
    numeral = read_numeral(cell)
    decimals = re.search(r"[.,](\d+)\D*$", as_text(cell))
    rounding = 0.5 * 10.0 ** -((len(decimals[1]) if decimals else 0) + 2 * (numeral.unit == "%"))
    for value, values in zip(numeral[:2], column.values.values(), strict=True):
        known = values[~np.isnan(values)]
        if len(known) and len(known) == column.is_number.sum():
            summary = known.mean() if is_mean else known.sum()
            if np.isclose(value, summary, rtol=1e-9, atol=rounding):
                return True
    return False
