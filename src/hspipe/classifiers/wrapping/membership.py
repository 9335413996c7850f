"""Features that say which group a row is in, so that groups can have offsets of their own."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from hspipe.arrays import Array, Floats, Ints
from hspipe.classifiers.frames import encoder_for
from hspipe.classifiers.wrapping.scorer import NO_FOLD, Scorer, take_rows
from hspipe.errors import InputError
from hspipe.rates.kinds import MISSING_GROUP, NO_GROUP, group_columns

_MOST_GUESSED = 20  # groups


@dataclass(frozen=True)
class ReadGroups:
    """A column of X. A group that fitting did not see gets the average offset."""

    column: str
    groups: Array
    shares: Floats

    def features(self, X: Any) -> Floats:
        if not isinstance(X, pd.DataFrame) or self.column not in map(str, X.columns):
            raise InputError(f"The rule needs the group column {self.column!r}, and X lacks it.")
        member = pd.Index(self.groups).get_indexer(pd.Index(_names(self.column, X)))[:, None]
        return np.where(member < 0, 0.0, (member == np.arange(len(self.groups))) - self.shares)

    def note(self) -> str:
        return (
            f"The groups of {self.column!r} have different thresholds, which prediction reads from"
            " that column: one threshold for all met the requirements worse."
        )


@dataclass(frozen=True)
class GuessedGroups:
    """A column that X lacks: each group's probability, by a logistic regression on X."""

    column: str
    groups: Array
    shares: Floats
    scorer: Scorer

    def features(self, X: Any) -> Floats:
        return np.asarray(np.exp(self.scorer.scores(_finite(X))) - self.shares)

    def note(self) -> str:
        return (
            f"A row's threshold depends on how likely each group of {self.column!r} is, judging by"
            " the columns of X: one threshold for all met the requirements worse."
        )


Membership: TypeAlias = ReadGroups | GuessedGroups


def membership(
    column: str, given: Array, X: Any, folds: Ints, n_jobs: int | None
) -> tuple[Membership, Floats] | None:
    """Learn from the rows that have a fold. Return each row's features, as a new row's would be."""
    rows, is_frame = np.flatnonzero(folds != NO_FOLD), isinstance(X, pd.DataFrame)
    readable = is_frame and column in map(str, X.columns)
    names = _names(column, X) if readable else given
    groups, counts = np.unique(names[rows], return_counts=True)
    if len(groups) < 2:
        return None
    if readable:
        read = ReadGroups(column, groups, counts / len(rows))
        return read, read.features(X)
    if len(groups) > _MOST_GUESSED or not (is_frame or _is_numeric(X)):
        return None
    try:
        encoder = encoder_for(take_rows(X, rows)) if is_frame else None
    except InputError:  # such as a table of free text alone
        return None
    guesser = make_pipeline(
        StandardScaler(with_mean=not sparse.issparse(X)),
        LogisticRegression(max_iter=1000, tol=1e-3),
    )
    scorer, scores = Scorer(guesser, groups, encoder).cross_fitted(
        _finite(X), names, None, folds, n_jobs
    )
    guessed = GuessedGroups(column, groups, counts / len(rows), scorer)
    return guessed, np.exp(scores) - guessed.shares


def _names(column: str, X: pd.DataFrame) -> Array:
    """A row's group must not depend on how many other rows lack a value."""
    names = group_columns([column], len(X), None, X)[column]
    return np.where(names == NO_GROUP, MISSING_GROUP, names)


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
