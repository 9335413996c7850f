"""Dropping the rows that are not records: comments, notes, footnotes and extra headers."""

import re
from collections.abc import Sequence

import numpy as np

from hspipe.arrays import Bools
from hspipe.data.reading.cells import listed_rows
from hspipe.data.reading.grid import SAMPLE_ROWS, Grid, Row
from hspipe.data.reading.number_syntax import (
    CURRENCY,
    MISSING_NUMBER,
    is_number,
    is_number_or_missing,
)
from hspipe.data.reading.schema import Schema
from hspipe.data.reading.text_arrays import containing, distinct_texts, equal_to
from hspipe.data.reading.totals import ends_in_totals, subtotals

_LETTER = re.compile(r"[^\W\d_]")
_CODE = re.compile(r"\S*\d\S*")  # such as C17 or 2024-01-31
_UNIT = re.compile(rf"%|{CURRENCY}|\(.+\)|\[.+\]")
_FEWEST_CELLS = 5  # that show how a column of text is written


def is_comment(row: Row) -> bool:
    first = str(row.cells[0])
    return first.startswith("# ") or (first == "#" and len(row.cells) > 1)


def is_note(row: Row) -> bool:
    return len(row.filled) == 1 and not is_number(row.filled[0])


def without_notes(
    body: Grid, names: Sequence[object], expected: Schema, notices: list[str]
) -> Grid:
    """Drop comment lines, further headers such as a row of units, notes, subtotals and totals."""
    kept = body.without(_comments(body, names, expected))
    while kept.is_first and len(kept) > 1 and _is_second_header(kept, names, expected):
        (header,), kept = kept.rows(slice(1)), kept.part(slice(1, None))
        if len(header.filled) >= len(names) - 1:
            notices.append(
                f"Row {header.number} looks like a second header. To take the columns' names from"
                f" it, pass --header-row {header.number}."
            )
    if kept.is_last and len(kept) > 1:
        end = len(kept) - _footnotes(kept.rows(slice(-SAMPLE_ROWS, None)), names, expected)
        kept = kept.part(slice(end))
    kept = kept.without(_notes_between(kept, names, expected))
    kept = kept.without(subtotals(kept, names, expected))
    if kept.is_last and len(kept) > 1 and ends_in_totals(kept, names, expected):
        kept = kept.part(slice(-1))
    if len(kept) < len(body):
        dropped = body.numbers[~np.isin(body.numbers, kept.numbers, kind="table")]
        notices.append(f"Skipped as notes or totals: {listed_rows(dropped.tolist())}.")
    return kept


def _comments(body: Grid, names: Sequence[object], expected: Schema) -> Bools:
    """Find the lines that start with #, except those whose cells look like a record's."""
    found = containing(body.cells[0], "^#").copy()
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
        may_be_comment = is_comment(row) or len(row.cells) == 1
        if not may_be_comment or expected.is_known(names[0], row.cells[0]):
            return True
        complete = len(row.cells) >= len(names) and len(row.filled) > 1
        return complete and all(is_number_or_missing(row.cells[at]) for at in numeric)

    found[found] = [not is_record(row) for row in body.rows(found)]
    return found


def _is_second_header(body: Grid, names: Sequence[object], expected: Schema) -> bool:
    """Whether the first row has only words, such as "kg", that are no values of their columns."""
    (row,), below = body.rows(slice(1)), body.cells.iloc[1:]
    words = {at: cell for at, cell in enumerate(row.cells) if not is_number_or_missing(cell)}
    if not words or len(row.cells) > len(names) or any(map(is_number, row.cells)):
        return False
    over_numbers, over_categories = set(), set()
    for at, word in words.items():
        if word in expected.missing:
            continue
        if expected.is_known(names[at], word) or equal_to(below[at], word).any():
            return False
        counts = distinct_texts(below[at].iloc[:SAMPLE_ROWS]).counts()
        numbers = sum(count for text, count in counts.items() if is_number(text))
        filled = sum(counts.values()) - counts.get("", 0)
        if expected.median(names[at]) is not None or numbers > 0.8 * filled:
            over_numbers.add(at)
        elif 5 * len(counts) <= filled:
            over_categories.add(at)
    if len(over_numbers) == len(words) and all(_UNIT.fullmatch(str(w)) for w in words.values()):
        return True
    # A record can have one bad cell, or several new categories.
    is_sure = len(over_numbers) > 1 or (over_numbers and len(words) == len(names))
    has_no_class = expected.target_position(names) in over_numbers | over_categories
    return len(over_numbers | over_categories) > 1 and bool(is_sure or has_no_class)


def _notes_between(body: Grid, names: Sequence[object], expected: Schema) -> Bools:
    """Find the nearly empty rows that start with text unlike the rest of its column."""
    sizes = np.zeros(len(body), dtype=np.int16)
    for _, column in body.cells.items():
        sizes += ~equal_to(column, "")
    cut_short = (body.lengths < len(names)) & (body.delimiter is not None)
    sparse = (sizes <= (1 if len(names) < 4 else 2)) | cut_short
    found = np.zeros(len(body), dtype=bool)
    if not sparse.any():
        return found
    for at, rows in body.first_filled(sparse, len(names)):
        others = distinct_texts(body.cells[at].iloc[np.flatnonzero(~sparse)[:SAMPLE_ROWS]]).counts()
        usual = {text: n for text, n in others.items() if text.casefold() not in MISSING_NUMBER}
        numeric = expected.median(names[at]) is not None or (usual and all(map(is_number, usual)))
        coded = sum(usual.values()) >= _FEWEST_CELLS and all(map(_CODE.fullmatch, usual))
        texts = distinct_texts(body.cells[at].iloc[rows])
        unknown = [
            text
            for text in texts.cells
            if not (text in usual or text in expected.missing or expected.is_known(names[at], text))
            and _LETTER.search(text)
            and not is_number_or_missing(text)
        ]
        has_prose = not (usual or numeric) or any(map(_is_prose, usual))
        found[rows] = texts.among(set() if has_prose else set(filter(_is_prose, unknown)))
        if numeric or coded:  # then a heading such as "North" or "Q1 2024" stands out too
            headings = {t for t in unknown if " " in t or not (at or _CODE.fullmatch(t))}
            found[rows] |= texts.among(headings) & (sizes[rows] == 1)
    return found


def _is_prose(text: str) -> bool:
    """Whether it reads like a label or a sentence. A name, however long, has capitals."""
    words = text.split()
    is_sentence = len(words) > 3 and sum(map(str.islower, words)) > len(words) / 2
    return is_sentence or ": " in text or text.endswith(":")


def _footnotes(tail: list[Row], names: Sequence[object], expected: Schema) -> int:
    end = len(tail)
    while end > 1 and is_note(row := tail[end - 1]) and expected.match_score(names, row.cells) <= 0:
        end -= 1
    # A row that holds only a name may be a record. A note stands apart, or is a line of prose.
    while end < len(tail) and tail[end].number == tail[end - 1].number + 1:
        text = str(tail[end].filled[0])
        alone = len(tail[end].cells) == 1 and not re.fullmatch(r"[\w.-]+", text)
        if alone or _is_prose(text):
            break
        end += 1
    return len(tail) - end
