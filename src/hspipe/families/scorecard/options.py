"""A scorecard's own arguments."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hspipe.families.cards.column_options import ColumnOptions, numbers
from hspipe.families.options import option
from hspipe.families.syntax import Syntax, by_column, lists, settings, share


def _bands(text: str) -> list[float] | list[list[str]]:
    """Numbers with no bar among them are edges."""
    try:
        return lists(text) if "|" in text else numbers(text)
    except ValueError:
        return lists(text)


@dataclass(kw_only=True, eq=False, repr=False)
class ScorecardOptions(ColumnOptions):
    summary = "a card of whole points for bands of the columns"

    max_columns: int | None = option(None, "the most columns on a scorecard")
    max_pairs: int = option(10, "the most tables of two columns on a scorecard")
    max_lines: int | None = option(None, "the most lines of points on a scorecard")
    max_bands: int | None = option(None, "the most bands of a column in one table of a scorecard")
    min_band: float | None = option(
        None,
        "the least share of the rows in each band of a scorecard, such as 0.05",
        Syntax("SHARE", lambda texts: share(texts[-1])),
    )
    bands: Mapping[str | int, Sequence[float] | Sequence[Sequence[Any]]] | None = option(
        None,
        "a column's own edges, as in age=25,40, or its groups, as in 'home=own | rent, other'",
        by_column("COLUMN=BANDS", _bands),
    )
    scale: Mapping[str, float | str | bool] | None = option(
        None,
        "put a scorecard on a scale: so many points at these odds to 1, and so many more to double"
        " the odds; add class=CLASS to say whose odds they are",
        Syntax("points=600,odds=50,double=20", settings),
    )
