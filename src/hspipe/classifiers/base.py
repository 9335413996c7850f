"""What the two estimators share: fitting, predicting and saving."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from hspipe.arrays import Array, Floats, Ints
from hspipe.classifiers.inputs import require_finite
from hspipe.classifiers.training import train
from hspipe.data.scaling import Scaling
from hspipe.families.rule import Rule
from hspipe.methods.events import Outcome
from hspipe.methods.settings import MethodSettings
from hspipe.milp.program import SolverSettings
from hspipe.rates.assessment import Assessment
from hspipe.rates.floors import Floors
from hspipe.rates.promise import Promise

if TYPE_CHECKING:
    from hspipe.data.encoding import TableEncoder


class FloorClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    classes_: Array
    rule_: Rule
    standardized_rule_: Rule
    scaling_: Scaling
    norm_bound_: float
    training_: Assessment
    shortfall_: str | None
    result_: Outcome | None
    promise_: Promise | None
    encoder_: TableEncoder | None
    target_name_: str | None
    _floors: Floors

    def __init__(
        self,
        *,
        min_precision: Mapping[Any, float] | None = None,
        min_recall: float | Mapping[Any, float] | None = 0.1,
        margin: float = 1.0,
        norm_bound: float | str = "auto",
        standardize: bool = True,
        start: str = "search",
        search_effort: float = 1.0,
        unconstrained_seconds: float = 0.0,
        method: str | MethodSettings = "idsa_pip",
        solver: str | SolverSettings = "highs",
        time_limit: float | None = 60,
        on_infeasible: str = "raise",
        confidence: float | None = None,
        abstain: Any = None,
        n_jobs: int | None = 1,
        random_state: Any = 0,
    ) -> None:
        self.min_precision = min_precision
        self.min_recall = min_recall
        self.margin = margin
        self.norm_bound = norm_bound
        self.standardize = standardize
        self.start = start
        self.search_effort = search_effort
        self.unconstrained_seconds = unconstrained_seconds
        self.method = method
        self.solver = solver
        self.time_limit = time_limit
        self.on_infeasible = on_infeasible
        self.confidence = confidence
        self.abstain = abstain
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Finite numbers.
        y : array-like of shape (n_rows,)
            Labels of any type.
        sample_weight : array-like of shape (n_rows,), default=None
            Weights in the objective. Floors count rows, whatever their weight.

        Raises
        ------
        FloorsNotMet
            If no model was found that meets the floors, unless ``on_infeasible="warn"``.
        KeyboardInterrupt
            On Ctrl-C, after the best model so far has been kept.
        """
        self._forget()
        train(self, X, y, sample_weight=sample_weight)
        return self

    def predict(self, X: Any) -> Array:
        """Return a label for each row of X; with a promise, that may be `abstain`."""
        codes = self._decide(self._numeric(X))[0]
        if self.promise_ is None or self.abstain is None:
            return self.classes_[codes]
        labels = [*self.classes_.tolist(), self.abstain]
        alike = np.asarray(self.abstain).dtype.kind == self.classes_.dtype.kind
        return np.array(labels, dtype=None if alike else object)[codes]

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the accuracy. An abstention counts as wrong."""
        if getattr(self, "promise_", None) is None or self.abstain is None:
            return float(super().score(X, y, sample_weight))
        right = self.predict(X).astype(object) == np.asarray(y, dtype=object).ravel()
        return float(np.average(right, weights=sample_weight))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as JSON, for `hspipe.load`."""
        from hspipe.classifiers.model_file import save

        save(self, path)

    @property
    def floors_met_(self) -> bool:
        """Whether every floor holds on the training rows, and any promise asked for was given."""
        return self.shortfall_ is None

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "rule_")

    def _tree_limits(self) -> tuple[int | None, int | None]:
        return None, None

    def _forget(self) -> None:
        for name in [name for name in vars(self) if name.endswith("_") and name[0] != "_"]:
            delattr(self, name)

    def _numeric(self, X: Any) -> Floats:
        check_is_fitted(self)
        if self.encoder_ is not None:
            return np.ascontiguousarray(self.encoder_.transform(X))
        numbers: Floats = validate_data(
            self, X, reset=False, dtype=np.float64, order="C", ensure_all_finite=False
        )
        require_finite(numbers, getattr(self, "feature_names_in_", None))
        return numbers

    def _decide(self, X: Floats) -> tuple[Ints, Floats]:
        """Return class codes, -1 for an abstention, and margins."""
        codes, margin = self.rule_.decide(X)
        if self.promise_ is None:
            return codes, margin
        labels = self.classes_.tolist()
        thresholds = np.array([self.promise_.thresholds.get(label, 0.0) for label in labels])
        doubtful = margin < thresholds[codes]
        if self.abstain is None:
            free = np.setdiff1d(np.arange(len(labels)), list(self._floors.precision))
            codes[doubtful] = self.rule_.fallback(X[doubtful], free)
        else:
            codes[doubtful] = labels.index(self.abstain) if self.abstain in labels else -1
        return codes, np.where(doubtful, 0.0, margin)
