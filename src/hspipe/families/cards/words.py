"""The words for a card's bands. They are exact: each value fits one line of a table."""

import re
from collections.abc import Sequence
from itertools import pairwise, product

import numpy as np

from hspipe.arrays import Bools
from hspipe.families.cards.card import MergedBins, PointsTable
from hspipe.families.figures import with_unit
from hspipe.families.rule import TableColumn
from hspipe.families.view import Legend
from hspipe.families.words import MISSING, OTHER, category_name, exactly

Words = tuple[str, ...]  # the items of one band, which are printed with commas between them

_JOINING_WORD = re.compile(r"(^| )(and|or|not|none of)( |$)")


def columns_of(table: PointsTable, legend: Legend) -> list[TableColumn]:
    named = {column.first: column for column in legend.columns}
    return [named[side.source.first] for side in table.sides]


def cell_words(table: PointsTable, legend: Legend) -> dict[int, tuple[Words, ...]]:
    """Return the words for each side of each cell, in the order in which they are printed."""
    sides = [
        _groups(side, column.categories)
        if column.categories
        else _intervals(side, legend.unit(column.first))
        for side, column in zip(table.sides, columns_of(table, legend), strict=True)
    ]
    cells = np.arange(len(table.points)).reshape(table.shape)
    lines = (zip(*cell, strict=True) for cell in product(*(side.items() for side in sides)))
    return {int(cells[bands]): words for bands, words in lines}


def condition(table: PointsTable, legend: Legend, cell: int) -> tuple[Words, ...]:
    """Say which rows are in a cell, without the other lines: the phrases for each column."""
    sides, bands = [], np.unravel_index(cell, table.shape)
    for side, column, band in zip(table.sides, columns_of(table, legend), bands, strict=True):
        if column.categories:
            first, *rest = _membership(side, column.categories, int(band))
        else:
            first, *others = _intervals(side, legend.unit(column.first))[int(band)]
            rest = [f"({', '.join(others)})"] if others else []
        sides.append((f"{column.name} is {first}", *rest))
    return tuple(sides)


def number_condition(side: MergedBins, name: str, unit: str, holds: Bools) -> Words:
    """Say which values lie in the marked bands of a column of numbers, as phrases."""
    intervals = interval_words(side.edges.tolist(), unit)
    codes = [with_unit(exactly(value), unit) for value in side.special]
    around, coded = side.edges.searchsorted(side.special, "right"), holds[len(intervals) :]
    choices = []
    for band in np.flatnonzero(holds[: len(intervals)]).tolist():
        left_out = [c for at, c in enumerate(codes) if around[at] == band and not coded[at]]
        choices.append(intervals[band] + f" (not {', '.join(left_out)})" * bool(left_out))
    choices += [f"code {code}" for at, code in enumerate(codes) if coded[at] > holds[around[at]]]
    first, *others = choices + [MISSING] * bool(holds[side.band_of[-1]])
    first += "," * (bool(others) and first.endswith("or more"))
    return f"{name} is {first}", *(f"or {choice}" for choice in others)


def interval_words(edges: Sequence[float], unit: str = "") -> list[str]:
    spelt = [with_unit(exactly(edge), unit) for edge in edges]
    inner = (f"{low} to under {high}" for low, high in pairwise(spelt))
    return [f"under {spelt[0]}", *inner, f"{spelt[-1]} or more"] if spelt else ["any number"]


def _intervals(side: MergedBins, unit: str) -> dict[int, Words]:
    bands: list[Words] = [(text,) for text in interval_words(side.edges.tolist(), unit)]
    for value in side.special:
        code, around = with_unit(exactly(value), unit), side.edges.searchsorted(value, "right")
        bands[around] += (f"not {code}",)
        bands.append((f"code {code}",))
    if (gap := int(side.band_of[-1])) < len(bands):
        bands[gap] += (f"or {MISSING}",)
    else:
        bands.append((MISSING,))
    return dict(enumerate(bands))


def _groups(side: MergedBins, categories: Sequence[str]) -> dict[int, Words]:
    """Every category is named. Unless they have an order, the group for unseen ones comes last."""
    bands: dict[int, Words] = dict.fromkeys(range(len(side)), ())
    for at in _positions(side):
        bands[int(side.band_of[at])] += (category_name(categories[at]),)
    other = int(side.band_of[-1])
    named = bands[other] if side.order else bands.pop(other)
    return bands | {other: (*named, f"or {OTHER}") if named else (OTHER,)}


def _membership(side: MergedBins, categories: Sequence[str], band: int) -> list[str]:
    """The band that takes unseen categories is told by those that it does not take."""
    is_open = band == side.band_of[-1]
    listed = [categories[at] for at in _positions(side) if (side.band_of[at] == band) != is_open]
    if not listed:
        return ["anything"]
    *others, last = (repr(c) if _JOINING_WORD.search(c) else category_name(c) for c in listed)
    if not others:
        return [f"not {last}" if is_open else last]
    if is_open:
        return ["none of", *(f"{name}," for name in others), last]
    return [*(f"{name}," for name in others[:-1]), others[-1], f"or {last}"]


def _positions(side: MergedBins) -> list[int]:
    return list(dict.fromkeys([*side.order, *range(side.source.categories)]))
