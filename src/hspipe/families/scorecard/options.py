"""A scorecard's own arguments."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hspipe.families.options import option
from hspipe.families.syntax import Syntax, by_column, lists, settings, share, unquoted


def _items(text: str) -> list[str]:
    [items] = lists(text)
    return items


def _numbers(text: str) -> list[float]:
    return list(map(float, _items(text)))


def _bands(text: str) -> list[float] | list[list[str]]:
    """Numbers with no bar among them are edges."""
    try:
        return lists(text) if "|" in text else _numbers(text)
    except ValueError:
        return lists(text)


def _trend(text: str) -> int | str:
    return int(text) if text in ("1", "+1", "0", "-1") else unquoted(text)


@dataclass(kw_only=True, eq=False, repr=False)
class ScorecardOptions:
    summary = "a card of whole points for bands of the columns"

    max_columns: int | None = option(None, "the most columns on a scorecard")
    max_pairs: int = option(10, "its most tables of two columns")
    max_lines: int | None = option(None, "its most lines of points")
    max_bands: int | None = option(None, "its most bands of a column in one table")
    min_band: float | None = option(
        None,
        "the least share of the rows in each of its bands, such as 0.05",
        Syntax("SHARE", lambda texts: share(texts[-1])),
    )
    include: Sequence[str | int] | str | int | None = option(
        None,
        "columns that it must use",
        Syntax("COLUMN", lambda texts: _items(",".join(texts)), ","),
    )
    bands: Mapping[str | int, Sequence[float] | Sequence[Sequence[Any]]] | None = option(
        None,
        "a column's own edges, as in age=25,40, or its groups, as in 'home=own | rent, other'",
        by_column("COLUMN=BANDS", _bands),
    )
    special: Mapping[str | int, Sequence[float]] | None = option(
        None,
        "numbers that are codes: each gets a band outside the order, as in months=-8,-9",
        by_column("COLUMN=CODES", _numbers),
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
    scale: Mapping[str, float | str | bool] | None = option(
        None,
        "put a scorecard on a scale: so many points at these odds to 1, and so many more to double"
        " the odds; add class=CLASS to say whose odds they are",
        Syntax("points=600,odds=50,double=20", settings),
    )
