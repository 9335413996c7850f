"""Cross-fitting the wrapped classifier, and reading a score for each class from it."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils import _safe_indexing
from sklearn.utils.parallel import Parallel, delayed

from hspipe.arrays import Array, Floats, Ints
from hspipe.autologging import without_autologging
from hspipe.classifiers.base import RuleClassifier
from hspipe.classifiers.wrapping import inspection
from hspipe.classifiers.wrapping.layout import ColumnOrder, ColumnTypes
from hspipe.data.encoding import TableEncoder
from hspipe.data.splits import Folds
from hspipe.errors import InputError

_LEAST_PROBABILITY = 1e-30


@dataclass(frozen=True)
class Scorer:
    """A classifier, which gets X through its layout, or else through any encoder."""

    estimator: Any
    classes: Array
    encoder: TableEncoder | None = None
    layout: ColumnOrder | ColumnTypes | None = None
    coded: Array | None = None  # the class of each code, if the estimator was fitted on codes

    @property
    def has_proba(self) -> bool:
        """Our own classifiers rank by their scores: a tree's probabilities are much coarser."""
        last = self.estimator[-1] if isinstance(self.estimator, Pipeline) else self.estimator
        return hasattr(self.estimator, "predict_proba") and not isinstance(last, RuleClassifier)

    def scores(self, X: Any) -> Floats:
        """Return log probabilities, or else the decision function, with a column for each class."""
        return self._scores(self._features(X))

    @without_autologging()
    def cross_fitted(
        self, X: Any, y: Array, weight: Floats | None, folds: Folds, n_jobs: int | None
    ) -> tuple["Scorer", Floats]:
        """Fit on the folds' rows. Score each row by the fold that tests it, or else by that fit."""
        features = self._features(X)

        def fitted(rows: Ints) -> Scorer:
            own = folds.structure.on_rows(rows)  # for any splits that the estimator makes itself
            offered = {
                "sample_weight": None if weight is None else weight[rows],
                "groups": own.subjects,
                "times": own.times if own.spans_time else None,
            }
            passed = {
                name: values
                for name, values in offered.items()
                if values is not None and inspection.takes(self.estimator, name)
            }
            return self._fitted(_safe_indexing(features, rows), y[rows], passed)

        def on_fold(inside: Ints, outside: Ints) -> Floats:
            seen = y[inside if weight is None else inside[weight[inside] > 0]]
            if len(np.unique(seen)) > 1:
                return fitted(inside)._scores(_safe_indexing(features, outside))
            return np.tile(np.isin(self.classes, seen) - 1.0, (len(outside), 1))

        whole, scores = fitted(folds.rows), np.empty((len(y), len(self.classes)))
        if len(others := np.flatnonzero(folds.numbers(len(y)) < 0)):
            scores[others] = whole._scores(_safe_indexing(features, others))
        parts = Parallel(n_jobs, prefer="threads")(delayed(on_fold)(*each) for each in folds.splits)
        for split, part in zip(folds.splits, parts, strict=True):
            scores[split.test] = part
        return whole, scores

    def _fitted(self, features: Any, y: Array, by_row: dict[str, Any]) -> Self:
        """Give the labels themselves where they are taken, since `class_weight` may name them."""
        model = clone(self.estimator)
        try:
            model.fit(features, y, **by_row)
        except ValueError:
            labels, codes = np.unique(y, return_inverse=True)
            if not inspection.needs_class_codes(model) or np.array_equal(y, codes):
                raise
        else:
            return replace(self, estimator=model)
        model.fit(features, codes, **by_row)
        return replace(self, estimator=model, coded=labels)

    def _features(self, X: Any) -> Any:
        if self.layout is not None:
            return self.layout.restored(X)
        if self.encoder is None:
            return X
        return self.encoder.transform(X, fill=not inspection.takes_gaps(self.estimator))

    def _scores(self, features: Any) -> Floats:
        inspection.require_scores(self.estimator)
        method = "predict_proba" if self.has_proba else "decision_function"
        own = np.asarray(getattr(self.estimator, method)(features), np.float64)
        if self.has_proba:
            own = np.log(np.maximum(own, _LEAST_PROBABILITY))
        elif own.ndim == 1 or own.shape[1] == 1:
            own = np.column_stack([np.zeros(len(own)), own])
        known = np.asarray(self.estimator.classes_ if self.coded is None else self.coded).tolist()
        name = type(self.estimator).__name__
        if own.shape[1:] != (len(known),) or (len(known) > 2 and self._is_one_vs_one()):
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

    def _is_one_vs_one(self) -> bool:
        """Three classes have three pairs, so the shape alone does not tell."""
        params = self.estimator.get_params() if hasattr(self.estimator, "get_params") else {}
        shapes = [value for name, value in params.items() if "decision_function_shape" in name]
        return not self.has_proba and "ovo" in shapes
