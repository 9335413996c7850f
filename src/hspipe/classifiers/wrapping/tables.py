"""Choosing the form in which a wrapped estimator gets a table.

It gets the table itself if it can take it. If not, it gets the encoder's features, unless they
would move one of its settings to another column.
"""

from __future__ import annotations

import logging
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from hspipe.arrays import Array, Floats
from hspipe.classifiers.wrapping import inspection
from hspipe.classifiers.wrapping.layout import ColumnOrder, ColumnTypes
from hspipe.classifiers.wrapping.scorer import Scorer
from hspipe.data.columns import as_pandas
from hspipe.data.encoding import TableEncoder
from hspipe.data.reading.cells import quoted
from hspipe.data.splits import Folds
from hspipe.errors import InputError
from hspipe.fitting.frames import as_numbers, encoder_for

_log = logging.getLogger(__name__)


def prefitted(scorer: Scorer, X: Any) -> Scorer:
    """Let a fitted estimator find the columns of X again in later tables."""
    return replace(scorer, layout=ColumnOrder(X.columns)) if isinstance(X, pd.DataFrame) else scorer


def cross_fitted(
    scorer: Scorer, X: Any, y: Array, weight: Floats | None, folds: Folds, n_jobs: int | None
) -> tuple[Scorer, Floats]:
    """As `Scorer.cross_fitted`, with the first form of X that the estimator takes."""
    frame, estimator = as_pandas(X), scorer.estimator
    if not isinstance(frame, pd.DataFrame):
        return scorer.cross_fitted(X, y, weight, folds, n_jobs)
    errors: list[Exception] = []

    def attempt(table: Any, **form: Any) -> tuple[Scorer, Floats] | None:
        try:
            return replace(scorer, **form).cross_fitted(table, y, weight, folds, n_jobs)
        except InputError:
            raise
        except Exception as error:  # each library has its own type for a table that it refuses
            _log.info("The estimator cannot take this form of the table: %s", error)
            errors.append(error)
            return None

    training, has_own_way = frame.iloc[folds.rows], inspection.reads_frames(estimator, frame)
    reads_pandas = inspection.comes_from(estimator, "sklearn", "lightgbm", "xgboost")
    if frame is not X and (has_own_way or not reads_pandas) and (found := attempt(X)):
        return found
    if has_own_way:
        if found := attempt(frame, layout=ColumnOrder(frame.columns)):
            return found
        if not _is_about_cells(errors[-1], frame):
            raise errors[-1]
    elif _may_take(estimator, frame) and (found := attempt(frame, **_typed(estimator, training))):
        return found
    own_error = errors[-1] if has_own_way else None

    encoder, labels = encoder_for(training), list(map(str, frame.columns))
    settings = inspection.column_settings(estimator, labels, len(encoder.feature_names))
    moved = _moved(settings, labels, encoder)
    if not moved and (found := attempt(frame, encoder=encoder)):
        return found
    texts = [label for label, cells in frame.items() if infer_dtype(cells) == "string"]
    if settings:
        categorical = training.astype(dict.fromkeys(texts, "category"))
        if found := attempt(frame, **_typed(estimator, categorical)):
            return found
    if moved:
        raise InputError(
            f"{type(estimator).__name__} cannot take X as it is, and encoding X would move"
            f" {quoted(moved)} off the columns that it names. Encode X yourself, or let the model"
            " read categories, as XGBoost does with enable_categorical=True. It said:"
            f" {str(errors[0]).strip():.300}"
        ) from errors[0]
    raise own_error or errors[-1]


def _typed(estimator: Any, training: pd.DataFrame) -> dict[str, Any]:
    """Return the fields of a `Scorer` that hands a table over with the types of `training`."""
    # The encoder of a table of numbers keeps each column in place, so it names the features.
    encoder = None if as_numbers(training) is None else encoder_for(training)
    return {"layout": ColumnTypes.fit(training, _any_takes_gaps(estimator)), "encoder": encoder}


def _may_take(estimator: Any, frame: pd.DataFrame) -> bool:
    if not inspection.takes_only_numbers(estimator):
        return True
    numbers = as_numbers(frame)
    return numbers is not None and (_any_takes_gaps(estimator) or not np.isnan(numbers).any())


def _any_takes_gaps(estimator: Any) -> bool:
    """A search does not pass on the tag of its model."""
    return any(map(inspection.takes_gaps, inspection.parts(estimator)))


def _moved(settings: dict[str, set[Any]], labels: list[str], encoder: TableEncoder) -> list[str]:
    """Return the settings that refer to a name, or to a position whose feature is another's."""
    features = encoder.feature_names
    shared = min(len(labels), len(features))
    kept = {at for at in range(-shared, shared) if labels[at] == features[at]}
    return [name for name, columns in settings.items() if not columns <= kept]


def _is_about_cells(error: Exception, frame: pd.DataFrame) -> bool:
    """Whether an estimator that takes only numbers has met text or a gap."""
    numbers = as_numbers(frame)
    signs = ("convert string to float", "non-numeric", "contains NaN", "NAType", "dtypes", "DType")
    return (numbers is None or bool(np.isnan(numbers).any())) and any(
        sign in str(error) for sign in signs
    )
