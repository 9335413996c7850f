"""Group membership as features, so that each group can have its own offsets.

They are centred indicators if X has the group column, and otherwise centred probabilities from a
logistic regression on X.
"""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from hspipe.arrays import Array, Floats, Ints
from hspipe.classifiers.wrapping.scorer import Scorer
from hspipe.data.categories import CategoryColumn
from hspipe.data.columns import as_pandas, find_columns
from hspipe.data.reading.text_arrays import distinct_texts
from hspipe.data.splits import Folds
from hspipe.errors import InputError
from hspipe.fitting.frames import encoder_for
from hspipe.rates.strata import group_names

_MOST_PREDICTED = 20  # groups


@dataclass(frozen=True)
class ObservedGroups:
    """A column of X. A group that fitting did not see gets the average offset."""

    column: str
    source: CategoryColumn  # under its name in X
    shares: Floats
    others: frozenset[str]  # the names of all columns of X

    @property
    def groups(self) -> list[str]:
        return group_names(self.source.categories)

    def features(self, X: Any) -> Floats:
        X = as_pandas(X)
        labels = X.columns if isinstance(X, pd.DataFrame) else ()
        (position,) = find_columns([self.source.name], labels, self.others)
        if position is None:
            raise InputError(f"The rule needs the group column {self.column!r}, and X lacks it.")
        member = self.source.codes(X.iloc[:, position], (), fill=False)[0][:, None]
        return np.where(member < 0, 0.0, (member == np.arange(len(self.groups))) - self.shares)

    def note(self) -> str:
        return (
            f"The groups of {self.column!r} have different thresholds, which prediction reads from"
            " that column: one threshold for all met the requirements worse."
        )


@dataclass(frozen=True)
class PredictedGroups:
    """Groups that X does not hold: each group's probability, by a logistic regression on X."""

    column: str
    groups: Array
    shares: Floats
    scorer: Scorer

    def features(self, X: Any) -> Floats:
        return np.asarray(np.exp(self.scorer.scores(_finite(as_pandas(X)))) - self.shares)

    def note(self) -> str:
        return (
            f"A row's threshold depends on how likely each group of {self.column!r} is, judging by"
            " the columns of X: one threshold for all met the requirements worse."
        )


GroupFeatures: TypeAlias = ObservedGroups | PredictedGroups


def group_features(
    column: str, given: Array, X: Any, folds: Folds, n_jobs: int | None
) -> tuple[GroupFeatures, Floats] | None:
    """Learn from the rows that have a fold. Return each row's features, as a new row's would be."""
    X = as_pandas(X)
    rows, is_frame = folds.rows, isinstance(X, pd.DataFrame)
    groups, counts = np.unique(given[rows], return_counts=True)
    if len(groups) < 2:
        return None
    if is_frame and (observed := _observed_groups(column, given, X, rows)):
        return observed, observed.features(X)
    if len(groups) > _MOST_PREDICTED or not (is_frame or _is_numeric(X)):
        return None
    try:
        encoder = encoder_for(X.iloc[rows]) if is_frame else None
    except InputError:  # such as a table of free text alone
        return None
    logistic = make_pipeline(
        StandardScaler(with_mean=not sparse.issparse(X)),
        LogisticRegression(max_iter=1000, tol=1e-3),
    )
    scorer, scores = Scorer(logistic, groups, encoder).cross_fitted(
        _finite(X), given, None, folds, n_jobs
    )
    predicted = PredictedGroups(column, groups, counts / len(rows), scorer)
    return predicted, np.exp(scores) - predicted.shares


def _observed_groups(
    column: str, given: Array, X: pd.DataFrame, rows: Ints
) -> ObservedGroups | None:
    """Use X's column of that name only if it parts the rows as the given groups do.

    Bands of age in `sensitive_features` often keep the name of the ages in X.
    """
    try:
        (position,) = find_columns([column], X.columns)
    except InputError:  # the groups came from sensitive_features, or the fit would have ended
        return None
    if position is None:
        return None
    texts, (codes, groups) = distinct_texts(X.iloc[:, position]), pd.factorize(given)
    if not len(groups) == len(texts.cells) == len(np.unique(texts.codes * len(groups) + codes)):
        return None
    counts = texts.part(np.isin(np.arange(len(X)), rows)).counts()
    source = CategoryColumn.fit(str(X.columns[position]), counts)
    shares = np.array([counts[text] for text in source.categories]) / len(rows)
    return ObservedGroups(column, source, shares, frozenset(map(str, X.columns)))


def _is_numeric(X: Any) -> bool:
    matrix = X if sparse.issparse(X) else np.asarray(X)
    return bool(matrix.ndim == 2 and matrix.dtype.kind in "biuf")


def _finite(X: Any) -> Any:
    """A table's gaps are for its encoder. An array's count as zero."""
    if isinstance(X, pd.DataFrame):
        return X
    if not sparse.issparse(X):
        return np.nan_to_num(X, posinf=0.0, neginf=0.0)
    matrix = sparse.csr_array(X, copy=True)
    matrix.data = _finite(matrix.data)
    return matrix
