"""The arguments about single columns, which every kind of card takes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hspipe.families.options import option
from hspipe.families.syntax import Syntax, by_column, lists, unquoted


def _items(text: str) -> list[str]:
    [items] = lists(text)
    return items


def numbers(text: str) -> list[float]:
    return list(map(float, _items(text)))


def _trend(text: str) -> int | str:
    return int(text) if text in ("1", "+1", "0", "-1") else unquoted(text)


@dataclass(kw_only=True, eq=False, repr=False)
class ColumnOptions:
    include: Sequence[str | int] | str | int | None = option(
        None,
        "columns that a checklist or a scorecard must use",
        Syntax("COLUMN", lambda texts: _items(",".join(texts)), ","),
    )
    special: Mapping[str | int, Sequence[float]] | None = option(
        None,
        "numbers that are codes: each gets a band outside the order, as in months=-8,-9",
        by_column("COLUMN=CODES", numbers),
    )
    order: Mapping[str | int, Sequence[Any]] | None = option(
        None,
        "a column's categories from the lowest, as in grade=C,B,A: only neighbours share a band",
        by_column("COLUMN=LEVELS", _items),
    )
    monotone: Mapping[str | int, int | str | bool] | None = option(
        None,
        "a higher value never counts against this class; 'auto' takes the direction from the data,"
        " and 1 and -1 stand for the second and the first of two classes, in sorted order",
        by_column("COLUMN=CLASS", _trend, ","),
    )
