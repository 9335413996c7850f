"""How rows depend on each other: the subject that each is about, and when it happened."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from hspipe.arrays import Array, Ints
from hspipe.data.clues import Clues, identifiers, likely_times, names_a_subject, repeats
from hspipe.data.columns import as_pandas, find_columns
from hspipe.data.reading.cells import counted
from hspipe.data.reading.text_arrays import distinct_texts
from hspipe.data.times import read_times
from hspipe.errors import InputError, suggestion


@dataclass(frozen=True, eq=False)
class RowStructure:
    """With neither subjects nor times, the rows are independent."""

    subjects: Ints | None = None  # a code for each row; a part of the rows may skip some
    times: pd.Index | None = None
    subject_column: str | None = None  # the names, where they are known
    time_column: str | None = None
    taken: Mapping[Any, pd.Series] = field(default_factory=dict)  # out of X, by label
    clues: Clues = field(default_factory=Clues)  # to what the user has left unsaid

    @property
    def is_plain(self) -> bool:
        return self.subjects is None and self.times is None

    @property
    def spans_time(self) -> bool:
        """Whether some rows are later than others. A part of the rows may all have one time."""
        return self.times is not None and self.times.nunique() > 1

    @property
    def shared_subjects(self) -> Ints | None:
        """Each row's unit, or None if no two rows have the same subject."""
        if self.subjects is None or len(np.unique(self.subjects)) == len(self.subjects):
            return None
        return self.units(len(self.subjects))

    def on_rows(self, rows: Array) -> RowStructure:
        subjects = None if self.subjects is None else self.subjects[rows]
        both = self.times, self.clues.times
        times, likely = (None if each is None else each[rows] for each in both)
        clues = replace(self.clues, times=likely)
        return replace(self, subjects=subjects, times=times, taken={}, clues=clues)

    def units(self, n_rows: int) -> Ints:
        """Number the independent units from 0 as they first appear: subjects, or else rows."""
        return np.arange(n_rows) if self.subjects is None else pd.factorize(self.subjects)[0]

    def moments(self) -> Ints:
        """Number the distinct times from 0, earliest first."""
        assert self.times is not None
        return pd.factorize(self.times, sort=True)[0]

    def restored(self, X: Any) -> Any:
        """Put the columns that were taken back into X, since `by` may name them too."""
        if not self.taken:
            return X
        X = pd.DataFrame(as_pandas(X)).copy(deep=False)
        for label, cells in self.taken.items():
            X[label] = cells.array
        return X


INDEPENDENT = RowStructure()


def take_structure(
    X: Any, groups: Any, times: Any, keep_ids: bool = False
) -> tuple[Any, RowStructure]:
    """Read fit's `groups` and `times`. Return X without any columns that they name.

    Columns that look like IDs are taken out too, unless the caller must `keep_ids`.
    """
    frame = as_pandas(X)
    taken: dict[Any, pd.Series] = {}
    found: list[pd.Series | None] = []
    for argument, given, kind in (("groups", groups, "subject"), ("times", times, "time")):
        found.append(cells := given_column(frame, given, argument, kind))
        if cells is not None and isinstance(given, str | int):
            taken[cells.name] = cells
    structure = read_structure(*found)
    if isinstance(frame, pd.DataFrame) and frame.columns.is_unique:
        rest = frame.drop(columns=list(taken))
        declared = list(rest.select_dtypes("category"))
        ids = ids_among(rest, found[0], declared)
        column, likely = likely_times(rest) if times is None else (None, None)
        clues = Clues(column, likely, are_features=keep_ids)
        structure = replace(structure, clues=clues.with_ids(ids))
        taken |= {} if keep_ids else {label: frame[label] for label in ids}
    return without_columns(X, taken), replace(structure, taken=taken)


def given_column(X: Any, given: Any, argument: str, kind: str) -> pd.Series | None:
    """Read an argument that has a value for each row, or that names a column of X."""
    if isinstance(given, str | int):
        return _named_column(X, given, argument, kind)
    return None if given is None else _one_column(given, argument, _length(X))


def ids_among(
    frame: pd.DataFrame, subjects: pd.Series | None, categories: Collection[Any] = ()
) -> dict[Any, bool]:
    """Return the columns that should not be features, and whether the values of each repeat.

    Once the user has given the `subjects`, a code that several of them share, such as a shop's, is
    a feature like any other.
    """
    found = identifiers(frame, categories)
    if subjects is not None:
        own, head = pd.factorize(subjects)[0], subjects.iloc[:100].tolist()
        alike = (label for label, cells in frame.items() if cells.iloc[:100].tolist() == head)
        found = {k: v for k, v in found.items() if names_a_subject(k) or _is_within(v, own)}
        found |= {k: own for k in alike if np.array_equal(pd.factorize(frame[k])[0], own)}
    # With nothing else to learn from, the column is meant as a feature.
    return {} if len(found) == frame.shape[1] else {k: repeats(v) for k, v in found.items()}


def _is_within(codes: Ints, subjects: Ints) -> bool:
    """Whether each code occurs with one subject only."""
    known = codes >= 0
    return bool(pd.Series(subjects[known]).groupby(codes[known]).nunique().max() == 1)


def read_structure(subjects: pd.Series | None, times: pd.Series | None) -> RowStructure:
    structure = INDEPENDENT
    if subjects is not None:
        what, name = _described(subjects, "subject", "groups")
        texts = distinct_texts(subjects)
        _require_complete(texts.among([""]), what, "Give each row a subject, or drop the row.")
        structure = RowStructure(np.asarray(texts.codes, np.int64), subject_column=name)
    if times is not None:
        what, name = _described(times, "time", "times")
        _require_complete(times.isna().to_numpy(), what, "Give each row a time, or drop the row.")
        structure = replace(structure, times=read_times(times, what), time_column=name)
    return structure


def without_columns(X: Any, labels: Collection[Any]) -> Any:
    """Drop those of the columns that a frame has, and keep its kind."""
    if not labels:
        return X
    frame = X if isinstance(X, pd.DataFrame) else nw.from_native(X, pass_through=True)
    if not isinstance(frame, pd.DataFrame | nw.DataFrame):
        return X
    found = find_columns(labels, frame.columns, set(map(str, frame.columns)))
    present = [frame.columns[position] for position in found if position is not None]
    if isinstance(frame, pd.DataFrame):
        return frame.drop(columns=present)
    return frame.drop(present).to_native()


def _length(X: Any) -> int:
    return int(X.shape[0]) if hasattr(X, "shape") else len(X)


def _named_column(X: Any, name: str | int, argument: str, kind: str) -> pd.Series:
    if not isinstance(X, pd.DataFrame):
        raise InputError(
            f"{argument}={name!r} names a column, but X is not a data frame. Pass the values"
            " themselves, one for each row."
        )
    (position,) = find_columns([name], X.columns)
    if position is None:
        raise InputError(f"Unknown {kind} column {name!r}. {suggestion(str(name), X.columns)}")
    return X.iloc[:, position]


def _one_column(given: Any, argument: str, n_rows: int) -> pd.Series:
    values = as_pandas(given)
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    elif not hasattr(values, "dtype"):
        values = np.asarray(values, object)
    if values.shape not in ((n_rows,), (n_rows, 1)):
        raise InputError(
            f"{argument} has shape {values.shape}, but X has {n_rows} rows. Give one value for"
            " each row, or the name of one column."
        )
    return pd.Series(values.ravel() if values.ndim > 1 else values)


def _described(cells: pd.Series, kind: str, argument: str) -> tuple[str, str | None]:
    if cells.name is None:
        return argument, None
    return f"The {kind} column {cells.name!r}", str(cells.name)


def _require_complete(missing: Array, what: str, advice: str) -> None:
    if missing.any():
        raise InputError(f"{what} has no value in {counted(int(missing.sum()), 'row')}. {advice}")
