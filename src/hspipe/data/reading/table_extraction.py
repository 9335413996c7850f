"""Extracting the table from raw rows: where its header is, its column names, and its records."""

import statistics
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from hspipe.data.reading import column_types, misaligned_rows, orange_headers
from hspipe.data.reading.cells import MISSING, UNNAMED, as_text, listed_rows, name_key, quoted
from hspipe.data.reading.grid import Grid, Row
from hspipe.data.reading.notes import is_comment, is_note, without_notes
from hspipe.data.reading.number_syntax import is_number
from hspipe.data.reading.options import ReadOptions
from hspipe.data.reading.schema import Schema
from hspipe.data.reading.table import Heading, Table
from hspipe.data.reading.text_arrays import equal_to
from hspipe.errors import InputError

_SEARCHED_ROWS = 50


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


def extract_table(grid: Grid, options: ReadOptions, expected: Schema, notices: list[str]) -> Table:
    """Return the records under their column names, indexed by their row numbers in the file."""
    is_blank = grid.rows_like([])
    blank, grid = grid.numbers[is_blank], grid.without(is_blank)
    if not len(grid):
        raise InputError("The file is empty.")
    first, has_header = _find_header(grid, options.header_row, expected)
    if first:
        notices.append(f"Skipped {listed_rows(grid.numbers[:first].tolist())} above the table.")
    read = _under_header if has_header else _without_header
    table = read(grid.part(slice(first, None)), options, expected, notices)
    rows = table.cells.index
    if inside := blank[(blank > rows[0]) & (blank < rows[-1])].tolist():
        notices.append(f"Skipped as blank: {listed_rows(inside)}.")
    return replace(table, delimiter=grid.delimiter)


def continued_table(
    first: Table, grid: Grid, options: ReadOptions, expected: Schema, notices: list[str]
) -> Table | None:
    """Return the records of a later batch under the names of the `first`, if it has any."""
    assert first.heading is not None
    header, model, names, columns = first.heading
    width = max(len(names), grid.cells.shape[1])
    grid = replace(grid, cells=grid.cells.reindex(columns=range(width), fill_value=""))
    is_blank = grid.rows_like([])
    blank, grid = grid.numbers[is_blank], grid.without(is_blank)
    if not len(grid):
        return None
    if inside := blank[(blank < grid.numbers[-1]) | (not grid.is_last)].tolist():
        notices.append(f"Skipped as blank: {listed_rows(inside)}.")
    body = _without_repeats(grid, header, notices)
    body = _records(body, model, names, options, expected, notices)
    cells = body.cells[list(columns)].set_axis(list(columns.values()), axis="columns")
    return replace(first, cells=cells, notices=tuple(notices))


def _without_repeats(body: Grid, header: Sequence[object], notices: list[str]) -> Grid:
    if (again := body.rows_like(header)).any():
        repeats = listed_rows(body.numbers[again].tolist())
        notices.append(f"Skipped the repeated header in {repeats}.")
    return body.without(again)


def _under_header(grid: Grid, options: ReadOptions, expected: Schema, notices: list[str]) -> Table:
    header, *below = grid.rows(slice(20))
    names, declared = orange_headers.prefixed_names(header)
    skipped, types = orange_headers.type_rows(header, below, grid.delimiter, expected)
    if skipped:
        numbers = [row.number for row in below[:skipped]]
        notices.append(f"Took the columns' types from {listed_rows(numbers)}.")
    body, declared = grid.part(slice(1 + skipped, None)), types or declared
    body = _without_repeats(body, header.cells, notices)
    if has_row_names := misaligned_rows.has_row_names(header, body, expected):
        notices.append("Took the first cell of each row as its name: the header is one cell short.")
        names, declared = ["", *names], [column_types.IDENTIFIERS, *declared]
    model = Row(header.number, names)
    body = _records(body, model, names, options, expected, notices)
    names = [*names, *[""] * (body.cells.shape[1] - len(names))]
    kept = [name != "" or not equal_to(body.cells[at], "").all() for at, name in enumerate(names)]
    unique = unique_names(names, notices)
    cells = body.cells.set_axis(unique, axis="columns").loc[:, kept]
    stated = {name: kind for name, kind in zip(unique, declared, strict=False) if kind}
    columns = {at: name for at, name in enumerate(unique) if kept[at]}
    heading = Heading(header.cells, model, model.cells, columns)
    return Table(cells, has_row_names=has_row_names, declared=stated, heading=heading)


def _without_header(
    grid: Grid, options: ReadOptions, expected: Schema, notices: list[str]
) -> Table:
    sample = grid.rows()
    usual = statistics.mode([len(row.cells) for row in sample if len(row.cells) > 1] or [1])
    if grid.delimiter is None:  # a sheet's rows end at their last filled cell
        usual = max(len(row.cells) for row in sample)
    alike = [row for row in sample if len(row.cells) == usual]
    layout = expected.best_column_order([row.cells for row in alike[:50]])
    model = max(alike, key=lambda row: len(row.filled))
    body = _records(grid, model, layout or positional_names(usual), options, expected, notices)
    width = int(body.lengths.max())
    # Positions stand for names, so only a delimiter at the end of each line is dropped.
    if len(body) > 1 and body.rows_like([], start=width - 1).all():
        width -= 1
    fits = layout and body.rows_like([], start=len(layout)).all()
    names = list(layout) if layout and fits else positional_names(width)
    cells = body.cells.iloc[:, : len(names)].set_axis(names, axis="columns")
    return Table(cells, has_header=False, heading=Heading((), model, names, dict(enumerate(names))))


def _records(
    body: Grid, model: Row, names: Sequence[object], options: ReadOptions, expected: Schema,
    notices: list[str],
) -> Grid:  # fmt: skip
    if len(body) and len(model.filled) > 1:
        body = without_notes(body, names, expected, notices)
    if not len(body):
        raise InputError("The table has a header and no rows.")
    if body.delimiter is not None:
        misaligned_rows.check_lengths(body, model, notices)
        if options.quote != "double":
            misaligned_rows.check_split_numbers(body, names, expected)
    return body


def _find_header(grid: Grid, header_row: int | None, expected: Schema) -> tuple[int, bool]:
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
