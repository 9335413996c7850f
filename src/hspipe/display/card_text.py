"""Formatting a scorecard's tables of points as lines of text."""

import math
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple

from rich.cells import cell_len, set_cell_size

from hspipe.escaping import for_terminal
from hspipe.families.view import CardPart, PrintedCard, ProbabilityTable

_BAND_WIDTH = 40  # past which a list of categories goes on in the next line
_CONDITION_WIDTH = 80
_CONDITIONS = {1: "Condition", 2: "Only where both hold"}  # by the columns in each
_TOTALS_ACROSS = 11
_INDENT, _APART = "  ", "   "

Row = tuple[Sequence[str], Sequence[int]]  # words, and points unless it only goes on from the last


class Block(NamedTuple):
    """A table as it is laid out, in text and in a picture."""

    names: Sequence[str]
    rows: Sequence[Row]
    is_wide: bool  # it has pairs, and so does not line up with the single columns
    is_start: bool = False


def card_lines(card: PrintedCard) -> list[str]:
    """Each table has its columns' names, and beneath them a line for each band or pair of bands."""
    blocks = card_blocks(card)
    tables = [_text_rows(block, card.headings) for block in blocks]
    if not tables:
        return ["No column is worth any points, so the total is always 0."]
    numbers = (cells for table in tables for _, cells in table)
    widths = [max(map(cell_len, column)) for column in zip(*numbers, strict=True)]
    lefts = {False: 0, True: 0}
    for block, table in zip(blocks, tables, strict=True):
        lefts[block.is_wide] = max(lefts[block.is_wide], *(cell_len(words) for words, _ in table))
    lines = []
    for block, table in zip(blocks, tables, strict=True):
        left = lefts[block.is_wide]
        for words, cells in table:
            padded = (" " * (w - cell_len(c)) + c for c, w in zip(cells, widths, strict=True))
            lines.append(_APART.join([set_cell_size(words, left), "  ".join(padded)]).rstrip())
        lines.append("")
    return lines[:-1]


def probability_strips(table: ProbabilityTable) -> list[ProbabilityTable]:
    """Cut a table into even strips that fit across a page. One with no totals has none."""
    count = math.ceil(len(table.totals) / _TOTALS_ACROSS)
    width = math.ceil(len(table.totals) / max(count, 1))
    parts = (slice(at * width, (at + 1) * width) for at in range(count))
    return [
        table._replace(totals=table.totals[part], probabilities=table.probabilities[part])
        for part in parts
    ]


def probability_rows(strip: ProbabilityTable) -> list[list[str]]:
    """Return the row of totals and that of their probabilities, each after its name."""
    totals = ["Total", *map(str, strip.totals)]
    figures = [f"Probability of {strip.label!r}", *(f"{p:.3f}" for p in strip.probabilities)]
    return [totals, figures]


def card_blocks(card: PrintedCard, width: int = _CONDITION_WIDTH) -> list[Block]:
    """Lay out the tables. Those of one line make a last one, wrapped at `width`."""
    blocks, conditions = [], list[Row]()
    for part in card.parts:
        if part.condition:
            conditions += _condition_rows(part, width)
        else:
            first, *others = map(for_terminal, part.columns)
            names = [first, *(f"and {name}" for name in others)]
            blocks.append(Block(names, list(_band_rows(part)), bool(others), part.table is None))
    if conditions:
        n_columns = max(len(part.condition) for part in card.parts)
        blocks.append(Block([_CONDITIONS[n_columns]], conditions, True))
    return blocks


def _band_rows(part: CardPart) -> Iterator[Row]:
    above = None
    for line in part.lines:
        # In a pair, the first column's band is written once for all the lines that it covers.
        first, *others = line.values
        texts = [[] if first == above else _listed(first), *map(_listed, others)]
        above = first
        for at, words in enumerate(zip_longest(*texts, fillvalue="")):
            yield words, () if at else line.points


def _condition_rows(part: CardPart, width: int) -> Iterator[Row]:
    first, *others = ([for_terminal(phrase) for phrase in side] for side in part.condition)
    texts = _wrapped(first, width)
    for opening, *rest in others:
        texts += _wrapped([f"and {opening}", *rest], width)
    for at, text in enumerate(_wrapped(texts, width)):
        yield ([_INDENT + text], ()) if at else ([text], part.lines[0].points)


def _text_rows(block: Block, headings: Sequence[str]) -> list[tuple[str, list[str]]]:
    rows = [(block.names, list(map(for_terminal, headings)))]
    for words, points in block.rows:
        rows.append(([_INDENT + w for w in words], list(map(str, points)) or [""] * len(headings)))
    width = max(cell_len(words[0]) for words, _ in rows)
    return [
        (_APART.join([set_cell_size(first, width), *rest]), cells) for (first, *rest), cells in rows
    ]


def _listed(values: Sequence[str]) -> list[str]:
    """Wrap a list of categories into lines, of which all but the last end in a comma."""
    return _wrapped([*(f"{value}," for value in values[:-1]), values[-1]], _BAND_WIDTH)


def _wrapped(phrases: Sequence[str], width: int) -> list[str]:
    lines = [phrases[0]]
    for phrase in phrases[1:]:
        if cell_len(lines[-1]) + cell_len(phrase.removesuffix(",")) + 1 > width:
            lines.append(phrase)
        else:
            lines[-1] += f" {phrase}"
    return lines
