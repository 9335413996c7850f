"""Sorting rows into kinds, by their true class and their groups."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hspipe.arrays import Array, Ints
from hspipe.errors import InputError, suggestion

MISSING_GROUP, NO_GROUP = "(missing)", "(no group)"
# So few rows with no value are strays. As a group they would dictate the model.
_STRAY_ROWS, _STRAY_SHARE = 20, 0.01


@dataclass(frozen=True)
class Kinds:
    of_row: Ints
    label: Ints  # each kind's class code; negative for a class that the model never saw
    groups: Mapping[str, Array]  # for each column, the name of each kind's group

    @classmethod
    def of(cls, y: Ints, columns: Mapping[str, Array] | None = None) -> Kinds:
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

    def on_rows(self, rows: Array) -> Kinds:
        return replace(self, of_row=self.of_row[rows])


def group_columns(names: Sequence[str], n_rows: int, given: Any, X: Any = None) -> dict[str, Array]:
    """Return each named column as text, from `sensitive_features`, or else from X."""
    if not names:
        return {}
    tables: list[Any] = [_as_table(given, names), X if isinstance(X, pd.DataFrame) else {}]
    known = {str(name): (table, name) for table in reversed(tables) for name in table}
    columns = {}
    for name in names:
        if name not in known:
            advice = suggestion(name, known) if known else "Pass it as fit's sensitive_features."
            raise InputError(f"Unknown group column {name!r}. {advice}")
        values = known[name][0][known[name][1]]
        if np.shape(values) != (n_rows,):
            raise InputError(
                f"The group column {name!r} has shape {np.shape(values)}, but X has {n_rows} rows."
            )
        codes, groups = pd.factorize(pd.Series(values))
        stray = (codes < 0).sum() < min(_STRAY_ROWS, _STRAY_SHARE * n_rows)
        known_groups = [*map(_group_name, groups), NO_GROUP if stray else MISSING_GROUP]
        columns[name] = np.array(known_groups, object)[codes]
    return columns


def _as_table(given: Any, names: Sequence[str]) -> Any:
    if given is None or isinstance(given, pd.DataFrame | Mapping):
        return {} if given is None else given
    if isinstance(given, pd.Series) and given.name is not None:
        return {given.name: given}
    if len(names) > 1:
        raise InputError(
            f"sensitive_features needs the column names {list(names)}: pass a DataFrame."
        )
    return {names[0]: np.squeeze(np.asarray(given, object))}


def _group_name(value: Any) -> str:
    whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return str(int(value) if whole else value)
