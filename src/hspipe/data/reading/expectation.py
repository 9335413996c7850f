"""What is known of a table before it is read: its target, or the model that will predict for it."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from hspipe.data.reading.cells import as_text, matching_names, name_key, value_key
from hspipe.data.reading.numerals import is_number, is_number_or_missing
from hspipe.data.reading.recall import Writing


@dataclass(frozen=True)
class Expectation:
    names: tuple[str, ...] = ()  # columns that the header should hold
    target: str = ""
    # The rest comes from a model. Names are stored as `name_key`, and categories as `value_key`.
    medians: Mapping[str, float] = field(default_factory=dict)  # of its columns of numbers
    categories: Mapping[str, Collection[str]] = field(default_factory=dict)  # the target's too
    layouts: tuple[tuple[str, ...], ...] = ()  # the columns that a table with no header can have
    missing: tuple[str, ...] = ()
    writing: Writing | None = None

    @property
    def predicting(self) -> bool:
        return bool(self.layouts)

    @property
    def headerless(self) -> bool:
        return self.writing is not None and not self.writing.has_header

    @cached_property
    def keys(self) -> frozenset[str]:
        return frozenset(map(name_key, self.names))

    def found_in(self, cells: Iterable[object]) -> int:
        return len(self.keys.intersection(map(name_key, cells)))

    def target_position(self, names: Sequence[object]) -> int | None:
        return next(iter(matching_names(self.target, names) if self.target else []), None)

    def median(self, name: object) -> float | None:
        """Return None unless the model takes this column as numbers."""
        return self.medians.get(name_key(name))

    def knows(self, name: object, cell: object) -> bool | None:
        """Whether the cell is a category of that column; None if the column has none."""
        known = self.categories.get(name_key(name))
        return None if known is None else value_key(as_text(cell)) in known

    def fit_of(self, names: Sequence[object], cells: Sequence[object]) -> float:
        """Count the cells that belong under `names`. A word in place of a number rules it out."""
        belong = 0
        for name, cell in zip(names, cells, strict=False):
            if self.median(name) is None:
                belong += cell != "" and bool(self.knows(name, cell))
            elif is_number_or_missing(cell) or as_text(cell) in self.missing:
                belong += is_number(cell)
            else:
                return -math.inf
        return belong

    def layout_for(self, rows: Sequence[Sequence[object]]) -> tuple[str, ...] | None:
        """Name the columns of rows with no header. Each line may end in a delimiter."""
        width = max(map(len, rows))
        ends_blank = all(row[width - 1 :] in ([], [""]) for row in rows)
        return max(
            (names for names in self.layouts if len(names) in (width, width - ends_blank)),
            key=lambda names: sum(self.fit_of(names, row) for row in rows),
            default=None,
        )
