"""Scaling features to mean 0 and variance 1."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hspipe.arrays import Floats


@dataclass(frozen=True)
class Scaling:
    mean: Floats
    scale: Floats

    @classmethod
    def fit(cls, X: Floats) -> Self:
        if (gaps := np.isnan(X)).any():  # each counts as its column's mean
            X = np.where(gaps, np.nansum(X, axis=0) / np.maximum((~gaps).sum(axis=0), 1), X)
        # A constant column must become exactly zero, whatever the rounding in its mean.
        varies = X.max(axis=0) > X.min(axis=0)
        spread = X.std(axis=0)
        mean = np.where(varies, X.mean(axis=0), X[0])
        return cls(mean, np.where(varies & (spread > 0), spread, 1.0))

    @classmethod
    def identity(cls, n_features: int) -> Self:
        return cls(np.zeros(n_features), np.ones(n_features))

    def apply(self, X: Floats) -> Floats:
        return (X - self.mean) / self.scale
