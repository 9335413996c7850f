"""Choosing the form in which a wrapped estimator gets a table.

It gets the table itself if it can take it. If not, it gets the encoder's features, unless they
would move one of its settings to another column.
"""

import logging
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype
from sklearn.exceptions import NotFittedError

from hspipe.arrays import Array, Floats
from hspipe.classifiers.wrapping import inspection
from hspipe.classifiers.wrapping.layout import ColumnOrder, ColumnTypes
from hspipe.classifiers.wrapping.scorer import Scorer
from hspipe.data.columns import as_pandas
from hspipe.data.encoding import TableEncoder
from hspipe.data.reading.cells import quoted
from hspipe.data.splits import Folds
from hspipe.errors import InputError
from hspipe.fitting.frames import encoder_for, is_numeric

_log = logging.getLogger(__name__)


def prefitted(scorer: Scorer, X: Any) -> tuple[Scorer, Floats]:
    """Score X by a fitted estimator, and let it find the columns of X again in later tables."""
    estimator, classes = scorer.estimator, scorer.classes.tolist()
    if not hasattr(estimator, "classes_"):
        raise NotFittedError(
            f"prefit=True needs a fitted classifier, and this {type(estimator).__name__} has no"
            " classes_. Fit it first, or leave prefit out."
        )
    if set(known := np.asarray(estimator.classes_).tolist()) != set(classes):
        raise InputError(
            f"The fitted model has the classes {known}, and y has {classes}. They must be the same."
        )
    layout = ColumnOrder(X.columns) if isinstance(X, pd.DataFrame) else None
    return replace(scorer, layout=layout), scorer.scores(X)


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

    training, reads_frames = frame.iloc[folds.rows], inspection.reads_frames(estimator, frame)
    reads_pandas = inspection.comes_from(estimator, "sklearn", "lightgbm", "xgboost")
    if frame is not X and (reads_frames or not reads_pandas) and (found := attempt(X)):
        return found
    if reads_frames:
        if found := attempt(frame, layout=ColumnOrder(frame.columns)):
            return found
        if not _is_about_cells(errors[-1], frame):
            raise errors[-1]
    elif _may_take(estimator, frame) and (found := attempt(frame, **_typed(estimator, training))):
        return found
    own_error = errors[-1] if reads_frames else None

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
    encoder = encoder_for(training) if is_numeric(training, allow_gaps=True) else None
    layout = ColumnTypes.fit(training, inspection.any_takes_gaps(estimator))
    return {"layout": layout, "encoder": encoder}


def _may_take(estimator: Any, frame: pd.DataFrame) -> bool:
    only_numbers = inspection.takes_only_numbers(estimator)
    return not only_numbers or is_numeric(frame, allow_gaps=inspection.any_takes_gaps(estimator))


def _moved(settings: dict[str, set[Any]], labels: list[str], encoder: TableEncoder) -> list[str]:
    """Return the settings that refer to a name, or to a position whose feature is another's."""
    features = encoder.feature_names
    shared = min(len(labels), len(features))
    kept = {at for at in range(-shared, shared) if labels[at] == features[at]}
    return [name for name, columns in settings.items() if not columns <= kept]


def _is_about_cells(error: Exception, frame: pd.DataFrame) -> bool:
    """Whether an estimator that takes only numbers has met text or a gap."""
    signs = ("convert string to float", "non-numeric", "contains NaN", "NAType", "dtypes", "DType")
    return not is_numeric(frame) and any(sign in str(error) for sign in signs)
