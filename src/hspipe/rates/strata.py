"""Sorting rows into strata: one for each combination of true class and groups."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hspipe.arrays import Array, Ints
from hspipe.data.columns import named_columns
from hspipe.data.reading.text_arrays import distinct_texts

NO_GROUP = ""  # no group has this name, since an empty cell is a missing value
# So few rows with no value are strays. As a group they would dictate the model.
_STRAY_ROWS, _STRAY_SHARE = 20, 0.01


@dataclass(frozen=True)
class Strata:
    of_row: Ints
    label: Ints  # each stratum's class code; negative for a class that the model never saw
    groups: Mapping[str, Array]  # for each column, the name of each stratum's group

    @classmethod
    def of(cls, y: Ints, columns: Mapping[str, Array] | None = None) -> Strata:
        of_row = pd.factorize(y, sort=True)[0]
        for names in (columns or {}).values():
            codes, known = pd.factorize(names, sort=True)
            of_row = pd.factorize(of_row * len(known) + codes, sort=True)[0]
        example = np.zeros(of_row.max(initial=-1) + 1, np.int64)
        example[of_row] = np.arange(len(y))
        groups = {column: names[example] for column, names in (columns or {}).items()}
        return cls(of_row.astype(np.int64), y[example].astype(np.int64), groups)

    def __len__(self) -> int:
        return len(self.label)

    def notices(self) -> list[str]:
        strays = {k: int((v == NO_GROUP)[self.of_row].sum()) for k, v in self.groups.items()}
        return [
            f"Column {column!r} has no value in {count} of the rows, which belong to no group."
            for column, count in strays.items()
            if count
        ]

    def on_rows(self, rows: Array) -> Strata:
        return replace(self, of_row=self.of_row[rows])


def group_columns(names: Sequence[str], n_rows: int, given: Any, X: Any = None) -> dict[str, Array]:
    """Return each named column as text, from `sensitive_features`, or else from X."""
    columns = {}
    for name, cells in named_columns(names, X, given, n_rows, "group").items():
        texts = distinct_texts(cells)
        stray = texts.among([""]).sum() < min(_STRAY_ROWS, _STRAY_SHARE * n_rows)
        groups = texts.cells if stray else group_names(texts.cells)
        columns[name] = np.array(groups, object)[texts.codes]
    return columns


def group_names(texts: Sequence[str]) -> list[str]:
    """Give the group of missing values a name that no other group has."""
    missing = "(missing)"
    while missing in texts:
        missing = f"({missing})"
    return [text or missing for text in texts]
