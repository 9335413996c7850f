"""A table as it was read from a file: named columns of cells, not yet converted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from hspipe.data.columns import find_columns
from hspipe.data.reading.grid import Row
from hspipe.errors import InputError, suggestion

NO_HEADER = "The table seems to have no header"


class Heading(NamedTuple):
    """What the top of a text file says about its later rows."""

    header: Sequence[object]  # as it is written; empty if there is none
    model: Row  # as long as a record
    names: Sequence[object]
    columns: Mapping[int, str]  # the table's own, by position


@dataclass(frozen=True, eq=False)
class Table:
    cells: pd.DataFrame  # as the file has them, under its row numbers
    notices: tuple[str, ...] = ()
    has_header: bool = True
    delimiter: str | None = None
    has_row_names: bool = False
    decimal: str | None = None  # the mark that the format prescribes
    declared: Mapping[str, str] = field(default_factory=dict)  # the kinds that the file states
    heading: Heading | None = None

    def has(self, name: str) -> bool:
        return find_columns([name], self.cells.columns) != [None]

    def column(self, name: str) -> str:
        """Return the name of the column that `name` spells."""
        names = list(self.cells.columns)
        (position,) = find_columns([name], names)
        if position is None:
            why = "" if self.has_header else f" {NO_HEADER} (or name it with --header-row)."
            raise InputError(f"The table has no column {name!r}.{why} {suggestion(name, names)}")
        return str(names[position])
