"""The columns that a file is expected to have, which help to find its header and its records."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from hspipe.data.reading.cells import as_text, matching_names, name_key, value_key
from hspipe.data.reading.number_syntax import is_number, is_number_or_missing
from hspipe.data.reading.training_format import TrainingFormat


@dataclass(frozen=True)
class Schema:
    """In training only the target is known. At prediction the model gives the rest."""

    names: tuple[str, ...] = ()  # columns that the header should hold
    target: str = ""
    # Below, names are stored as `name_key`, and categories as `value_key`.
    medians: Mapping[str, float] = field(default_factory=dict)  # of its columns of numbers
    categories: Mapping[str, Collection[str]] = field(default_factory=dict)  # the target's too
    layouts: tuple[tuple[str, ...], ...] = ()  # the columns that a table with no header can have
    missing: tuple[str, ...] = ()
    writing: TrainingFormat | None = None

    @property
    def predicting(self) -> bool:
        return bool(self.layouts)

    @property
    def headerless(self) -> bool:
        return self.writing is not None and not self.writing.has_header

    @cached_property
    def keys(self) -> frozenset[str]:
        return frozenset(map(name_key, self.names))

    def count_names(self, cells: Iterable[object]) -> int:
        return len(self.keys.intersection(map(name_key, cells)))

    def target_position(self, names: Sequence[object]) -> int | None:
        return next(iter(matching_names(self.target, names) if self.target else []), None)

    def median(self, name: object) -> float | None:
        """Return a column's training median, or None unless the model takes it as numbers."""
        return self.medians.get(name_key(name))

    def is_known(self, name: object, cell: object) -> bool | None:
        """Whether the cell is a category of that column; None if the column has none."""
        known = self.categories.get(name_key(name))
        return None if known is None else value_key(as_text(cell)) in known

    def match_score(self, names: Sequence[object], cells: Sequence[object]) -> float:
        """Count the cells that suit their columns, or return -inf if a word stands for a number."""
        belong = 0
        for name, cell in zip(names, cells, strict=False):
            if self.median(name) is None:
                belong += cell != "" and bool(self.is_known(name, cell))
            elif is_number_or_missing(cell) or as_text(cell) in self.missing:
                belong += is_number(cell)
            else:
                return -math.inf
        return belong

    def best_column_order(self, rows: Sequence[Sequence[object]]) -> tuple[str, ...] | None:
        """Choose the column order that best fits rows with no header, which may end in a blank."""
        width = max(map(len, rows))
        ends_blank = all(row[width - 1 :] in ([], [""]) for row in rows)
        return max(
            (names for names in self.layouts if len(names) in (width, width - ends_blank)),
            key=lambda names: sum(self.match_score(names, row) for row in rows),
            default=None,
        )
