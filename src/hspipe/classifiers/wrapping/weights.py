"""Moving a wrapped classifier's cut-offs with a weight that X holds, such as an amount."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hspipe.arrays import Bools, Floats
from hspipe.data.columns import named_columns
from hspipe.data.encoding import NumberColumn, TableEncoder
from hspipe.errors import InputError
from hspipe.families.weight_slopes import log_weights, movable_weights, weight_slopes
from hspipe.rates.constraints import RateConstraints


@dataclass(frozen=True)
class WeightShift:
    """Adds a multiple of a weight's logarithm to each class's score. A gap counts as the mean."""

    column: str
    mean: float
    slopes: Floats

    def values(self, X: Any, n_rows: int) -> Floats:
        cells = named_columns([self.column], X, None, n_rows, "weight")[self.column]
        reader = TableEncoder((NumberColumn(self.column, self.mean),))
        return reader.transform(cells.to_frame())[:, 0]

    def shifts(self, X: Any, n_rows: int) -> Floats:
        return np.outer(log_weights(self.values(X, n_rows), self.mean), self.slopes)


def weight_shifts(
    rates: RateConstraints, X: Any, scores: Floats, rows: Bools
) -> tuple[WeightShift, ...]:
    """Learn from some `rows`, whose scores are out of fold."""
    found, logs = {}, {}
    for name in movable_weights(rates.spec):
        weights = rates.weights[name]
        mean = float(weights.values[rows].mean()) or 1.0
        shift = found[name] = WeightShift(name, mean, np.zeros(scores.shape[1]))
        try:
            values = shift.values(X, len(scores))
        except InputError:  # the weights came from sensitive_features, which new rows lack
            continue
        if np.allclose(values, weights.values, atol=1e-6 * mean):
            logs[name] = log_weights(values[rows], mean)
    slopes = weight_slopes(rates.on_rows(rows), scores[rows], logs)
    return tuple(replace(found[name], slopes=own) for name, own in slopes.items())
