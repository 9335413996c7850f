"""Moving a wrapped classifier's cut-offs with a weight that X holds, such as an amount."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hspipe.arrays import Bools, Floats
from hspipe.data.columns import array_labels, as_pandas, find_arguments, named_columns
from hspipe.data.encoding import NumberColumn, TableEncoder
from hspipe.errors import InputError
from hspipe.families.weight_slopes import log_weights, movable_weights, weight_slopes
from hspipe.rates.constraints import RateConstraints


@dataclass(frozen=True)
class WeightShift:
    """Adds a multiple of a weight's logarithm to each class's score. A gap counts as the mean."""

    column: str
    position: int  # in X, for rows that come without names
    mean: float
    slopes: Floats

    def values(self, X: Any) -> Floats:
        if isinstance(X := as_pandas(X), pd.DataFrame):
            cells = named_columns([self.column], X, None, len(X), "weight")[self.column]
        else:
            cells = pd.Series(np.asarray(X)[:, self.position])
        reader = TableEncoder((NumberColumn(self.column, self.mean),))
        return reader.transform(cells.to_frame(self.column))[:, 0]

    def shifts(self, X: Any) -> Floats:
        return np.outer(log_weights(self.values(X), self.mean), self.slopes)


def weight_shifts(
    rates: RateConstraints, X: Any, scores: Floats, rows: Bools
) -> tuple[WeightShift, ...]:
    """Learn from some `rows`, whose scores are out of fold."""
    found, logs, labels = {}, {}, _labels(X)
    for name in movable_weights(rates.spec):
        weights, (position,) = rates.weights[name], find_arguments([name], labels)
        if position is None:  # the weights came from sensitive_features, which new rows lack
            continue
        mean = float(weights.values[rows].mean()) or 1.0
        shift = found[name] = WeightShift(name, position, mean, np.zeros(scores.shape[1]))
        with suppress(InputError):  # a column of sensitive_features may share the name
            if np.allclose(values := shift.values(X), weights.values, atol=1e-6 * mean):
                logs[name] = log_weights(values[rows], mean)
    slopes = weight_slopes(rates.on_rows(rows), scores[rows], logs)
    return tuple(replace(found[name], slopes=own) for name, own in slopes.items())


def _labels(X: Any) -> list[Any]:
    if isinstance(X := as_pandas(X), pd.DataFrame):
        return list(X.columns)
    return array_labels(X.shape[1]) if isinstance(X, np.ndarray) and X.ndim == 2 else []
