"""A scorecard's own arguments."""

from collections.abc import Mapping
from dataclasses import dataclass

from hspipe.families.options import option
from hspipe.families.syntax import by_column


@dataclass(kw_only=True, eq=False, repr=False)
class ScorecardOptions:
    summary = "a card of whole points for bands of the columns"

    max_columns: int | None = option(None, "the most columns on a scorecard")
    max_pairs: int = option(10, "its most tables of two columns")
    monotone: Mapping[str | int, int] | None = option(
        None,
        "on a scorecard, a higher value never counts against the second of two classes, in sorted"
        " order; with -1, never for it",
        by_column("COLUMN=1", int, ","),
    )
