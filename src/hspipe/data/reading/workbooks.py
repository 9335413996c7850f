"""Choosing a sheet of an Excel workbook, and reading its cells."""

import io
import itertools
import re
import zipfile
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import partial
from typing import Any

from hspipe.data import limits
from hspipe.data.reading.cells import as_text, matching_names, name_key, quoted
from hspipe.data.reading.file_bytes import reporting_damage
from hspipe.data.reading.number_syntax import Percentage
from hspipe.errors import InputError, suggestion

XLSX_SIGNATURE, XLS_SIGNATURE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DAMAGED = (
    "The file is damaged, has a password, or is not an Excel workbook ({}). Save the table as .xlsx"
    " or CSV."
)
_NUMBERS = (int, float, Percentage)
_Sheet = Callable[[], Iterable[Iterable[object]]]


def sheet_rows(
    content: bytes, name: str | None, expected: Collection[str], notices: list[str]
) -> list[list[object]]:
    """Return the rows of the named sheet, or of the only one that has the `expected` columns."""
    with reporting_damage(lambda error: _DAMAGED.format(type(error).__name__)):
        sheets, hidden = _xls(content) if content.startswith(XLS_SIGNATURE) else _xlsx(content)
        chosen = _named(name, sheets) if name else _best_sheet(sheets, hidden, expected)
        if len(sheets) > 1:
            notices.append(f"Read the sheet {chosen!r}.")
        return list(_rows(sheets[chosen]))


def _xlsx(content: bytes) -> tuple[dict[str, _Sheet], set[str]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    limits.require_within(limits.FILE_BYTES, unpacked, "bytes unpacked", "Save it as Parquet.")
    book: Any = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    sheets: dict[str, _Sheet] = {}
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs store wrong ones, which would hide rows
        sheets[sheet.title] = partial(_xlsx_rows, sheet)
    return sheets, {sheet.title for sheet in book.worksheets if sheet.sheet_state != "visible"}


def _xlsx_rows(sheet: Any) -> Iterator[list[object]]:
    for row in sheet.iter_rows():
        yield [_with_percent_format(cell.value, cell.number_format) for cell in row]


def _with_percent_format(value: Any, number_format: str) -> object:
    """Mark a number that Excel shows as a percentage. A quoted or escaped % does not count."""
    marked = type(value) in _NUMBERS and "%" in number_format
    scaled = marked and "%" in re.sub(r'"[^"]*"|[\\_*].', "", number_format)
    return Percentage(value) if scaled else value


def _xls(content: bytes) -> tuple[dict[str, _Sheet], set[str]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), formatting_info=True)
    conversions: dict[int, Callable[[Any], object]] = {
        xlrd.XL_CELL_DATE: lambda days: xlrd.xldate_as_datetime(days, book.datemode),
        xlrd.XL_CELL_BOOLEAN: bool,
        xlrd.XL_CELL_ERROR: xlrd.error_text_from_code.get,
    }

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            shown = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return _with_percent_format(cell.value, (shown and shown.format_str) or "")
        return conversions[cell.ctype](cell.value) if cell.ctype in conversions else cell.value

    def rows(sheet: Any) -> Iterator[list[object]]:
        return (list(map(value, row)) for row in sheet.get_rows())

    sheets: dict[str, _Sheet] = {sheet.name: partial(rows, sheet) for sheet in book.sheets()}
    return sheets, {sheet.name for sheet in book.sheets() if sheet.visibility}


def _rows(sheet: _Sheet) -> Iterator[list[object]]:
    """Yield the rows without their trailing blanks. Every cell but a number becomes text."""
    width = filled_rows = 0
    for cells in sheet():
        row = [cell if type(cell) in _NUMBERS else as_text(cell) for cell in cells]
        while row and row[-1] == "":
            row.pop()
        width, filled_rows = max(width, len(row)), filled_rows + bool(row)
        limits.require_size(filled_rows - 1, width)
        yield row


def _named(name: str, sheets: Collection[str]) -> str:
    names = list(sheets)
    if found := matching_names(name, names):
        return names[found[0]]
    raise InputError(f"The workbook has no sheet {name!r}. {suggestion(name, names)}")


def _best_sheet(sheets: dict[str, _Sheet], hidden: set[str], expected: Collection[str]) -> str:
    keys, ranks = set(map(name_key, expected)), {}
    for name, sheet in sheets.items():
        top = list(itertools.islice(filter(None, _rows(sheet)), 50))
        found = max((len(keys.intersection(map(name_key, row))) for row in top), default=0)
        ranks[name] = (bool(top) and name not in hidden, found, len(top) > 1)
    best = [name for name, rank in ranks.items() if rank == max(ranks.values())]
    if len(best) > 1 and ranks[best[0]][0]:
        if keys and not ranks[best[0]][1]:
            raise InputError(
                f"None of the sheets {quoted(best, 10)} has a column {quoted(expected, 1)}."
                " Check the name, or choose a sheet with --sheet."
            )
        raise InputError(f"The sheets {quoted(best, 10)} all hold a table. Choose with --sheet.")
    return best[0]
