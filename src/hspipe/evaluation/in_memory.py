"""`hs.evaluate`: a fitted classifier on rows in Python."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import _safe_indexing, indexable

from hspipe.arrays import Floats
from hspipe.classifiers.base import RuleClassifier
from hspipe.classifiers.wrapping.stacking import StackedModel
from hspipe.data.columns import as_pandas, find_columns, named_columns
from hspipe.data.structure import given_column, without_columns
from hspipe.errors import InputError
from hspipe.evaluation.evaluator import CONFIDENCE, Evaluator
from hspipe.evaluation.result import Evaluation
from hspipe.evaluation.rows import Batch
from hspipe.fitting.model import FittedModel
from hspipe.rates.language import Grouping, accuracy

_BATCH_ROWS = 100_000


def evaluate(
    model: RuleClassifier, X: Any, y: Any = None, *, sample_weight: Any = None,
    sensitive_features: Any = None, groups: Any = None, times: Any = None, by: Any = None,
    confidence: float = CONFIDENCE,
) -> Evaluation:  # fmt: skip
    """Check a fitted classifier on new rows.

    Parameters
    ----------
    model : classifier
        Any of hspipe's, fitted or from `hspipe.load`. `ConstrainedClassifier` is one.
    X : DataFrame or array-like of shape (n_rows, n_features)
    y : array-like of shape (n_rows,) or str, default=None
        The labels, or the name of that column of X. A missing one is an outcome not yet known.
    sample_weight : array-like of shape (n_rows,) or str, default=None
        Weights in the objective, accuracy, ranking and calibration. A requirement counts rows,
        unless it has its own `weight`.
    sensitive_features : DataFrame or array-like of shape (n_rows,), default=None
        The columns that `by` and `weight` name, if not in X.
    groups, times : array-like of shape (n_rows,) or str, default=None
        Each row's subject, and its date or number in time, as for `fit`. The columns that `fit` had
        for them are used if X has them too. With times, results also go by period.
    by : str or list of str, default=None
        Columns for results by group, beside those that the requirements name.
    confidence : float, default=0.95
        If the requirements hold, this is the least chance that none is ever called broken, however
        often the rows so far are evaluated.

    Returns
    -------
    Evaluation
        Print it. `broken` says whether a requirement is shown to be broken, and `requirements`,
        `auc`, `calibration`, `stability`, `moved`, `periods` and `groups` have the figures.

    Examples
    --------
    >>> import hspipe as hs
    >>> from sklearn.datasets import load_breast_cancer
    >>> X, y = load_breast_cancer(return_X_y=True)
    >>> model = hs.ScorecardClassifier(min_precision={1: 0.9}).fit(X[::2], y[::2])
    >>> hs.evaluate(model, X[1::2], y[1::2]).broken
    False
    """
    if not isinstance(model, RuleClassifier):
        raise InputError(
            f"evaluate takes one of hspipe's classifiers, not a {type(model).__name__}. hs.load"
            " reads one from a file, and hs.ConstrainedClassifier wraps any other."
        )
    fitted, known = model._fitted, set(map(str, getattr(model, "feature_names_in_", ())))
    named = [n for n in (y, sample_weight, groups, times) if isinstance(n, str) and n not in known]

    def prepared(rows: Any) -> tuple[Any, Floats]:
        if isinstance(fitted, StackedModel):
            rows = fitted.table(without_columns(rows, named))
            return rows, model._features(rows)
        return model._checked(rows), model._features(rows)

    return evaluate_model(
        fitted, X, y, sample_weight=sample_weight, sensitive_features=sensitive_features,
        groups=groups, times=times, by=by, confidence=confidence, prepared=prepared,
    )  # fmt: skip


def evaluate_model(
    model: FittedModel, X: Any, y: Any = None, *, sample_weight: Any = None,
    sensitive_features: Any = None, groups: Any = None, times: Any = None, by: Any = None,
    confidence: float = CONFIDENCE, prepared: Callable[[Any], tuple[Any, Floats]] | None = None,
) -> Evaluation:  # fmt: skip
    """`prepared` checks some rows of X, and gives the model's columns of them and its features."""
    try:
        (X,) = indexable(X)
    except (TypeError, ValueError) as error:
        raise InputError(f"X must be a table: {error}") from None
    frame, count = as_pandas(X), X.shape[0] if hasattr(X, "shape") else len(X or ())
    if not count:
        raise InputError("X has no rows.")
    evaluator = Evaluator(model, y is not None, _groupings(by), confidence)
    uses = dict.fromkeys(evaluator.weight_columns, "weight")
    uses |= dict.fromkeys(evaluator.group_columns, "group")
    columns = named_columns(list(uses), frame, sensitive_features, count, uses)
    labels = given_column(frame, y, "y", "label")
    keys = [
        given_column(frame, sample_weight, "sample_weight", "weight"),
        given_column(frame, _or_trained(groups, model.subject_column, frame), "groups", "subject"),
        given_column(frame, _or_trained(times, model.time_column, frame), "times", "time"),
    ]

    def batches() -> Iterator[Batch]:
        for start in range(0, count, _BATCH_ROWS):
            rows = slice(start, start + _BATCH_ROWS)
            part = X if count <= _BATCH_ROWS else _safe_indexing(X, np.arange(count)[rows])
            table, features = prepared(part) if prepared else (part, model.numeric(part))
            own, *others = (None if each is None else each.iloc[rows] for each in (labels, *keys))
            named = {name: cells.iloc[rows] for name, cells in columns.items()}
            yield Batch(table, features, own, named, *others)

    return evaluator.run(batches())


def _groupings(by: Any) -> list[Grouping]:
    listed = [] if by is None else by if isinstance(by, list | tuple) else [by]
    return [grouping for each in listed if (grouping := accuracy(by=each).by) is not None]


def _or_trained(given: Any, name: str | None, X: Any) -> Any:
    if given is not None or name is None or not isinstance(X, pd.DataFrame):
        return given
    return None if find_columns([name], X.columns) == [None] else name
