"""The direction of each monotone column: as the user names it, or as the data shows it.

What a column does once the others are known can be the opposite of what it does alone, and a card
holds the former. So the evidence is a ridge regression of each class on the ranks of all columns.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hspipe.arrays import Floats
from hspipe.data.splits import weighted_sample
from hspipe.families.cards.bins import Bins
from hspipe.families.cards.column_arguments import AUTO, ColumnArguments
from hspipe.families.rule import TableColumn
from hspipe.families.training_problem import TrainingProblem

_CONTRADICTION = 2.5  # standard errors against the direction
_RIDGE = 0.05  # so that columns which say the same share the evidence
_MOST_ROWS, _MOST_OTHERS = 20_000, 100


class Trend(NamedTuple):
    code: int  # of the class that more of the column favours
    rival: int | None  # the class that it favours in the data, if that contradicts the user


def monotone_trends(
    bins: Mapping[TableColumn, Bins], asked: Mapping[TableColumn, ColumnArguments],
    problem: TrainingProblem,
) -> dict[TableColumn, Trend]:  # fmt: skip
    favours = {column: own.favours for column, own in asked.items() if own.favours is not None}
    if not favours:
        return {}
    trends, evidence = {}, _evidence([bins[column] for column in favours], problem)
    for (column, code), scores in zip(favours.items(), evidence, strict=True):
        shown = int(scores.argmax())
        is_contradicted = code != AUTO and scores[code] < -_CONTRADICTION
        trends[column] = Trend(shown if code == AUTO else code, shown if is_contradicted else None)
    return trends


def contradictions(trends: Mapping[TableColumn, Trend], labels: Sequence[Any]) -> Iterator[str]:
    for column, (code, rival) in trends.items():
        if rival is not None:
            yield (
                f"monotone says that more {column.name!r} favours {labels[code]!r}, but the"
                f" data contradicts it: beside the other columns, more favours"
                f" {labels[rival]!r}. The card obeys, so the column may get few points or none."
            )


def _evidence(columns: list[Bins], problem: TrainingProblem) -> Floats:
    """Return by how many standard errors more of each column favours each class."""
    rows, weights = weighted_sample(problem.y, problem.weight, _MOST_ROWS, np.random.default_rng(0))
    X, shares = problem.X[rows], weights / weights.sum()

    def standardized(values: Floats) -> Floats:
        values = values - shares @ values
        return np.asarray(values / np.sqrt(shares @ values**2 + 1e-12))

    def ranks(values: Floats) -> Floats:
        return standardized(pd.DataFrame(values).rank(pct=True).fillna(0.5).to_numpy())

    targets = standardized((problem.y[rows, None] == np.arange(problem.n_classes)).astype(float))
    codes = np.column_stack([bins.codes(X) for bins in columns])
    own = ranks(np.where(codes < [bins.n_ordered for bins in columns], codes, np.nan))
    others = ranks(np.delete(X, [at for bins in columns for at in bins.source.features], axis=1))
    strongest = np.argsort(-np.abs((shares * targets.T) @ others).max(axis=0))[:_MOST_OTHERS]
    design = np.hstack([own, others[:, strongest]])
    weighted = design.T * shares
    influence = np.linalg.solve(weighted @ design + _RIDGE * np.eye(len(weighted)), weighted)
    slopes = influence @ targets
    variances = influence**2 @ (targets - design @ slopes) ** 2
    return np.asarray(slopes / np.sqrt(variances + 1e-18))[: len(columns)]
