"""A model as an Excel workbook, in which one types a case and sees its points and decision."""

import io
import math
from collections.abc import Sequence

from openpyxl import Workbook
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.datavalidation import DataValidation
from openpyxl.worksheet.worksheet import Worksheet

from hspipe.data.categories import CategoryColumn
from hspipe.escaping import for_terminal
from hspipe.export.description import Description
from hspipe.export.workbook_formulas import Translator, address, put
from hspipe.families import formulas as f
from hspipe.families.formulas import Constant, Step
from hspipe.families.rule_formulas import CardFormulas

_BOLD, _LEFT = Font("Calibri", 11, bold=True), Alignment(horizontal="left")
_TO_FILL = PatternFill("solid", fgColor="FFF2CC")
_TOP = 3  # the row of the first sheet's headings
_ROUNDING = (
    "A spreadsheet keeps 15 digits, so a case that close to an edge or a tie may fall on the other"
    " side."
)


def to_workbook(description: Description) -> tuple[bytes, list[str]]:
    """Return the file, and the notes on its last sheet."""
    book, card = Workbook(), description.rule.card
    book.remove(book.worksheets[0])
    book.calculation.fullCalcOnLoad = True
    case = _sheet(book, "Case", ["Result", "Value"], [30, 24, 4, 28, 60], _TOP)
    put(case, 1, 1, for_terminal(description.title)).font = _BOLD
    results = list(description.outputs.items())
    results += [("override that applies", description.override)] * bool(description.model.overrides)
    first = _TOP + len(results) + 3
    _headings(case, first - 1, 1, ["Column", "Type the case here"])
    rows = {each.name: row for row, each in enumerate(description.inputs, start=first)}
    workings = _sheet(book, "Workings", ["Step", "Value"], [50, 24])
    lists = _sheet(book, "Lists", ["List", "Key", "Value"], [40, 24, 24])
    translate = Translator({n: address(case, "B", row) for n, row in rows.items()}, workings, lists)

    _add_inputs(case, rows, description, translate)
    if card is not None:
        _add_card(book, case, card, translate)
    for row, (name, formula) in enumerate(results, start=_TOP + 1):
        put(case, row, 1, name)
        cell = case.cell(row, 2, f"={translate(formula)}")
        cell.font, cell.alignment = _BOLD, _LEFT
        cell.number_format = "0.0000" if name.startswith("probability") else "General"

    notes = [*description.notes, *description.spelling_note(), _ROUNDING]
    remarks = _sheet(book, "Notes", ["Notes"], [110])
    for row, note in enumerate(filter(None, [description.model.view.decision, *notes]), start=2):
        put(remarks, row, 1, for_terminal(note)).alignment = Alignment(wrap_text=True)
    book.save(content := io.BytesIO())
    return content.getvalue(), notes


def _add_inputs(
    case: Worksheet, rows: dict[str, int], description: Description, translate: Translator
) -> None:
    """The case starts with the values that stand in for gaps in training."""
    for column in description.model.reader.columns:
        if (row := rows.get(column.name)) is None:
            continue
        put(case, row, 1, column.name)
        if isinstance(column, CategoryColumn):
            cell = put(case, row, 2, column.fill)
            cell.number_format = "@"  # or typing 007 gives 7
            if known := tuple(filter(None, column.categories)):
                # Other text is allowed, since an unseen category has a meaning.
                menu = DataValidation("list", translate.listed(known)[0], allow_blank=True)
                menu.add(cell)
                case.add_data_validation(menu)
        else:
            cell = put(case, row, 2, None if math.isnan(column.fill) else column.fill)
        cell.fill, cell.alignment = _TO_FILL, _LEFT


def _add_card(book: Workbook, case: Worksheet, card: CardFormulas, translate: Translator) -> None:
    """Print the card on a sheet, and take the case's points from there."""
    headings = ["Table", "Band", *card.printed.headings]
    sheet = _sheet(book, "Card", headings, [28, 60], position=1)
    _headings(case, _TOP, 4, headings)
    first, shown = 2, _TOP + 1
    if any(card.start):
        line: list[Constant] = ["(start)", "every row", *card.start]
        for column, value in enumerate(line):
            put(sheet, first, 1 + column, value)
            put(case, shown, 4 + column, value)
        first, shown = first + 1, shown + 1
    for row, (part, bands, steps) in enumerate(card.parts, start=shown):
        for at, (words, points) in enumerate(zip(part.bands, part.points.tolist(), strict=True)):
            for column, value in enumerate([part.name, for_terminal(words), *points], start=1):
                put(sheet, first + at, column, value)
        last = first + len(part.points) - 1
        band = Step(f"band of {part.name}", f.case((when, at + 1) for when, at in bands))
        put(case, row, 4, part.name)
        for column in range(2, len(headings) + 1):
            cells = address(sheet, get_column_letter(column), first, last)
            case.cell(row, 3 + column, f"=INDEX({cells},{translate(band)})")
        for column, step in enumerate(steps, start=6):
            translate.cells[step] = address(case, get_column_letter(column), row)
        first = last + 1


def _sheet(
    book: Workbook, title: str, headings: Sequence[str], widths: Sequence[int], row: int = 1,
    position: int | None = None,
) -> Worksheet:  # fmt: skip
    sheet: Worksheet = book.create_sheet(title, position)
    _headings(sheet, row, 1, headings)
    for column, width in enumerate(widths, start=1):
        sheet.column_dimensions[get_column_letter(column)].width = width
    return sheet


def _headings(sheet: Worksheet, row: int, first: int, headings: Sequence[str]) -> None:
    for column, heading in enumerate(headings, start=first):
        put(sheet, row, column, heading).font = _BOLD
