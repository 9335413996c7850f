"""Formatting a scorecard's tables of points as lines of text."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest

from rich.cells import cell_len, set_cell_size

from hspipe.escaping import for_terminal
from hspipe.families.view import CardPart, PrintedCard

_BAND_WIDTH = 40  # past which a list of categories goes on in the next line
_INDENT, _APART = "  ", "   "


def card_lines(card: PrintedCard) -> list[str]:
    """Each table has its columns' names, and beneath them a line for each band or pair of bands."""
    tables = [_text_rows(part, card.headings) for part in card.parts]
    if not tables:
        return ["No column is worth any points, so the total is always 0."]
    numbers = (cells for table in tables for _, cells in table)
    widths = [max(map(cell_len, column)) for column in zip(*numbers, strict=True)]
    lefts: dict[int, int] = {}  # single columns line up with each other, and so do pairs
    for part, table in zip(card.parts, tables, strict=True):
        sides = len(part.columns)
        lefts[sides] = max(lefts.get(sides, 0), *(cell_len(words) for words, _ in table))
    lines = []
    for part, table in zip(card.parts, tables, strict=True):
        left = lefts[len(part.columns)]
        for words, cells in table:
            padded = (" " * (w - cell_len(c)) + c for c, w in zip(cells, widths, strict=True))
            lines.append(_APART.join([set_cell_size(words, left), "  ".join(padded)]).rstrip())
        lines.append("")
    return lines[:-1]


def band_rows(part: CardPart) -> Iterator[tuple[Sequence[str], Sequence[int]]]:
    """Yield each printed row's words and points. A row that only goes on with a list has none."""
    above = None
    for bands, points in part.lines:
        # In a pair, the first column's band is written once for all the lines that it covers.
        texts = [[] if bands[0] == above else _wrapped(bands[0]), *map(_wrapped, bands[1:])]
        above = bands[0]
        for at, words in enumerate(zip_longest(*texts, fillvalue="")):
            yield words, () if at else points


def _text_rows(part: CardPart, headings: Sequence[str]) -> list[tuple[str, list[str]]]:
    names = [for_terminal(name) for name in part.columns]
    rows = [([names[0], *(f"and {name}" for name in names[1:])], list(map(for_terminal, headings)))]
    for words, points in band_rows(part):
        rows.append(([_INDENT + w for w in words], list(map(str, points)) or [""] * len(headings)))
    width = max(cell_len(words[0]) for words, _ in rows)
    return [
        (_APART.join([set_cell_size(first, width), *rest]), cells) for (first, *rest), cells in rows
    ]


def _wrapped(values: Sequence[str]) -> list[str]:
    """Wrap a list of categories into lines, of which all but the last end in a comma."""
    lines = [values[0]]
    for value in values[1:]:
        if cell_len(lines[-1]) + cell_len(value) + 2 > _BAND_WIDTH:
            lines[-1:] = [f"{lines[-1]},", value]
        else:
            lines[-1] += f", {value}"
    return lines
