"""A card in words, which are exact: adding its points by hand gives the prediction."""

import re
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from functools import partial
from itertools import pairwise, product

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.families.figures import with_unit
from hspipe.families.scorecard.card import Card, MergedBins, PointsTable, by_class
from hspipe.families.view import CardLine, CardPart, Contributions, Legend, PrintedCard, View

_MISSING, _OTHER = "missing", "any other"
_OWN_WORDS = (_MISSING, _OTHER, f"or {_MISSING}", f"or {_OTHER}")
_MOST_NAMED = 3  # beside "any other", which takes in the rest anyway
_PLAIN = re.compile(r"[^\s,'\"]+( [^\s,'\"]+)*")


def card_view(card: Card, legend: Legend, focus: int) -> View:
    """Two classes have their points in favour of the class `focus`."""
    used, reasons = card.used_features(len(legend.features)), partial(_contributions, card)
    if len(card.base) == 1:
        sign = 1 if focus else -1
        parts = tuple(_part(table, legend, sign) for table in card.tables)
        rule = replace(legend, focus=focus).two_class_rule(
            sign * int(card.base[0]), lambda total: f"{total:.0f}", whole=True
        )
        label = repr(legend.labels[focus]).replace("{", "{{").replace("}", "}}")
        title = "Scorecard{}: add up the points for " + label
        return View(title, PrintedCard(("points",), parts), used, "", rule, reasons=reasons)
    start = CardPart(("(start)",), (CardLine((("every row",),), tuple(card.base.tolist())),))
    parts = (start, *(_part(table, legend, 1) for table in card.tables))
    title = "Scorecard{}: add up the points for each class"
    printed = PrintedCard(tuple(map(str, legend.labels)), parts)
    decision = "Predict the class with the highest total, and of equal totals the first."
    return View(title, printed, used, "its lead over the next total", decision, reasons=reasons)


def _contributions(card: Card, X: Floats, predicted: Ints) -> Contributions:
    """Set each row's points beside the average row's, and its class beside the best other one."""
    scores, rows = card.scores(X), np.arange(len(X))
    scores[rows, predicted] = -np.inf
    rivals, strengths = scores.argmax(axis=1), np.zeros((len(X), max(len(card.tables), 1)))
    for at, table in enumerate(card.tables):
        points, cells = by_class(table.points - table.shares @ table.points), table.locate(X)
        strengths[:, at] = points[cells, predicted] - points[cells, rivals]
    return Contributions([table.features for table in card.tables] or [[0]], strengths)


def _part(table: PointsTable, legend: Legend, sign: int) -> CardPart:
    named = {column.first: column for column in legend.columns}
    columns = [named[side.source.first] for side in table.sides]
    sides = [
        _groups(side, column.categories)
        if column.categories
        else _intervals(side, legend.unit(column.first))
        for side, column in zip(table.sides, columns, strict=True)
    ]
    points, lines = sign * table.points.reshape(*table.shape, -1), []
    for cell in product(*(side.items() for side in sides)):
        bins, words = zip(*cell, strict=True)
        lines.append(CardLine(words, tuple(points[bins].tolist())))
    return CardPart(tuple(column.name for column in columns), tuple(lines))


def _intervals(side: MergedBins, unit: str) -> dict[int, tuple[str, ...]]:
    edges, words = [with_unit(_exactly(edge), unit) for edge in side.edges.tolist()], ["any number"]
    if edges:
        inner = (f"{low} to under {high}" for low, high in pairwise(edges))
        words = [f"under {edges[0]}", *inner, f"{edges[-1]} or more"]
    bins: dict[int, tuple[str, ...]] = {code: (text,) for code, text in enumerate(words)}
    gap = int(side.band_of[-1])
    return bins | {gap: (bins[gap][0], f"or {_MISSING}") if gap in bins else (_MISSING,)}


def _groups(side: MergedBins, categories: Sequence[str]) -> dict[int, tuple[str, ...]]:
    """The group that takes unseen categories comes last."""
    bins: dict[int, tuple[str, ...]] = {}
    for code, category in zip(side.band_of.tolist(), categories, strict=False):
        bins[code] = (*bins.get(code, ()), _category(category))
    named = bins.pop(other := int(side.band_of[-1]), ())
    named = tuple(name for name in named if name != _MISSING) * (len(named) <= _MOST_NAMED)
    return dict(sorted(bins.items())) | {other: (*named, f"or {_OTHER}") if named else (_OTHER,)}


def _category(text: str) -> str:
    is_plain = _PLAIN.fullmatch(text) and text.isprintable() and text not in _OWN_WORDS
    return text if is_plain else repr(text) if text else _MISSING


def _exactly(edge: float) -> str:
    """Spell the shortest number that reads back as this one."""
    if edge and not 1e-9 <= abs(edge) < 1e16:
        return repr(edge)
    return f"{Decimal(repr(edge + 0.0)):f}".removesuffix(".0")
