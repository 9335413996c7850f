"""Sorting rows into strata: one for each combination of true class, groups and bands of weight."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hspipe.arrays import Array, Ints
from hspipe.data.columns import named_columns
from hspipe.data.reading.text_arrays import distinct_texts
from hspipe.rates.language import Grouping, grouping_columns, grouping_name

NO_GROUP = ""  # no group has this name, since an empty cell is a missing value
# So few rows with no value are strays. As a group they would dictate the model.
_STRAY_ROWS, _STRAY_SHARE = 20, 0.01


@dataclass(frozen=True)
class Strata:
    of_row: Ints
    label: Ints  # each stratum's class code; negative for a class that the model never saw
    groups: Mapping[Grouping, Array]  # for each `by`, the name of each stratum's group
    forced: Ints | None = None  # the outcome that overrides give each stratum, or -1 for none

    @classmethod
    def of(
        cls, y: Ints, columns: Mapping[Grouping, Array] | None = None, bands: Iterable[Ints] = ()
    ) -> Strata:
        of_row = pd.factorize(y, sort=True)[0]
        for names in (*(columns or {}).values(), *bands):
            codes, known = pd.factorize(names, sort=True)
            of_row = pd.factorize(of_row * len(known) + codes, sort=True)[0]
        example = np.zeros(of_row.max(initial=-1) + 1, np.int64)
        example[of_row] = np.arange(len(y))
        groups = {column: names[example] for column, names in (columns or {}).items()}
        return cls(of_row.astype(np.int64), y[example].astype(np.int64), groups)

    def overridden(self, forced: Ints) -> Strata:
        """Part the rows further, by the outcome that an override gives each one, or -1."""
        finer = Strata.of(self.of_row, bands=[forced])
        own, whole = np.zeros(len(finer), np.int64), finer.label
        own[finer.of_row] = forced
        groups = {by: names[whole] for by, names in self.groups.items()}
        return Strata(finer.of_row, self.label[whole], groups, own)

    def __len__(self) -> int:
        return len(self.label)

    def notices(self) -> list[str]:
        strays = {k: int((v == NO_GROUP)[self.of_row].sum()) for k, v in self.groups.items()}
        return [
            f"Column {' or '.join(map(repr, grouping_columns(by)))} has no value in {count} of the"
            " rows, which belong to no group."
            for by, count in strays.items()
            if count
        ]

    def on_rows(self, rows: Array) -> Strata:
        return replace(self, of_row=self.of_row[rows])


def group_columns(
    groupings: Sequence[Grouping], n_rows: int, given: Any, X: Any = None
) -> dict[Grouping, Array]:
    """Return each row's group as text, from the columns of `sensitive_features`, or else of X."""
    columns = {}
    names = list(dict.fromkeys(name for by in groupings for name in grouping_columns(by)))
    for name, cells in named_columns(names, X, given, n_rows, "group").items():
        texts = distinct_texts(cells)
        stray = texts.among([""]).sum() < min(_STRAY_ROWS, _STRAY_SHARE * n_rows)
        groups = texts.cells if stray else group_names(texts.cells)
        columns[name] = np.array(groups, object)[texts.codes]
    return {by: combined([columns[name] for name in grouping_columns(by)]) for by in groupings}


def combined(columns: Sequence[Array]) -> Array:
    """Name each row's combination of groups. A row that lacks one of them is in no group."""
    if len(columns) == 1:
        return columns[0]
    codes, found = pd.MultiIndex.from_arrays(columns).factorize()
    names = [NO_GROUP if NO_GROUP in parts else grouping_name(parts) for parts in found]
    return np.take(np.array(names, object), codes)


def group_names(texts: Sequence[str]) -> list[str]:
    """Give the group of missing values a name that no other group has."""
    missing = "(missing)"
    while missing in texts:
        missing = f"({missing})"
    return [text or missing for text in texts]
