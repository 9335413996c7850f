"""`ConstrainedClassifier`, the meta-estimator that puts requirements on any other classifier."""

import copy
import os
from dataclasses import dataclass, fields, replace
from typing import Any, NoReturn, Self, cast

import numpy as np
import pandas as pd
from sklearn.base import MetaEstimatorMixin, clone
from sklearn.frozen import FrozenEstimator
from sklearn.utils import Tags, get_tags, indexable
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from hspipe.arrays import Array, Floats
from hspipe.classifiers.base import RuleClassifier, exposed
from hspipe.classifiers.wrapping.feed import feed_faults
from hspipe.classifiers.wrapping.inspection import (
    chooses_columns,
    column_settings,
    may_gain_scores,
    require_scores,
    takes,
)
from hspipe.classifiers.wrapping.stacking import StackedModel, fit_stacked
from hspipe.data.columns import as_pandas
from hspipe.data.feed import warn_of
from hspipe.data.sampling_weights import take_sampling_weights
from hspipe.data.structure import RowStructure, take_structure
from hspipe.errors import InputError
from hspipe.families.offsets.family import OffsetFamily
from hspipe.fitting.frames import with_uniform_labels
from hspipe.fitting.recipe import CommonOptions, Recipe
from hspipe.methods.observing import observable
from hspipe.rates.specification import listed_rates, weight_names

# Out-of-fold scores need no margin to generalize, and offsets no bound and little search.
_SETTINGS: dict[str, Any] = {"margin": 1e-12, "norm_bound": 1e300, "search_effort": 0.3}


@dataclass(eq=False, repr=False)
class ConstrainedClassifier(CommonOptions, MetaEstimatorMixin, RuleClassifier):  # type: ignore[misc]
    """Any classifier, with a small decision rule that optimizes an objective under requirements.

    The rule adds an offset to each class's score, and for requirements by group perhaps one for
    each group. It is fitted to out-of-fold scores, so the requirements hold exactly on
    `training_predictions_`, and not on ``predict(X)`` of rows that `estimator_` has seen.

    Parameters
    ----------
    estimator : classifier or pipeline
        It needs `predict_proba` or `decision_function`. It gets a table as it is, if it can take
        it. Otherwise it gets text as 0/1 features, and gaps filled unless it takes them.
    prefit : bool, default=False
        Use `estimator` as it is. Give `fit` only rows that it was not trained on.
    maximize, minimize, subject_to, min_precision, min_recall, abstain, overrides, on_infeasible
        As for `ScoreClassifier`.
    confidence : float, default=None
        Promise, with this probability, that `subject_to` and `min_precision` hold on new rows. A
        third of the rows is kept from both the estimator and the rule, to test them.
    promise : {"exact", "cross_validated"}, default="exact"
        A cross-validated promise keeps no rows back, and is approximate.
    time_limit : float or None, default=60
        Seconds for the rule. The estimator's fits are not limited.
    n_jobs : int, default=1
        Threads for the folds' fits.
    random_state : int, RandomState or None, default=0
        Draws the folds. The estimator keeps its own.

    Attributes
    ----------
    estimator_ : classifier
        Fitted on all rows but any that test a promise.
    encoder_ : object or None
        If the estimator gets features, ``encoder_.feature_names`` names them.
    offsets_ : ndarray of shape (n_classes,)
    group_offsets_ : DataFrame
        What each (column, group) adds to each class. It has no rows if groups are treated alike.
    weight_slopes_ : dict
        For each weight column that moves the cut-off, what a unit of its logarithm adds to each
        class.
    training_predictions_, training_scores_ : ndarray
        `predict` and `decision_function` for the rows given to `fit`, each by a model that has not
        seen it.
    folds_ : ndarray of shape (n_rows,)
        Each row's fold, or -1 if `estimator_` itself scored it.
    counted_rows_ : ndarray of shape (n_rows,)
        True for the rows on which the requirements hold. That is all of them, except with `times`:
        no fold tests the earliest rows, so `estimator_` scores them although it has seen them.
    classes_, floors_met_, notes_, overrides_, promise_, review_, result_, training_
        As for `ScoreClassifier`.

    Examples
    --------
    >>> import hspipe as hs
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sklearn.naive_bayes import GaussianNB
    >>> X, y = load_breast_cancer(return_X_y=True)
    >>> model = hs.ConstrainedClassifier(GaussianNB(), maximize="recall", min_precision={0: 0.98})
    >>> flagged = model.fit(X, y).training_predictions_ == 0
    >>> bool((y[flagged] == 0).mean() >= 0.98)
    True
    """

    estimator: Any
    prefit: bool = False

    estimator_ = exposed("scorer.estimator")
    encoder_ = exposed("scorer.encoder")
    folds_ = exposed("folds")
    counted_rows_ = exposed("counted")
    group_offsets_ = exposed("group_offsets")

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, sensitive_features: Any = None, *,
        groups: Any = None, times: Any = None,
    ) -> Self:  # fmt: skip
        """Fit the estimator and the rule. The arguments are those of `ScoreClassifier.fit`.

        X is anything that the estimator takes. The estimator gets `sample_weight`, `groups` and
        `times` too, if its own `fit` takes them or has requested them by metadata routing.
        """
        self._forget()
        self._check_estimator()
        try:
            y = validate_data(self, y=as_pandas(y))
            if y.dtype.kind == "f":
                check_classification_targets(y)
            X, y = indexable(X, y)
        except ValueError as error:
            raise InputError(str(error)) from None
        X, structure = take_structure(X, groups, times, keep_ids=self._chooses_columns(X))
        weights = weight_names(listed_rates(self.maximize, self.minimize, self.subject_to))
        X, structure = take_sampling_weights(X, y, weights, sample_weight, structure, self._spares)
        model, notices = self._fit_rule(X, y, sample_weight, sensitive_features, structure), []
        is_offered = sample_weight is not None and not self._is_prefit
        if is_offered and not takes(self.estimator, "sample_weight"):
            notices.append(
                f"sample_weight weighs the objective alone, since {type(self.estimator).__name__}"
                " does not take it. In a pipeline, a step can request it by metadata routing."
            )
        return self._keep(model, notices)

    @observable
    def _fit_rule(
        self, X: Any, y: Array, sample_weight: Any, sensitive_features: Any, structure: RowStructure
    ) -> StackedModel:
        model = fit_stacked(
            self.estimator, self._is_prefit, X, y, self._recipe(), sample_weight,
            sensitive_features, structure,
        )  # fmt: skip
        validate_data(self, with_uniform_labels(as_pandas(X)), skip_check_array=True)
        return model

    def predict_proba(self, X: Any) -> Floats:
        """Return the estimator's probabilities, calibrated out of fold. No offset enters them."""
        model = self._fitted
        probabilities = model.estimated_probabilities(X := model.table(X))
        warn_of(feed_faults(model.table_check, X, model.features), stacklevel=2)
        return probabilities

    def save(self, path: str | os.PathLike[str]) -> NoReturn:
        """Refuse: only a pickle can hold the estimator."""
        raise InputError(
            f"A model file holds numbers and no code, so it cannot hold a"
            f" {type(self.estimator).__name__}. Pickle this classifier, as with joblib.dump, or fit"
            " one of hspipe's own, which can be saved."
        )

    @property
    def training_predictions_(self) -> Array:
        return self._fitted.labels(self._fitted.training_features)

    @property
    def training_scores_(self) -> Floats:
        return self._fitted.scores(self._fitted.training_features)

    @property
    def offsets_(self) -> Floats:
        return np.asarray(self._fitted.rule.offsets - self._fitted.rule.offsets[0])

    @property
    def weight_slopes_(self) -> dict[str, Floats]:
        return {each.column: each.slopes for each in self._fitted.weight_shifts}

    def __sklearn_clone__(self) -> Self:
        """A prefitted model is kept as it is: a clone of it would not be fitted."""
        if not self.prefit:
            return super().__sklearn_clone__()  # type: ignore[no-any-return]
        rest = copy.copy(self)
        rest.estimator, rest.prefit = None, False
        twin: Self = clone(rest)  # with its routing requests
        twin.estimator, twin.prefit = self.estimator, self.prefit
        return twin

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if hasattr(self.estimator, "__sklearn_tags__"):
            inner = get_tags(self.estimator)
            tags.input_tags = replace(inner.input_tags)
            tags.non_deterministic = inner.non_deterministic
            if inner.classifier_tags is not None:
                tags.classifier_tags = replace(inner.classifier_tags, multi_label=False)
        return tags

    @property
    def _is_prefit(self) -> bool:
        return bool(self.prefit) or isinstance(self.estimator, FrozenEstimator)

    @property
    def _fitted(self) -> StackedModel:
        return cast(StackedModel, super()._fitted)

    def _features(self, X: Any) -> Floats:
        model = self._fitted
        X = model.table(X)
        features = model.features(X)
        warn_of(feed_faults(model.table_check, X, model.features), stacklevel=3)
        return features

    def _recipe(self) -> Recipe:
        asked = {each.name: getattr(self, each.name) for each in fields(CommonOptions)}
        return Recipe(family=OffsetFamily(), **_SETTINGS, **asked)

    def _chooses_columns(self, X: Any) -> bool:
        """Whether the estimator may count on any column of X, by its name or its position."""
        if not isinstance(frame := as_pandas(X), pd.DataFrame):
            return False
        return self._is_prefit or chooses_columns(self.estimator, frame)

    def _spares(self, frame: pd.DataFrame, label: Any) -> bool:
        """Whether the estimator can do without a column: it names others, and none by position."""
        settings = column_settings(self.estimator, list(map(str, frame.columns)), frame.shape[1])
        chosen = set().union(*settings.values())
        return not self._is_prefit and all(isinstance(c, str) and c != label for c in chosen)

    def _check_estimator(self) -> None:
        estimator = self.estimator
        if not isinstance(self.prefit, bool | np.bool_):
            raise InputError(f"prefit must be True or False, not {self.prefit!r}.")
        if isinstance(estimator, type):
            raise InputError(f"estimator must be an instance, such as {estimator.__name__}().")
        if not may_gain_scores(estimator):
            require_scores(estimator)
        if get_tags(self).input_tags.pairwise and not self._is_prefit:
            raise InputError(
                "A precomputed kernel or distance cannot be split into folds here. Fit the"
                " estimator first, and use prefit=True."
            )
