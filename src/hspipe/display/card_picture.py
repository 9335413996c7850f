"""A scorecard as a picture: its tables of shaded points, flowing down the columns of a page."""

from __future__ import annotations

import math
from collections.abc import Sequence

from hspipe.display.canvas import LINE, PAD, Canvas, text_length
from hspipe.display.card_text import band_rows, card_lines
from hspipe.families.outline import CardPart, PrintedCard

_STEP = LINE + 2
_PAGE_SHAPE = 1.3  # width over height
_MOST_FIGURES = 2500
_BOLD = 1.15


def draw_card(sheet: Canvas, card: PrintedCard) -> None:
    if not card.parts:
        sheet.paragraphs(card_lines(card))
        return
    panels: list[_Panel] = []
    figures = 0
    for part in card.parts:
        figures += len(part.lines) * len(card.headings)
        panels += [_Panel(part, card.headings)] * (figures <= _MOST_FIGURES or not panels)
    strongest = max(abs(lead) for panel in panels for _, p in panel.rows for lead in _leads(p))
    area = sum(panel.width * panel.height for panel in panels)
    height = max(math.sqrt(area / _PAGE_SHAPE), 12 * _STEP, *(panel.height for panel in panels))
    x = 0.0
    for column in _flowed(panels, height):
        y, width = 0.0, max(panel.width for panel in column)
        for panel in column:
            panel.draw(sheet, x, y, width, strongest or 1)
            y += panel.height
        sheet.right = max(sheet.right, x + width)
        x += width + 4 * PAD
    key = ["Take one line from each table. Blue favours the class, and red counts against it."]
    if hidden := len(card.parts) - len(panels):
        key.append(f"The last {hidden:,} tables are left out here; the text has them all.")
    sheet.paragraphs(key, color="0.35")


class _Panel:
    """One table, measured."""

    def __init__(self, part: CardPart, headings: Sequence[str]) -> None:
        self.names = [part.columns[0], *(f"and {name}" for name in part.columns[1:])]
        self.headings, self.rows = headings, list(band_rows(part))
        self.sides = [
            max(_BOLD * text_length(name), *(text_length(w[at]) for w, _ in self.rows if w[at]))
            + 2 * PAD
            for at, name in enumerate(self.names)
        ]
        self.cells = [max(text_length(heading, 24), 20) + 2 * PAD for heading in headings]
        self.width = sum(self.sides) + sum(self.cells)
        self.height = (len(self.rows) + 1.8) * _STEP

    def draw(self, sheet: Canvas, left: float, top: float, width: float, strongest: float) -> None:
        starts = [left, left + self.sides[0]]
        ends = [left + width - sum(self.cells[at + 1 :]) for at in range(len(self.cells))]
        for x, name in zip(starts, self.names, strict=False):
            sheet.write(x, top, name, weight="bold")
        for x, heading in zip(ends, self.headings, strict=True):
            sheet.write(x - PAD, top, heading, width=24, ha="right", color="0.35")
        for at, (words, points) in enumerate(self.rows, start=1):
            y = top + at * _STEP
            if at == 1 or (len(words) == 2 and words[0] and points):
                colour = "0.3" if at == 1 else "0.85"
                sheet.axes.plot([left, left + width], [y - _STEP / 2] * 2, color=colour, lw=0.7)
            for x, text in zip(starts, words, strict=False):
                sheet.write(x, y, text)
            for x, cell, number, lead in zip(
                ends, self.cells, points, _leads(points), strict=False
            ):
                sheet.figure_cell(x, y, (cell, _STEP), number, 0.3 * lead / strongest)


def _leads(points: Sequence[int]) -> list[float]:
    """Among many classes, only the differences decide."""
    level = sum(points) / len(points) if len(points) > 1 else 0
    return [each - level for each in points]


def _flowed(panels: Sequence[_Panel], height: float) -> list[list[_Panel]]:
    """Fill columns of about this height, as evenly as the order allows."""
    total = sum(panel.height for panel in panels)
    count = max(round(total / height), 1)
    columns: dict[int, list[_Panel]] = {}
    above = 0.0
    for panel in panels:
        columns.setdefault(int(count * (above + panel.height / 2) / total), []).append(panel)
        above += panel.height
    return list(columns.values())
