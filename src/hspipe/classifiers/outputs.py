"""The columns that can go beside a prediction, for `hspipe predict` and a logged model."""

from typing import Any

import numpy as np

from hspipe.arrays import Array, Floats
from hspipe.classifiers.evidence import printed_card
from hspipe.classifiers.lost_points import lost_points
from hspipe.fitting.model import FittedModel


def added_columns(
    model: FittedModel, X: Floats, *, points: bool = False, probability: bool = False,
    reasons: int | None = None, favoured: Any = None,
) -> dict[str, Array]:  # fmt: skip
    columns = _points(model, X) if points else {}
    columns |= _probabilities(model, X) if probability else {}
    return columns if reasons is None else columns | _reasons(model, X, reasons, favoured)


def _probabilities(model: FittedModel, X: Floats) -> dict[str, Array]:
    columns = zip(model.classes.tolist(), model.probabilities(X).T, strict=True)
    return {f"probability {label}": column for label, column in columns}


def _points(model: FittedModel, X: Floats) -> dict[str, Array]:
    totals = printed_card(model, "points").totals(X)
    if totals.ndim == 1:
        return {"points": totals}
    return {f"points {k}": own for k, own in zip(model.classes.tolist(), totals.T, strict=True)}


def _reasons(model: FittedModel, X: Floats, n: int, favoured: Any) -> dict[str, Array]:
    """A row with fewer reasons has None in the rest."""
    reasons, columns = lost_points(model, X, n, favoured), {}
    for rank in range(1, n + 1):
        own = reasons[reasons["rank"] == rank]
        for key in ("column", "band", "points_lost"):
            cells = columns[f"reason {rank} {key.replace('_', ' ')}"] = np.full(len(X), None)
            cells[own["row"]] = own[key].tolist()
    return columns
