"""A card in words, which are exact: adding its points by hand gives the prediction."""

from dataclasses import replace
from functools import partial

import numpy as np

from hspipe.families.cards.card import Card
from hspipe.families.cards.contributions import contributions
from hspipe.families.cards.probability_table import probability_table
from hspipe.families.cards.words import cell_words, columns_of, condition
from hspipe.families.view import CardLine, CardPart, Legend, PrintedCard, View


def card_view(card: Card, legend: Legend, focus: int) -> View:
    """Two classes have their points in favour of the class `focus`."""
    used, reasons = card.used_features(len(legend.features)), partial(contributions, card)
    if len(card.base) == 1:
        scale = legend.scale
        focus = focus if scale is None else scale.favours
        sign = 1 if focus else -1
        parts = tuple(_part(card, at, legend, sign) for at in range(len(card.tables)))
        constant = sign * int(card.base[0])
        if scale is not None:
            parts, constant = (_start([scale.start]), *parts), constant - scale.start
        rule = replace(legend, focus=focus).two_class_rule(
            constant, lambda total: f"{total:.0f}", whole=True
        )
        label = repr(legend.labels[focus]).replace("{", "{{").replace("}", "}}")
        title = "Scorecard{}: add up the points for " + label
        printed = PrintedCard(("points",), parts, card.cells, focus)
        table = probability_table(printed, legend, constant)
        return View(title, printed, used, "", rule, reasons=reasons, probabilities=table)
    tables = (_part(card, at, legend, 1) for at in range(len(card.tables)))
    parts = (_start(card.base.tolist()), *tables)
    title = "Scorecard{}: add up the points for each class"
    printed = PrintedCard(tuple(map(str, legend.labels)), parts, card.cells)
    decision = "Predict the class with the highest total, and of equal totals the first."
    margin, table = "its lead over the next total", probability_table(printed, legend, 0)
    return View(title, printed, used, margin, decision, reasons=reasons, probabilities=table)


def _start(points: list[int]) -> CardPart:
    return CardPart(("(start)",), (CardLine((("every row",),), tuple(points)),))


def _part(card: Card, at: int, legend: Legend, sign: int) -> CardPart:
    table = card.tables[at]
    remark = " (moves the cut-off)" if table.is_cutoff else ""
    names = tuple(column.name + remark for column in columns_of(table, legend))
    lines = {
        cell: CardLine(words, tuple((sign * table.points[cell]).tolist()))
        for cell, words in cell_words(table, legend).items()
    }
    if (cell := table.only_cell) is None:
        line_of = tuple(np.argsort(list(lines)).tolist())
        return CardPart(names, tuple(lines.values()), (), at, line_of, table.is_cutoff)
    fails = tuple(int(each != cell) for each in range(len(table.points)))
    return CardPart(names, (lines[cell],), condition(table, legend, cell), at, fails)
