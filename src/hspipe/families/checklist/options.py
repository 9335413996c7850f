"""A checklist's own arguments."""

from dataclasses import dataclass

from hspipe.families.cards.column_options import ColumnOptions
from hspipe.families.options import option


@dataclass(kw_only=True, eq=False, repr=False)
class ChecklistOptions(ColumnOptions):
    summary = "a few conditions with small whole points, for two classes"

    max_lines: int = option(5, "the most conditions on a checklist")
    max_points: int = option(5, "the most points for one of them; with 1 they are only counted")
