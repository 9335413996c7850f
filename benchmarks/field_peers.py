"""What practitioners use: a probability model, then offsets chosen on out-of-fold scores."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.compose import ColumnTransformer, make_column_selector
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold, cross_val_predict
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from benchmarks.field_cases import Case
from hspipe.arrays import Array, Floats, Ints

_BOOSTING = {
    "learning_rate": 0.06, "num_leaves": 8, "colsample_bytree": 0.7, "n_jobs": 1, "verbose": -1,
}  # fmt: skip


def encoder(*numeric_steps: Any) -> ColumnTransformer:
    numbers = make_pipeline(SimpleImputer(strategy="median", add_indicator=True), *numeric_steps)
    text = OneHotEncoder(handle_unknown="ignore", sparse_output=False)
    return ColumnTransformer(
        [
            ("numbers", numbers, make_column_selector(dtype_include="number")),
            ("text", text, make_column_selector(dtype_exclude="number")),
        ]
    )


def logistic(case: Case) -> Pipeline:
    return make_pipeline(encoder(StandardScaler()), LogisticRegression(max_iter=300))


def boosting(case: Case) -> Pipeline:
    """LightGBM with 8 leaves, and its rounds chosen by cross-validation."""
    import lightgbm

    classes, y = np.unique(case.y, return_inverse=True)
    many = {"objective": "multiclass", "num_class": len(classes)}
    settings = _BOOSTING | (many if len(classes) > 2 else {"objective": "binary"})
    rows = lightgbm.Dataset(encoder().fit_transform(case.X), y)
    stop = lightgbm.early_stopping(20, verbose=False)
    losses = lightgbm.cv(settings, rows, 1000, nfold=4, callbacks=[stop])
    rounds = len(next(iter(losses.values())))
    return make_pipeline(encoder(), lightgbm.LGBMClassifier(n_estimators=rounds, **_BOOSTING))


def with_offsets(model: Pipeline, case: Case) -> Callable[[pd.DataFrame], Array]:
    """Fit `model`, and return its way to predict."""
    classes, y = np.unique(case.y, return_inverse=True)
    floors = {classes.tolist().index(label): floor for label, floor in case.floors.items()}
    folds = StratifiedKFold(4, shuffle=True, random_state=0)
    tuning = cross_val_predict(model, case.X, y, cv=folds, method="predict_proba")
    offsets = _offsets_for_recall(np.log(tuning + 1e-12), y, floors)
    model.fit(case.X, y)
    return lambda X: classes[(np.log(model.predict_proba(X) + 1e-12) + offsets).argmax(axis=1)]


def _offsets_for_recall(scores: Floats, y: Ints, floors: dict[int, float]) -> Floats:
    """Give each class with a floor, in turn, the largest offset that keeps its precision."""
    offsets = np.zeros(scores.shape[1])
    for code in 4 * list(floors):
        lead = scores[:, code] - np.delete(scores + offsets, code, axis=1).max(axis=1)
        order = np.argsort(-lead, kind="stable")
        lead, precision = lead[order], np.cumsum(y[order] == code) / np.arange(1, len(y) + 1)
        cuts = np.flatnonzero((precision >= floors[code])[:-1] & (lead[:-1] > lead[1:]))
        offsets[code] = -(lead[cuts[-1]] + lead[cuts[-1] + 1]) / 2 if len(cuts) else -lead[0] - 1
    return offsets
