"""Reading the arguments that name columns: `bands`, `special`, `order`, `monotone`, `include`."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from hspipe.data.columns import find_arguments
from hspipe.data.reading.cells import quoted
from hspipe.data.values import KnownValues
from hspipe.errors import InputError, UnknownClass, suggestion
from hspipe.families.cards.bins import Binning
from hspipe.families.cards.column_options import ColumnOptions
from hspipe.families.rule import TableColumn
from hspipe.families.training_problem import TrainingProblem
from hspipe.rates.labels import find_class

AUTO = -1  # in place of the class that a column favours
_MOST_BANDS = 1000
_EXAMPLES = {
    "bands": "edges or groups, such as {'age': [25, 40], 'home': [['own'], ['rent', 'other']]}",
    "special": "lists of codes, such as {'months': [-9]}",
    "order": "their categories from the lowest, such as {'grade': ['C', 'B', 'A']}",
    "monotone": "a class, 'auto', 1 or -1, such as {'income': 'good'}",
}


@dataclass
class ColumnArguments:
    binning: Binning = field(default_factory=Binning)
    favours: int | None = None  # the code of the class that more of the column speaks for
    is_included: bool = False


def column_arguments(
    options: ColumnOptions, problem: TrainingProblem, bands: object = None
) -> dict[TableColumn, ColumnArguments]:
    """Return what is asked of each column that an argument names, or that has an order."""
    asked: dict[TableColumn, ColumnArguments] = defaultdict(ColumnArguments)
    orders = {column: column.order for column in problem.columns if column.order}
    for column, levels in (orders | dict(_entries("order", options.order, problem))).items():
        asked[column].binning.order = _order(column, levels)
    for column, codes in _entries("special", options.special, problem):
        if column.categories:
            raise InputError(
                f"special needs numbers, and column {column.name!r} holds categories. A"
                " category needs no code, and on a scorecard bands gives it a line of its own."
            )
        asked[column].binning.special = tuple(sorted(set(_numbers("special", column, codes))))
    for column, given in _entries("bands", bands, problem):
        binning = asked[column].binning
        if column.categories:
            binning.groups = _groups(column, given, binning.order)
        else:
            binning.edges = _edges(column, given)
    for column, trend in _entries("monotone", options.monotone, problem):
        own = asked[column]
        own.favours = _favoured(column, trend, list(problem.spec.labels))
        if own.favours is not None and column.categories and not own.binning.order:
            raise InputError(
                f"monotone needs numbers or an order, and column {column.name!r} holds categories"
                " that have none. Give one with order."
            )
    if (names := options.include) is not None:
        names = [names] if isinstance(names, str | Integral) else _listed("include", names)
        for column in _columns("include", names, problem):
            asked[column].is_included = True
    return dict(asked)


def _entries(
    argument: str, given: object, problem: TrainingProblem
) -> Iterator[tuple[TableColumn, Any]]:
    if given is None:
        return
    if not isinstance(given, Mapping):
        raise InputError(
            f"{argument} must map columns to {_EXAMPLES[argument]}, not {given!r:.80}."
        )
    yield from zip(_columns(argument, list(given), problem), given.values(), strict=True)


def _columns(argument: str, keys: Sequence[object], problem: TrainingProblem) -> list[TableColumn]:
    names, columns = [column.name for column in problem.columns], []
    for key, at in zip(keys, find_arguments(keys, names), strict=True):
        if at is None:
            raise InputError(
                f"{argument} names {key!r}, which is not among the columns to learn from."
                f" {suggestion(key, names)}"
            )
        columns.append(problem.columns[at])
    return columns


def _is_list(given: object) -> bool:
    if isinstance(given, np.ndarray):
        return given.ndim > 0
    return isinstance(given, list | tuple | range | pd.Index | pd.Series)


def _listed(what: str, given: Any) -> list[Any]:
    if not _is_list(given):
        raise InputError(f"{what} must be a list, not {given!r:.80}.")
    return list(given)


def _numbers(argument: str, column: TableColumn, given: object) -> list[float]:
    values = _listed(f"{argument} of {column.name!r}", given)
    for value in values:
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if not (is_number and abs(value) < 1e150):
            raise InputError(
                f"Column {column.name!r} holds numbers, so {argument} must list finite numbers"
                f" for it, not {value!r:.80}."
            )
    if len(values) >= _MOST_BANDS:
        raise InputError(f"{argument} gives {column.name!r} more than {_MOST_BANDS:,} bands.")
    return [
        float(str(value)) if isinstance(value, np.floating) else float(value) for value in values
    ]


def _edges(column: TableColumn, given: object) -> tuple[float, ...]:
    edges = _numbers("bands", column, given)
    if not edges or any(low >= high for low, high in pairwise(edges)):
        raise InputError(f"bands must give {column.name!r} rising edges, not {given!r:.80}.")
    return tuple(edges)


def _groups(
    column: TableColumn, given: object, order: Sequence[int]
) -> tuple[tuple[int, ...], ...]:
    listed = _listed(f"bands of {column.name!r}", given)
    if not listed or not all(_is_list(group) and len(group) for group in listed):
        raise InputError(
            f"Column {column.name!r} holds categories, so bands must list groups of them, as in"
            f" [['a'], ['b', 'c']] or the text 'a | b, c', not {given!r:.80}."
        )
    known, groups = KnownValues(column.categories), []
    for group in listed:
        positions = [_position(column, known, name) for name in group]
        for name, at in zip(group, positions, strict=True):
            if at is None:
                raise InputError(
                    f"bands names {name!r}, which no training row has in {column.name!r}."
                    f" {suggestion(name, column.categories)}"
                )
        groups.append(tuple(at for at in positions if at is not None))
        ranks = [order.index(at) for at in set(groups[-1]) if at in order]
        if ranks and max(ranks) - min(ranks) >= len(ranks):
            raise InputError(
                f"The categories of {column.name!r} have an order, and bands joins"
                f" {quoted(list(group))} without those between them."
            )
    _require_once("bands", column, (at for group in groups for at in group))
    return tuple(groups)


def _order(column: TableColumn, given: object) -> tuple[int, ...]:
    """A level that no row has is passed over, but every category needs its place."""
    if not column.categories:
        raise InputError(f"order needs categories, and column {column.name!r} holds numbers.")
    known = KnownValues(column.categories)
    found = (_position(column, known, name) for name in _listed(f"order of {column.name!r}", given))
    order = tuple(at for at in found if at is not None and column.categories[at])
    _require_once("order", column, order)
    if absent := [name for at, name in enumerate(column.categories) if name and at not in order]:
        raise InputError(f"order gives no place to {quoted(absent)} in {column.name!r}.")
    return order


def _position(column: TableColumn, known: KnownValues, name: object) -> int | None:
    if isinstance(name, float) and not math.isfinite(name):
        raise InputError(f"Write None, not {name}, for the missing values of {column.name!r}.")
    found = [] if name is None else known.matching(name)
    if not found and (name is None or str(name) == "missing"):
        found = known.exactly("")
    if len(found) > 1:
        fitting = quoted([column.categories[at] for at in found])
        raise InputError(f"{name!r} in {column.name!r} may be any of {fitting}. Spell it exactly.")
    return found[0] if found else None


def _require_once(argument: str, column: TableColumn, positions: Iterable[int]) -> None:
    if twice := [column.categories[at] for at, count in Counter(positions).items() if count > 1]:
        raise InputError(f"{argument} names {quoted(twice)} of {column.name!r} twice.")


def _favoured(column: TableColumn, trend: object, labels: list[Any]) -> int | None:
    """A whole number is a direction, even where it is also a class."""
    wanted = f"monotone must give {column.name!r} 1, -1 or 0, 'auto', or a class as text"
    if isinstance(trend, str | bool | np.bool_):
        try:
            return labels.index(find_class(trend, labels))
        except UnknownClass as error:
            if trend == "auto":
                return AUTO
            raise InputError(f"{wanted}. {error}") from None
    if not isinstance(trend, Integral) or trend not in (-1, 0, 1):
        raise InputError(f"{wanted}, not {trend!r:.80}.")
    if trend and len(labels) > 2:
        raise InputError(
            f"monotone needs two classes for 1 or -1, and there are {len(labels)}. Name, as text,"
            f" the class that more of {column.name!r} favours."
        )
    return int(trend == 1) if trend else None
