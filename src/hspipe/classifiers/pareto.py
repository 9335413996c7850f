"""The trade between accuracy and one class's precision."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from sklearn.base import clone

from hspipe.classifiers.base import FloorClassifier
from hspipe.classifiers.inputs import Inputs, prepare
from hspipe.classifiers.start import start_for
from hspipe.classifiers.training import adopt, improve, unproved
from hspipe.data.scaling import Scaling
from hspipe.errors import FloorsNotMet, InputError
from hspipe.rates.floors import class_code


@dataclass(frozen=True)
class FrontierPoint:
    """A floor, its model, and the model's training figures; all None if the floor was not met."""

    floor: float
    model: FloorClassifier | None = None
    accuracy: float | None = None
    objective: float | None = None
    precision: float | None = None


def frontier(
    estimator: FloorClassifier,
    X: Any,
    y: Any,
    target_class: Any,
    floors: Iterable[float],
) -> list[FrontierPoint]:
    """Fit a copy of `estimator` for each precision floor on `target_class`.

    Each fit starts from the model of the next higher floor, and keeps the estimator's other floors.
    The points come by rising floor; along them training accuracy and objective never rise.

    Examples
    --------
    >>> import hspipe as hs
    >>> X, y = [[0], [1], [2], [3], [4], [5], [6]], [0, 1, 1, 0, 1, 1, 1]
    >>> points = hs.frontier(hs.ScoreClassifier(), X, y, target_class=1, floors=[0.8, 1.0])
    >>> [round(point.accuracy, 2) for point in points]
    [0.86, 0.71]
    """
    return frontier_with_scaling(estimator, X, y, target_class, floors, scaling=None)


def frontier_with_scaling(
    estimator: FloorClassifier,
    X: Any,
    y: Any,
    target_class: Any,
    floors: Iterable[float],
    scaling: Scaling | None,
) -> list[FrontierPoint]:
    if estimator.confidence is not None:
        raise InputError("A frontier is drawn on training rows; leave confidence unset.")
    fits = []
    for floor in floors:
        wanted = {**(estimator.min_precision or {}), target_class: floor}
        model = clone(estimator).set_params(min_precision=wanted, on_infeasible="raise")
        prepare(model, X, y, scaling=scaling)
        fits.append((float(floor), model))
    if not fits:
        raise InputError("floors is empty.")
    fits.sort(key=lambda fit: -fit[0])
    met: list[tuple[float, FloorClassifier]] = []
    for floor, model in fits:
        neighbour = met[-1][1] if met else None
        if neighbour is not None:
            model.set_params(norm_bound=neighbour.norm_bound_)
        inputs = prepare(model, X, y, scaling=scaling)
        try:
            improve(
                model, inputs, start_for(model, inputs, neighbour and neighbour.standardized_rule_)
            )
        except FloorsNotMet:
            continue
        # Fitting maximizes the objective, which can cost plain accuracy.
        if neighbour is not None and model.training_.accuracy < neighbour.training_.accuracy:
            _take_over(model, inputs, neighbour)
        met.append((floor, model))
    points = []
    for floor, model in reversed(fits):
        # A model found for a lower floor is the better one, wherever it meets this floor too.
        donor = next((m for _, m in reversed(met) if _meets(m, target_class, floor)), None)
        if donor is None:
            points.append(FrontierPoint(floor))
            continue
        if donor is not model:
            model = copy.copy(model)
            _take_over(model, prepare(model, X, y, scaling=scaling), donor)
        seen = model.training_
        precision = seen.classes[class_code(target_class, model.classes_, "target_class")].precision
        points.append(FrontierPoint(floor, model, seen.accuracy, seen.objective, precision))
    return points


def _meets(model: FloorClassifier, label: Any, floor: float) -> bool:
    check = next(c for c in model.training_.floors if c.kind == "precision" and c.label == label)
    return replace(check, floor=floor).met


def _take_over(model: FloorClassifier, inputs: Inputs, donor: FloorClassifier) -> None:
    assert donor.result_ is not None
    adopt(model, inputs, donor.standardized_rule_, donor.norm_bound_, unproved(donor.result_))
