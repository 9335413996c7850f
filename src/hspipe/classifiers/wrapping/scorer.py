"""Getting scores from somebody else's classifier, for rows that it was not fitted on."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils import _safe_indexing, get_tags
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import has_fit_parameter

from hspipe.arrays import Array, Floats, Ints
from hspipe.autologging import without_autologging
from hspipe.data.encoding import TableEncoder
from hspipe.errors import InputError

FOLDS = 5
NO_FOLD = -1
_LEAST_CHANCE = 1e-30


@dataclass(frozen=True)
class Scorer:
    """A classifier, with the encoder that makes its features, if it does not read X itself."""

    estimator: Any
    classes: Array
    encoder: TableEncoder | None = None

    @property
    def gives_chances(self) -> bool:
        return hasattr(self.estimator, "predict_proba")

    def scores(self, X: Any) -> Floats:
        """Return log probabilities, or else the decision function, with a column for each class."""
        return self._scores(self._features(X))

    @without_autologging()
    def cross_fitted(
        self, X: Any, y: Array, weight: Floats | None, folds: Ints, n_jobs: int | None
    ) -> tuple[Scorer, Floats]:
        """Fit on all rows that have a fold, and score each row by a fit that has not seen it."""
        features, used = self._features(X), folds != NO_FOLD

        def fitted(rows: Ints) -> Scorer:
            model, weighted = clone(self.estimator), {}
            if weight is not None and has_fit_parameter(model, "sample_weight"):
                weighted["sample_weight"] = weight[rows]
            model.fit(take_rows(features, rows), y[rows], **weighted)
            return replace(self, estimator=model)

        def on_fold(inside: Ints, outside: Ints) -> Floats:
            seen = y[inside if weight is None else inside[weight[inside] > 0]]
            if len(np.unique(seen)) > 1:
                return fitted(inside)._scores(take_rows(features, outside))
            return np.tile(np.isin(self.classes, seen) - 1.0, (len(outside), 1))

        whole, scores = fitted(np.flatnonzero(used)), np.empty((len(y), len(self.classes)))
        if not used.all():
            scores[~used] = whole._scores(take_rows(features, np.flatnonzero(~used)))
        splits = [
            (np.flatnonzero(used & (folds != fold)), np.flatnonzero(folds == fold))
            for fold in np.unique(folds[used])
        ]
        parts = Parallel(n_jobs, prefer="threads")(delayed(on_fold)(*split) for split in splits)
        for (_, outside), part in zip(splits, parts, strict=True):
            scores[outside] = part
        return whole, scores

    def _features(self, X: Any) -> Any:
        if self.encoder is None:
            return X
        return self.encoder.transform(X, fill=not _takes_gaps(self.estimator))

    def _scores(self, features: Any) -> Floats:
        method = "predict_proba" if self.gives_chances else "decision_function"
        own = np.asarray(getattr(self.estimator, method)(features), np.float64)
        if self.gives_chances:
            own = np.log(np.maximum(own, _LEAST_CHANCE))
        elif own.ndim == 1 or own.shape[1] == 1:
            own = np.column_stack([np.zeros(len(own)), own])
        known, name = np.asarray(self.estimator.classes_).tolist(), type(self.estimator).__name__
        if own.shape[1:] != (len(known),) or (len(known) > 2 and self._is_pairwise()):
            raise InputError(
                f"{name}.{method} must give a score for each class. For a support vector machine,"
                " set decision_function_shape='ovr'."
            )
        if not np.isfinite(own).all():
            raise InputError(f"{name}.{method} gave NaN or infinity.")
        # A class that a fold's fit never saw comes last.
        scores = np.repeat(own.min(axis=1, keepdims=True) - 1, len(self.classes), axis=1)
        scores[:, [self.classes.tolist().index(label) for label in known]] = own
        return scores

    def _is_pairwise(self) -> bool:
        """Three classes have three pairs, so the shape alone does not tell."""
        shapes = (
            v for k, v in _parameters(self.estimator).items() if "decision_function_shape" in k
        )
        return not self.gives_chances and "ovo" in shapes


def reads_frames(estimator: Any, frame: pd.DataFrame) -> bool:
    """Whether an estimator has its own way with a table: it has a pipeline, or names columns."""
    columns = set(map(str, frame.columns))
    for value in (estimator, *_parameters(estimator).values()):
        listed = value if isinstance(value, Mapping | list | tuple) else ()
        if isinstance(value, Pipeline) or any(isinstance(v, str) and v in columns for v in listed):
            return True
    return False


def stratified_folds(kinds: Ints, used: Array, random: np.random.Generator) -> Ints:
    """Deal the used rows of each kind, in a random order, to the folds."""
    shuffled = random.permutation(np.flatnonzero(used))
    folds = np.full(len(kinds), NO_FOLD)
    folds[shuffled[np.argsort(kinds[shuffled], kind="stable")]] = np.arange(len(shuffled)) % FOLDS
    return folds


def take_rows(X: Any, rows: Ints) -> Any:
    return _safe_indexing(X, rows)


def _parameters(estimator: Any) -> dict[str, Any]:
    return dict(estimator.get_params()) if hasattr(estimator, "get_params") else {}


def _takes_gaps(estimator: Any) -> bool:
    """A pipeline's tag does not speak for all its steps."""
    tagged = hasattr(estimator, "__sklearn_tags__") and not isinstance(estimator, Pipeline)
    return tagged and bool(get_tags(estimator).input_tags.allow_nan)
