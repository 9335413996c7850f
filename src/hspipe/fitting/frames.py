"""Choosing the encoder for an estimator's X, and turning X into a matrix of features with it."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hspipe.arrays import Floats
from hspipe.data.columns import array_labels
from hspipe.data.encoding import NumberColumn, TableEncoder
from hspipe.data.values import as_floats, as_number_cells, column_floats, is_narrow
from hspipe.errors import InputError
from hspipe.families.rule import TableColumn


def as_numbers(frame: pd.DataFrame) -> Floats | None:
    """Return a frame's values with NaN for gaps, unless it has text, categories or dates."""
    if any(isinstance(kind, pd.CategoricalDtype) or kind.kind in "mMc" for kind in frame.dtypes):
        return None
    try:
        numbers = np.ascontiguousarray(frame.to_numpy(np.float64, na_value=np.nan))
    except (TypeError, ValueError):
        return None
    if again := [at for at, kind in enumerate(frame.dtypes) if is_narrow(kind) or kind == "O"]:
        numbers = numbers.copy()
        for at in again:
            numbers[:, at] = column_floats(as_number_cells(frame.iloc[:, at]))
    return numbers


def is_numeric(frame: pd.DataFrame, allow_gaps: bool = False) -> bool:
    numbers = as_numbers(frame)
    return numbers is not None and (allow_gaps or not np.isnan(numbers).any())


def with_uniform_labels(X: Any) -> Any:
    """Write all of a frame's labels as text if some are, since scikit-learn refuses a mixture."""
    if not isinstance(X, pd.DataFrame) or not any(isinstance(label, str) for label in X.columns):
        return X
    return X if all(type(label) is str for label in X.columns) else X.rename(columns=str)


def encoder_for(frame: pd.DataFrame, keep: Collection[int] = ()) -> TableEncoder:
    """Learn from the fitting rows. A frame of numbers keeps every column, in its place."""
    names = pd.Index(map(str, frame.columns))
    if names.has_duplicates:
        raise InputError(f"X has two columns named {names[names.duplicated()][0]!r}. Rename one.")
    if (numbers := as_numbers(frame)) is None:
        return TableEncoder.fit(frame, keep=keep)
    known = (column[np.isfinite(column)] for column in numbers.T)
    fills = (float(np.median(values)) if len(values) else 0.0 for values in known)
    return TableEncoder(tuple(map(NumberColumn, names, fills)))


def array_encoder(n_features: int, names: Sequence[str] | None = None) -> TableEncoder:
    """Name the columns of a model that takes numbers alone. It has nothing to fill a gap with."""
    names = names or array_labels(n_features)
    return TableEncoder(tuple(NumberColumn(name, np.nan) for name in names))


def table_columns(encoder: TableEncoder | None, n_features: int) -> tuple[TableColumn, ...]:
    encoder = encoder or array_encoder(n_features)
    return tuple(
        TableColumn(column.name, first)
        if isinstance(column, NumberColumn)
        else TableColumn(column.name, first, column.categories, column.order)
        for column, first in zip(encoder.columns, encoder.starts, strict=True)
    )


def encoded(X: Any, encoder: TableEncoder | None, fill: bool) -> Floats:
    """Return X as features. Without `fill`, a missing number stays NaN."""
    if encoder is None:
        return np.ascontiguousarray(as_floats(np.asarray(X)))
    fills = [column.fill for column in encoder.columns]
    alike = isinstance(X, np.ndarray) and (X.dtype, X.shape[1:]) == (np.float64, (len(fills),))
    if not (alike and encoder.is_plain):
        return encoder.transform(X, fill=fill)
    gaps = np.isnan(X)
    return np.ascontiguousarray(np.where(gaps, fills, X) if fill and gaps.any() else X)
