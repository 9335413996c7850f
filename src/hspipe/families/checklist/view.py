"""A checklist in words, which are exact: ticking its conditions by hand gives the prediction."""

from functools import partial

import numpy as np

from hspipe.families.cards.card import PointsTable
from hspipe.families.cards.contributions import contributions
from hspipe.families.cards.probability_table import probability_table
from hspipe.families.cards.words import cell_words, columns_of, condition, number_condition
from hspipe.families.checklist.rule import Checklist
from hspipe.families.view import CardLine, CardPart, Legend, PrintedCard, View


def checklist_view(rule: Checklist, legend: Legend) -> View:
    rule, sign = rule.facing(legend.focus), 1 if legend.focus else -1
    parts = tuple(_part(table, at, legend) for at, table in enumerate(rule.tables))
    printed = PrintedCard(("points",), parts, rule.cells, legend.focus)
    points, constant = [part.lines[0].points[0] for part in parts], sign * int(rule.base[0])
    label = repr(legend.labels[legend.focus]).replace("{", "{{").replace("}", "}}")
    if set(points) == {1}:
        title = "Checklist{}: count the conditions for " + label + " that hold"
        reached = partial(_count_reached, len(points))
    else:
        title = "Checklist{}: add up the points for " + label + " of the conditions that hold"
        reached = None
    return View(
        title, printed, rule.used_features(len(legend.features)), margin="",
        decision=legend.two_class_rule(constant, "{:.0f}".format, whole=True, reached=reached),
        reasons=partial(contributions, rule),
        probabilities=probability_table(printed, legend, constant, _possible_totals(points)),
    )  # fmt: skip


def _part(table: PointsTable, at: int, legend: Legend) -> CardPart:
    holds, (column,) = table.points[:, 0] != 0, columns_of(table, legend)
    if column.categories:
        (phrases,) = condition(table, legend, int(holds.argmax()))
        (others,) = cell_words(table, legend)[int(holds.argmin())]
        unmet = f"{column.name} is {', '.join(others)}"
    else:
        words = partial(number_condition, table.sides[0], column.name, legend.unit(column.first))
        phrases, unmet = words(holds), " ".join(words(~holds))
    line = CardLine((phrases,), (int(np.abs(table.points).max()),))
    band_of = tuple((~holds).astype(int).tolist())
    return CardPart((column.name,), (line,), (phrases,), at, band_of, unmet=unmet)


def _count_reached(n_lines: int, limit: float) -> str:
    if n_lines == 1 and limit == 1:
        return "it holds"
    return f"at least {limit:.0f} of these {n_lines} hold{'s' * (limit == 1)}"


def _possible_totals(points: list[int]) -> tuple[int, ...]:
    totals = {0}
    for own in points:
        totals |= {total + own for total in totals}
    return tuple(sorted(totals))
