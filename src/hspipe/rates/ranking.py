"""How well scores put the rows of a class above the rest, at any cut-off: AUC, Gini and KS."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hspipe.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Ranking:
    """For more than two classes, the means of each class against the rest."""

    auc: float
    ks: float  # the greatest distance between the two distributions of the score

    @property
    def gini(self) -> float:
        return 2 * self.auc - 1

    @classmethod
    def of(cls, scores: Floats, y: Ints, weight: Floats | None = None) -> Ranking | None:
        """`scores` are (rows, classes) log-odds or the like. None means that y has one class."""
        weight, count = np.ones(len(y)) if weight is None else weight, scores.shape[1]
        if count == 2:
            figures = [_against_the_rest(scores[:, 1] - scores[:, 0], y == 1, weight)]
        else:
            levels = scores - np.logaddexp.reduce(scores, axis=1, keepdims=True)
            figures = [_against_the_rest(levels[:, k], y == k, weight) for k in range(count)]
        known = [each for each in figures if each is not None]
        return cls(*np.clip(np.mean(known, axis=0), 0, 1).tolist()) if known else None

    def to_dict(self) -> dict[str, float]:
        return {"auc": self.auc, "gini": self.gini, "ks": self.ks}

    def __str__(self) -> str:
        return f"AUC {self.auc:.3f}, Gini {self.gini:.3f}, KS {self.ks:.3f}"


def _against_the_rest(score: Floats, is_own: Bools, weight: Floats) -> tuple[float, float] | None:
    rank = np.unique(score, return_inverse=True)[1]
    own, rest = (np.bincount(rank, weight * side) for side in (is_own, ~is_own))
    if not (own.any() and rest.any()):
        return None
    own, rest = own / own.sum(), rest / rest.sum()
    return float(own @ (rest.cumsum() - rest / 2)), float(np.abs((own - rest).cumsum()).max())
