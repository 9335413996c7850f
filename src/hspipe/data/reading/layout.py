"""Finding the table among a sheet's rows: its header, and what is only a title or a note."""

from __future__ import annotations

import re
import statistics
from collections.abc import Collection, Iterable
from typing import NamedTuple

import pandas as pd

from hspipe.data.reading.cells import MISSING, as_text, listed_rows, name_key, quoted
from hspipe.data.reading.numbers import is_number
from hspipe.errors import InputError

UNNAMED = "Unnamed: "  # as pandas names such a column, so that its frames match a model
_SEARCHED_ROWS, _SAMPLE_ROWS = 50, 500
_TOTAL = re.compile(r"(grand )?(totals?|totale|sum|summe|gesamt|average|mean):?", re.IGNORECASE)


class Row(NamedTuple):
    number: int  # from 1, as a spreadsheet shows it
    cells: list[object]

    @property
    def filled(self) -> list[object]:
        return [cell for cell in self.cells if cell != ""]


def positional_names(width: int) -> list[str]:
    return [f"column_{number}" for number in range(1, width + 1)]


def unique_names(cells: Iterable[object], notices: list[str]) -> list[str]:
    given = [as_text(cell) or f"{UNNAMED}{position}" for position, cell in enumerate(cells)]
    names: dict[str, None] = {}
    for name in given:
        unique, copy = name, 0
        while unique in names or (copy and unique in given):
            copy += 1
            unique = f"{name}.{copy}"
        if copy:
            notices.append(f"The name {name!r} is used again; that column is called {unique!r}.")
        names[unique] = None
    return list(names)


def arrange(
    grid: list[list[object]],
    header_row: int | None,
    expected: Collection[str],
    notices: list[str],
    *,
    delimited: bool,
) -> tuple[pd.DataFrame, bool]:
    """Return the data rows under their row numbers, and whether they had a header."""
    rows = [Row(n, cells) for n, cells in enumerate(grid, 1) if cells.count("") < len(cells)]
    if not rows:
        raise InputError("The file is empty.")
    first, has_header = _find_start(rows, header_row, expected)
    if first:
        titles = [row.number for row in rows[:first]]
        notices.append(f"Skipped {listed_rows(titles)} above the table.")
    header, body = rows[first], rows[first + has_header :]
    if has_header and (again := [row.number for row in body if row.cells == header.cells]):
        notices.append(f"Skipped the repeated header in {listed_rows(again)}.")
        body = [row for row in body if row.cells != header.cells]
    if len(header.filled) > 1:
        body = _without_notes(body, notices)
    if not body:
        raise InputError("The table has a header and no rows.")
    if blank := sorted(set(range(body[0].number, body[-1].number)) - {row.number for row in rows}):
        notices.append(f"Skipped as blank: {listed_rows(blank)}.")
    if delimited:
        model = header if has_header else _of_usual_length(body)
        _check_lengths(body, model, notices)
    width = max(len(row.cells) for row in (header, *body))
    for row in (header, *body):
        row.cells.extend([""] * (width - len(row.cells)))
    frame = pd.DataFrame([row.cells for row in body], [row.number for row in body], dtype=object)
    if not has_header:
        used = [position for position in frame.columns if (frame[position] != "").any()]
        # Positions stand for names, so only a delimiter at the end of each line is dropped.
        width = max(int(used[-1]) + 1, width - 1 if len(body) > 1 else width)
        return frame.iloc[:, :width].set_axis(positional_names(width), axis="columns"), False
    names = header.cells
    kept = [name != "" or (frame.iloc[:, at] != "").any() for at, name in enumerate(names)]
    return frame.set_axis(unique_names(names, notices), axis="columns").loc[:, kept], True


def _find_start(
    rows: list[Row], header_row: int | None, expected: Collection[str]
) -> tuple[int, bool]:
    """Return the position of the table's first row, and whether that is a header."""
    if header_row:
        for position, row in enumerate(rows):
            if row.number == header_row:
                return position, True
        raise InputError(f"The header cannot be in row {header_row}: that row is empty.")
    # Titles and notes may outnumber the rows of a very short table, so they are not counted.
    sizes = [size for row in rows[:_SAMPLE_ROWS] if (size := len(row.filled)) > 1]
    usual = statistics.median_high(sizes) if len(sizes) > 1 else 1
    top = rows[:_SEARCHED_ROWS]
    below_titles = next(
        (at for at, row in enumerate(top) if not _is_note(row) or usual == 1), len(top) - 1
    )
    if header_row == 0:
        return below_titles, False
    keys = set(map(name_key, expected))
    found = [len(keys.intersection(map(name_key, row.cells))) for row in top]
    wide = [at for at, row in enumerate(top) if len(row.filled) > usual / 2 or found[at] > 1]
    best = max(wide, key=lambda at: (found[at], found[at] and len(top[at].filled) + 1 >= usual),
               default=0)  # fmt: skip
    if found[best] > 1 or not _looks_like_data(rows[best], rows[:_SAMPLE_ROWS], keys):
        return best, True
    if found[best]:
        raise InputError(
            f"Row {rows[best].number} holds {quoted(expected, 1)} but looks like data. If it names"
            f" the columns, pass --header-row {rows[best].number}; if no row does, pass --no-header"
            " and call them column_1, column_2 and so on."
        )
    return below_titles, False


def _looks_like_data(row: Row, sample: list[Row], keys: set[str]) -> bool:
    below = [other for other in sample if other.number > row.number and other.cells != row.cells]
    alike = 0
    for at, cell in enumerate(row.cells):
        column = [other.cells[at] for other in below if other.cells[at : at + 1] not in ([], [""])]
        if cell != "" and (is_number(cell) or cell in column):
            alike += 1
        elif cell not in MISSING:
            over_numbers = sum(map(is_number, column[:20])) > 0.8 * len(column[:20])
            if over_numbers or name_key(cell) in keys:
                return False
    return alike >= len(row.filled) / 2


def _is_note(row: Row) -> bool:
    return str(row.cells[0]).startswith("# ") or (
        len(row.filled) == 1 and not is_number(row.filled[0])
    )


def _without_notes(body: list[Row], notices: list[str]) -> list[Row]:
    """Drop comment lines, and the footnotes and the row of totals under the table."""
    end = len(body)
    while end > 1 and _is_note(body[end - 1]):
        end -= 1
    # A row that holds only a name may be a record. A note stands apart, or is a line of prose.
    while end < len(body) and body[end].number == body[end - 1].number + 1:
        text = str(body[end].filled[0])
        alone = len(body[end].cells) == 1 and not re.fullmatch(r"[\w.-]+", text)
        if alone or ": " in text or text.count(" ") > 3:
            break
        end += 1
    if end > 1 and _TOTAL.fullmatch(label := str(body[end - 1].filled[0])):
        end -= not any(label in row.cells for row in body[: end - 1])
    kept = [r for r in body[:end] if len(r.cells) > 1 or not str(r.cells[0]).startswith("#")]
    if len(kept) < len(body):
        numbers = sorted({row.number for row in body} - {row.number for row in kept})
        notices.append(f"Skipped as notes or totals: {listed_rows(numbers)}.")
    return kept


def _of_usual_length(rows: list[Row]) -> Row:
    usual = statistics.mode(len(row.cells) for row in rows)
    return max((row for row in rows if len(row.cells) == usual), key=lambda row: len(row.filled))


def _check_lengths(body: list[Row], model: Row, notices: list[str]) -> None:
    width = max(at for at, cell in enumerate(model.cells, 1) if cell != "")
    for row in body:
        if len(row.cells) > len(model.cells) and any(row.cells[width:]):
            raise InputError(
                f"Row {row.number} has {len(row.cells)} cells, but row {model.number} has"
                f" {len(model.cells)}. Put quotes round cells that hold the delimiter, or name the"
                " right delimiter with --delimiter or the header with --header-row."
            )
    long = [row.number for row in body if len(row.cells) > len(model.cells)]
    if 0 < len(long) < len(body):
        notices.append(
            f"An extra delimiter in {listed_rows(long)} was taken to be at the end of the line."
            " If it is inside a cell, put quotes round that cell."
        )
    if short := [row.number for row in body if len(row.cells) < width]:
        notices.append(
            f"Fewer than {width} cells in {listed_rows(short)}: the last ones were taken as"
            " missing. If an earlier cell is what is missing, correct the file."
        )
