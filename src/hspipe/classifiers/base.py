"""The estimators' base classes: they check X and y, call the fitting procedure, and predict."""

from __future__ import annotations

import copy
import os
import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import check_consistent_length, estimator_html_repr
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

from hspipe.arrays import Array, Floats
from hspipe.classifiers import model_file
from hspipe.data.columns import as_pandas, find_columns
from hspipe.data.feed import warn_of
from hspipe.data.sampling_weights import take_sampling_weights
from hspipe.data.structure import take_structure
from hspipe.data.values import as_floats, is_narrow
from hspipe.errors import Advice, FloorsNotMet, InputError
from hspipe.fitting.frames import as_numbers, is_numeric, with_uniform_labels
from hspipe.fitting.inputs import Inputs, prepare, require_finite
from hspipe.fitting.model import FittedModel
from hspipe.fitting.procedure import fit
from hspipe.fitting.recipe import FitOptions, Recipe
from hspipe.fitting.retuning import changed_recipe, retuned
from hspipe.methods.observing import observable
from hspipe.rates.specification import listed_rates, weight_names

_ESTIMATORS: dict[str, type[FloorClassifier]] = {}
_FLOATS = (np.float64, np.float32, np.float16)  # which validation leaves for `as_floats` to widen


def exposed(path: str) -> Any:
    """Make a fitted attribute that reads `path` of the fitted model."""
    return property(lambda self: attrgetter(path)(self._fitted))


def _as_fitted(name: str) -> Any:
    """Make a fitted attribute that is None once the rule has been edited in its file."""
    return property(lambda self: None if self._fitted.edited else getattr(self._fitted, name))


class RuleClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """An estimator that holds a fitted model."""

    abstain: Any
    on_infeasible: str

    # As for scikit-learn's splitters by group: subjects that are routed to a search are kept apart.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": True}

    classes_ = exposed("classes")
    training_ = _as_fitted("training")
    test_ = exposed("test")
    edited_ = exposed("edited")
    shortfall_ = exposed("shortfall")
    notes_ = exposed("notes")
    result_ = exposed("outcome")
    promise_ = _as_fitted("promise")
    review_ = exposed("review")
    overrides_ = exposed("overrides")

    def predict(self, X: Any) -> Array:
        """Return a label for each row of X; that of a doubtful row may be `abstain`."""
        return self._fitted.labels(self._features(X))

    def predict_proba(self, X: Any) -> Floats:
        """Return each row's probability of each class, calibrated out of fold.

        `predict` follows the objective and the requirements, so it need not be the likeliest class.
        """
        return self._fitted.probabilities(self._features(X))

    def decision_function(self, X: Any) -> Floats:
        """Return a score for each row and class; the predicted class has the highest.

        Two classes have one score for each row, positive where ``classes_[1]`` is predicted.
        """
        return self._fitted.scores(self._features(X))

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the accuracy. An abstention counts as wrong."""
        y, sample_weight = as_pandas(y), as_pandas(sample_weight)
        if self._fitted.decision.abstain is None:
            return float(super().score(X, y, sample_weight))
        right = self.predict(X).astype(object) == np.asarray(y, dtype=object).ravel()
        return float(np.average(right, weights=sample_weight))

    @property
    def floors_met_(self) -> bool:
        """Whether every floor holds on the training rows, and any promise asked for was given."""
        return self.shortfall_ is None

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_model")

    @property
    def _fitted(self) -> FittedModel:
        """The fitted model, with the arguments as they are now: `abstain` may need no new fit."""
        check_is_fitted(self)
        return replace(self._model, recipe=self._recipe())

    def _recipe(self) -> Recipe:
        raise NotImplementedError

    def _features(self, X: Any) -> Floats:
        """Return what the rule reads, and warn of columns that look broken."""
        raise NotImplementedError

    def _keep(self, model: FittedModel, notices: Iterable[str] = ()) -> Self:
        """End a fit: keep the model or refuse it, and give any advice."""
        interrupted = model.outcome is not None and model.outcome.stop_reason == "interrupted"
        if model.shortfall and self.on_infeasible == "raise" and not interrupted:
            self._forget()
            raise FloorsNotMet(model.shortfall)
        self._model = model
        if interrupted:
            raise KeyboardInterrupt
        if model.shortfall:
            warnings.warn(model.shortfall, UserWarning, stacklevel=3)
        for note in (*notices, *model.notes):
            warnings.warn(note, Advice, stacklevel=3)
        return self

    def _forget(self) -> None:
        for name in ("_model", "n_features_in_", "feature_names_in_", "_numbered"):
            self.__dict__.pop(name, None)


@dataclass(kw_only=True, eq=False, repr=False)
class FloorClassifier(FitOptions, RuleClassifier):
    """An estimator of one of hspipe's own families, so that it can be shown and saved."""

    _kind: ClassVar[str]  # the name of its family

    rule_ = exposed("rule")
    standardized_rule_ = exposed("standardized_rule")
    scaling_ = exposed("scaling")
    norm_bound_ = exposed("norm_bound")
    encoder_ = exposed("encoder")
    target_name_ = exposed("target")
    retunes_ = exposed("retunes")

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "_kind" in vars(cls):
            _ESTIMATORS[cls._kind] = cls

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, sensitive_features: Any = None, *,
        groups: Any = None, times: Any = None,
    ) -> Self:  # fmt: skip
        """Fit the model.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_rows, n_features)
            A pandas, Polars or Arrow frame may hold text, categories, booleans and gaps. An array
            holds finite numbers.
        y : array-like of shape (n_rows,)
            Labels of any type.
        sample_weight : array-like of shape (n_rows,), default=None
            Weights in the objective. A requirement counts rows, unless it has its own `weight`.
        sensitive_features : DataFrame or array-like of shape (n_rows,), default=None
            The columns that `by` and `weight` name, if not in X. Prediction does not need them.
        groups : array-like of shape (n_rows,) or str, default=None
            Each row's subject, such as a customer, or the name of that column of X, which is then
            not a feature. No subject lies on both sides of a split.
        times : array-like of shape (n_rows,) or str, default=None
            Each row's date or number in time, or the name of that column of X, which is then not
            a feature. Validation and calibration use later rows than training.

        Raises
        ------
        FloorsNotMet
            If no model was found that meets the requirements, unless ``on_infeasible="warn"``.
        KeyboardInterrupt
            On Ctrl-C, after the best model so far has been kept.
        """
        self._forget()
        inputs = self._inputs(
            X, y, self._recipe(), sample_weight, sensitive_features, groups=groups, times=times
        )
        return self._keep(self._fit(inputs), inputs.encoder.notices if inputs.encoder else ())

    def retuned(
        self, X: Any, y: Any, sample_weight: Any = None, sensitive_features: Any = None, *,
        groups: Any = None, times: Any = None, **changes: Any,
    ) -> Self:  # fmt: skip
        """Return a copy with the same points and probabilities, and cut-offs placed on these rows.

        Parameters
        ----------
        X, y, sample_weight, sensitive_features, groups, times
            As for `fit`, of rows that the fit has not seen. `groups` and `times` default to the
            columns that the fit had for them, if X has those.
        **changes
            New values for `maximize`, `minimize`, `subject_to`, `min_precision`, `min_recall`,
            `abstain`, `time_limit`, `on_infeasible`, `n_jobs` and `random_state`; the others stay.
            The copy has a promise only if `confidence` is given here, with any `promise`.

        Raises
        ------
        FloorsNotMet
            If no cut-offs were found that meet the requirements, unless ``on_infeasible="warn"``.
        """
        model, X = self._fitted, with_uniform_labels(as_pandas(X))
        recipe, features = changed_recipe(model.recipe, changes), self._features(X)
        try:
            y = column_or_1d(as_pandas(y), warn=True)
            check_consistent_length(features, y)
        except ValueError as error:
            raise InputError(str(error)) from None
        groups = _own_column(model.subject_column, X) if groups is None else groups
        times = _own_column(model.time_column, X) if times is None else times
        (X, structure), twin = take_structure(X, groups, times), copy.copy(self)
        found = retuned(model, recipe, features, y, X, structure, sample_weight, sensitive_features)
        twin.set_params(**recipe.parameters)
        return twin._keep(found)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as JSON, for `hspipe.load`."""
        model_file.save(self._fitted, path)

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        page = {"text/html": self._repr_html_()} if hasattr(self, "_repr_html_") else {}
        return {"text/plain": repr(self), **page}

    def _repr_html_inner(self) -> str:
        """Back scikit-learn's `_repr_html_` with the model itself, once there is one."""
        if not self.__sklearn_is_fitted__():
            return str(estimator_html_repr(self))
        from hspipe.display.model_picture import as_html  # Matplotlib is slow to import

        return as_html(self._fitted)

    @staticmethod
    def _from_model(model: FittedModel) -> FloorClassifier:
        estimator = _ESTIMATORS[model.recipe.family.name](**model.recipe.parameters)
        estimator._model = model
        estimator.n_features_in_ = len(model.feature_names or ()) or model.n_features
        if model.feature_names is not None:
            estimator.feature_names_in_ = np.array(model.feature_names, dtype=object)
        return estimator

    def _recipe(self) -> Recipe:
        names = _ESTIMATORS[self._kind]._get_param_names()  # a user's subclass may have more
        return Recipe.of(self._kind, {name: getattr(self, name) for name in names})

    def _inputs(
        self, X: Any, y: Any, recipe: Recipe, sample_weight: Any = None,
        sensitive_features: Any = None, *, groups: Any = None, times: Any = None,
    ) -> Inputs:  # fmt: skip
        X, y = with_uniform_labels(as_pandas(X)), as_pandas(y)
        X, structure = take_structure(X, groups, times)
        weights = weight_names(listed_rates(recipe.maximize, recipe.minimize, recipe.subject_to))
        X, structure = take_sampling_weights(X, y, weights, sample_weight, structure)
        try:
            if _is_table(X):
                y = validate_data(self, y=y)
                validate_data(self, X, y, skip_check_array=True)
                check_consistent_length(X, y)
            else:
                self._numbered = isinstance(X, pd.DataFrame) and X.columns.is_unique
                X, y = validate_data(self, _widened(X), y, dtype=_FLOATS, ensure_all_finite=False)
                X = as_floats(X)
            if y.dtype.kind == "f":
                check_classification_targets(y)
        except ValueError as error:
            raise InputError(str(error)) from None
        return prepare(X, y, recipe, sample_weight, None, sensitive_features, structure=structure)

    @observable
    def _fit(self, inputs: Inputs) -> FittedModel:
        return self._named(fit(inputs))

    def _named(self, model: FittedModel) -> FittedModel:
        names = getattr(self, "feature_names_in_", None)
        return replace(model, feature_names=None if names is None else tuple(names))

    def _features(self, X: Any) -> Floats:
        model, rows = self._fitted, self._checked(X)
        features = model.numeric(rows)
        warn_of(model.feed_check.faults(rows), stacklevel=3)
        return features

    def _checked(self, X: Any) -> Any:
        """A frame's columns are found by name. An array follows scikit-learn's rules."""
        model, X = self._fitted, as_pandas(X)
        encoder, is_frame = model.encoder, isinstance(X, pd.DataFrame)
        if encoder is not None and not encoder.is_plain:
            return X
        if encoder is not None and is_frame and len(X):
            if (numbers := as_numbers(model.reader.select(X))) is None:
                return X
            require_finite(numbers, encoder.feature_names, allow_gaps=True)
            return numbers
        if is_frame and encoder is None and model.feature_names:
            X = model.reader.select(X)
        if is_frame and getattr(self, "_numbered", False):
            positions = list(range(X.shape[1]))
            X = X[positions] if set(X.columns) == set(positions) else X
        X = validate_data(self, _widened(X), reset=False, dtype=_FLOATS, ensure_all_finite=False)
        X, allow_gaps = as_floats(X), encoder is not None or model.rule.reads_gaps
        require_finite(X, getattr(self, "feature_names_in_", None), allow_gaps)
        return X


def _own_column(name: str | None, X: Any) -> str | None:
    is_there = name and isinstance(X, pd.DataFrame) and find_columns([name], X.columns) != [None]
    return name if is_there else None


def _is_table(X: Any) -> bool:
    """Whether X is a DataFrame that is more than an array of numbers with its positions."""
    if not isinstance(X, pd.DataFrame) or X.empty:
        return False
    named = X.columns.is_unique and not X.columns.equals(pd.RangeIndex(X.shape[1]))
    return named or not is_numeric(X)


def _widened(X: Any) -> Any:
    """Read a frame of numbers column by column, since they may differ in type."""
    if isinstance(X, pd.DataFrame) and (numbers := as_numbers(X)) is not None:
        return pd.DataFrame(numbers, columns=X.columns, copy=False)
    if isinstance(X, list | tuple):  # validation would widen rows of float32 plainly
        with suppress(ValueError):
            return rows if is_narrow((rows := np.asarray(X)).dtype) else X
    return X
