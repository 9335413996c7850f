"""Finding broken columns, as `data/feed.py` does, for an estimator that may ignore some of them."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hspipe.arrays import Floats
from hspipe.data.columns import as_pandas, find_columns
from hspipe.data.feed import FeedCheck
from hspipe.data.profile import TableProfile
from hspipe.fitting.frames import array_encoder, encoder_for


def feed_check_for(X: Any) -> FeedCheck | None:
    """Return None unless X is a table: an estimator may take sparse matrices or documents too."""
    try:
        if isinstance(X := as_pandas(X), pd.DataFrame):
            encoder = encoder_for(X)
        elif (X := _numbers(X)) is not None:
            encoder = array_encoder(X.shape[1])
        else:
            return None
        return FeedCheck(encoder, TableProfile.of(X, encoder))
    except (TypeError, ValueError):  # such as a frame of free text alone
        return None


def feed_faults(check: FeedCheck | None, X: Any, scores: Callable[[Any], Floats]) -> dict[str, str]:
    """Check the columns without which `scores` fails or changes."""
    if check is None:
        return {}
    if not isinstance(X := as_pandas(X), pd.DataFrame):
        numbers = _numbers(X)
        alike = numbers is not None and numbers.shape[1] == len(check.encoder.columns)
        return check.faults(numbers) if alike else {}
    names = check.encoder.names
    positions = dict(zip(names, find_columns(names, X.columns), strict=True))
    absent = frozenset(name for name in names if positions[name] is None)
    faults = replace(check, encoder=replace(check.encoder, unused=absent)).faults(X)
    return {
        name: fault
        for name, fault in faults.items()
        if (at := positions[name]) is None or _is_used(X.columns[at], X.head(100), scores)
    }


def _is_used(label: Any, rows: pd.DataFrame, scores: Callable[[Any], Floats]) -> bool:
    try:
        return not np.array_equal(scores(rows.drop(columns=label)), scores(rows))
    except Exception:  # each library has its own error for a missing column
        return True


def _numbers(X: Any) -> Floats | None:
    with suppress(ValueError):  # rows of different lengths
        X = np.asarray(X) if isinstance(X, list) and X and isinstance(X[0], list) else X
    is_matrix = isinstance(X, np.ndarray) and X.ndim == 2 and X.dtype.kind in "biuf"
    return np.asarray(X, np.float64) if is_matrix else None
