"""Drawing a scorecard: its tables of points, shaded and laid out in columns."""

import math
from collections.abc import Sequence

from hspipe.display.canvas import LINE, PAD, Canvas, text_length
from hspipe.display.card_text import (
    Block,
    card_blocks,
    card_lines,
    probability_rows,
    probability_strips,
)
from hspipe.families.view import PrintedCard, ProbabilityTable

_STEP = LINE + 2
_PAGE_SHAPE = 1.3  # width over height
_MOST_FIGURES = 2500
_BOLD = 1.15
_CONDITION_WIDTH = 48  # in characters


def draw_card(canvas: Canvas, card: PrintedCard) -> None:
    if not card.parts:
        canvas.paragraphs(card_lines(card))
        return
    tables: list[_MeasuredTable] = []
    figures = 0
    blocks = card_blocks(card, _CONDITION_WIDTH)
    for block in blocks:
        figures += sum(len(points) for _, points in block.rows)
        tables += [_MeasuredTable(block, card.headings)] * (figures <= _MOST_FIGURES or not tables)
    leads = (abs(lead) for table in tables for _, p in table.rows for lead in table.leads(p))
    strongest = max(leads)
    area = sum(table.width * table.height for table in tables)
    height = max(math.sqrt(area / _PAGE_SHAPE), 12 * _STEP, *(table.height for table in tables))
    x = 0.0
    for column in _page_columns(tables, height):
        y, width = 0.0, max(table.width for table in column)
        for table in column:
            table.draw(canvas, x, y, width, strongest or 1)
            y += table.height
        canvas.right = max(canvas.right, x + width)
        x += width + 4 * PAD
    key = [_how_to_read(card)]
    if hidden := len(blocks) - len(tables):
        key.append(f"The last {hidden:,} tables are left out here; the text has them all.")
    canvas.paragraphs(key, color="0.35")


def _how_to_read(card: PrintedCard) -> str:
    if all(len(part.condition) == 1 for part in card.parts):
        return "Take every line that holds."
    take = "Take one line from each table"
    if any(part.condition for part in card.parts):
        take += ", but from the last every line that holds"
    return f"{take}. Blue favours the class, and red counts against it."


def draw_probabilities(canvas: Canvas, table: ProbabilityTable) -> None:
    canvas.paragraphs([table.rule])
    for strip in probability_strips(table):
        _draw_strip(canvas, strip)


def _draw_strip(canvas: Canvas, table: ProbabilityTable) -> None:
    rows = probability_rows(table)
    top, x = canvas.bottom + LINE, max(text_length(row[0]) for row in rows) + PAD
    width = max(text_length(cell) for row in rows for cell in row[1:]) + 2 * PAD
    names, *columns = zip(*rows, strict=True)
    for at, name in enumerate(names):
        canvas.write(0, top + at * _STEP, name)
    for (total, figure), probability in zip(columns, table.probabilities, strict=True):
        x += width
        canvas.write(x - PAD, top, total, ha="right")
        canvas.figure_cell(x, top + _STEP, (width, _STEP), figure, 0.5 * (probability - 0.5))
    canvas.right = max(canvas.right, x)


class _MeasuredTable:
    """One of the card's tables, with the widths of its columns and its height."""

    def __init__(self, block: Block, headings: Sequence[str]) -> None:
        self.names, self.rows, self.headings = block.names, block.rows, headings
        self.is_start = block.is_start
        self.sides = [
            max(_BOLD * text_length(name), *(text_length(w[at]) for w, _ in self.rows if w[at]))
            + 2 * PAD
            for at, name in enumerate(self.names)
        ]
        self.cells = [max(text_length(heading, 24), 20) + 2 * PAD for heading in headings]
        self.width = sum(self.sides) + sum(self.cells)
        self.height = (len(self.rows) + 1.8) * _STEP

    def leads(self, points: Sequence[int]) -> list[float]:
        """The starting points are not shaded: on a scale they would outweigh all the rest."""
        return [0.0] * len(points) if self.is_start else _centered(points)

    def draw(self, canvas: Canvas, left: float, top: float, width: float, strongest: float) -> None:
        starts = [left, left + self.sides[0]]
        ends = [left + width - sum(self.cells[at + 1 :]) for at in range(len(self.cells))]
        for x, name in zip(starts, self.names, strict=False):
            canvas.write(x, top, name, weight="bold")
        for x, heading in zip(ends, self.headings, strict=True):
            canvas.write(x - PAD, top, heading, width=24, ha="right", color="0.35")
        for at, (words, points) in enumerate(self.rows, start=1):
            y = top + at * _STEP
            if at == 1 or (len(words) == 2 and words[0] and points):
                colour = "0.3" if at == 1 else "0.85"
                canvas.axes.plot([left, left + width], [y - _STEP / 2] * 2, color=colour, lw=0.7)
            for x, text in zip(starts, words, strict=False):
                canvas.write(x, y, text)
            shades = [0.3 * each / strongest for each in self.leads(points)]
            for x, cell, number, shade in zip(ends, self.cells, points, shades, strict=False):
                canvas.figure_cell(x, y, (cell, _STEP), number, shade)


def _centered(points: Sequence[int]) -> list[float]:
    """Subtract the mean over the classes, since only the differences between them decide."""
    level = sum(points) / len(points) if len(points) > 1 else 0
    return [each - level for each in points]


def _page_columns(tables: Sequence[_MeasuredTable], height: float) -> list[list[_MeasuredTable]]:
    """Fill columns of about this height, as evenly as the order allows."""
    total = sum(table.height for table in tables)
    count = max(round(total / height), 1)
    columns: dict[int, list[_MeasuredTable]] = {}
    above = 0.0
    for table in tables:
        columns.setdefault(int(count * (above + table.height / 2) / total), []).append(table)
        above += table.height
    return list(columns.values())
