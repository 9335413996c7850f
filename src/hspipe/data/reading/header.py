"""Finding the row where a table starts, and whether that row names the columns."""

import statistics
from collections.abc import Collection

from hspipe.data.reading.cells import MISSING, name_key, quoted
from hspipe.data.reading.grid import Grid, Row
from hspipe.data.reading.notes import is_comment, is_note
from hspipe.data.reading.number_syntax import is_number
from hspipe.data.reading.schema import Schema
from hspipe.errors import InputError

_SEARCHED_ROWS = 50


def find_start(grid: Grid, header_row: int | None, expected: Schema) -> tuple[int, bool]:
    """Return the position of the table's first row, and whether that is a header."""
    if header_row:
        if header_row not in grid.cells.index:
            raise InputError(f"The header cannot be in row {header_row}: that row is empty.")
        return int(grid.numbers.searchsorted(header_row)), True
    rows = grid.rows()
    # Titles and notes may outnumber the rows of a very short table, so they are not counted.
    sizes = [size for row in rows if (size := len(row.filled)) > 1]
    usual = statistics.median_high(sizes) if len(sizes) > 1 else 1
    top = rows[:_SEARCHED_ROWS]
    titles = [
        (is_comment(row) or (is_note(row) and usual > 1)) and not _fits_the_model(row, expected)
        for row in top
    ]
    below_titles = titles.index(False) if False in titles else len(top) - 1
    found = [expected.count_names(row.cells) for row in top]
    if header_row == 0:
        return below_titles, False
    if expected.headerless and not any(found):
        for at, row in enumerate(top[: below_titles + 1]):
            if _fits_the_model(row, expected):
                return at, False
    wide = [
        at
        for at, row in enumerate(top)
        if found[at] > 1 or (len(row.filled) > usual / 2 and (found[at] or not is_comment(row)))
    ]

    def rank(at: int) -> tuple[int, bool, bool]:
        is_full = bool(found[at]) and len(top[at].filled) + 1 >= usual
        return found[at], is_full, not is_comment(top[at])

    best = max(wide, key=rank, default=0)
    if expected.predicting and max(found) == len(expected.keys) > found[best]:
        best = found.index(len(expected.keys))
    as_trained = expected.predicting and found[best] == len(expected.keys)
    if found[best] > 1 or as_trained or not _looks_like_data(rows[best], rows, expected.keys):
        return best, True
    if found[best]:
        raise InputError(
            f"Row {rows[best].number} holds {quoted(expected.names, 1)} but looks like data. If it"
            f" names the columns, pass --header-row {rows[best].number}; if no row does, pass"
            " --no-header and call them column_1, column_2 and so on."
        )
    return below_titles, False


def _fits_the_model(row: Row, expected: Schema) -> bool:
    names = expected.best_column_order([row.cells])
    if names is None:
        return False
    fit = expected.match_score(names, row.cells)
    gaps = any(cell in MISSING for cell in row.cells)  # which a header does not have
    return fit > 0 or (fit == 0 and gaps and (not is_note(row) or row.cells[0] == ""))


def _looks_like_data(row: Row, sample: list[Row], keys: Collection[str]) -> bool:
    below = [other for other in sample if other.number > row.number and other.cells != row.cells]
    alike = 0
    for at, cell in enumerate(row.cells):
        column = [other.cells[at] for other in below if at < len(other.cells)]
        if cell != "" and (is_number(cell) or cell in column):
            alike += 1
        elif cell not in MISSING:
            present = [other for other in column if other not in MISSING][:20]
            over_numbers = sum(map(is_number, present)) > 0.8 * len(present)
            if over_numbers or name_key(cell) in keys:
                return False
    return alike >= len(row.filled) / 2
