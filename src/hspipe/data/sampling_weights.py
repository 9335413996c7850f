"""Keeping sampling weights out of the features.

An amount is a fact about a row, and stays a feature. A sampling weight was set by someone who knew
the row's class, so a model would read the class from it, and new rows have none.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hspipe.arrays import Floats
from hspipe.data.columns import array_labels, as_pandas, find_arguments
from hspipe.data.structure import RowStructure, without_columns
from hspipe.errors import InputError

_FEW_VALUES = 20
_SURE_ROWS = 20  # of a class, which would have had a value by chance, where none has
_ROWS_EACH = 5  # for each distinct value, on average, so that values are not apart by chance
_APART = 1.5  # the factor between two classes' ranges, which no border on an amount would leave


def reveals_class(cells: pd.Series, y: Any) -> bool:
    """Whether a weight's values rule a class out, in a way that an amount's would not."""
    weights, labels = _floats(cells), pd.factorize(pd.Series(y))[0]
    codes, values = pd.factorize(weights)
    if len(values) < 2 or (codes < 0).any():
        return False
    for label in np.unique(labels) if labels.max() > 0 else ():
        own = labels == label
        ours, theirs = (np.bincount(codes[rows], minlength=len(values)) for rows in (own, ~own))
        if len(values) <= _FEW_VALUES and theirs[ours == 0].sum() * own.mean() >= _SURE_ROWS:
            return True
        if min(ours.sum(), theirs.sum()) < _ROWS_EACH or ours @ theirs:
            continue
        repeats = any(side.sum() >= _ROWS_EACH * np.count_nonzero(side) for side in (ours, theirs))
        low, high = sorted([values[ours > 0], values[theirs > 0]], key=np.min)
        if repeats or high.min() > _APART * low.max():
            return True
    return False


def take_sampling_weights(
    X: Any, y: Any, names: Sequence[str], sample_weight: Any, structure: RowStructure,
    can_drop: Callable[[pd.DataFrame, Any], bool] = lambda frame, label: True,
) -> tuple[Any, RowStructure]:  # fmt: skip
    """Return X without those of the named columns that reveal `y` or repeat `sample_weight`.

    One that cannot be dropped, as from an array, is refused.
    """
    table = as_pandas(X) if names else None
    is_frame = isinstance(table, pd.DataFrame)
    if isinstance(table, np.ndarray) and table.ndim == 2:
        table = pd.DataFrame(table, columns=array_labels(table.shape[1]))
    if not isinstance(table, pd.DataFrame) or len(y := np.ravel(as_pandas(y))) != len(table):
        return X, structure
    found = {}
    for name in names:
        (at,) = find_arguments([name], list(table.columns))
        cells = None if at is None else table.iloc[:, at]
        if cells is None or not (reveals_class(cells, y) or _is_multiple(cells, sample_weight)):
            continue
        if not is_frame or table.shape[1] == 1 or not can_drop(table, cells.name):
            raise InputError(
                f"The weight column {name!r} holds sampling weights, from which a model could read"
                " the class. Take it out of X, and pass it in fit's sensitive_features."
            )
        found[cells.name] = cells
    clues = replace(structure.clues, sampling_weights=tuple(map(str, found)))
    taken = {**structure.taken, **found}
    return without_columns(X, found), replace(structure, taken=taken, clues=clues)


def _is_multiple(cells: pd.Series, sample_weight: Any) -> bool:
    if sample_weight is None:
        return False
    own, given = _floats(cells), _floats(pd.Series(np.ravel(as_pandas(sample_weight))))
    return own.shape == given.shape and np.allclose(own * given.sum(), given * own.sum(), 1e-6, 0)


def _floats(cells: pd.Series) -> Floats:
    """Bad weights are refused later, with their cause."""
    numbers = pd.to_numeric(cells.astype(object), errors="coerce")
    return numbers.to_numpy(float, na_value=np.nan)
