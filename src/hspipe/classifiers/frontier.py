"""`hs.frontier`: an estimator fitted at each of several floors."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from sklearn.base import clone

from hspipe.classifiers.base import FloorClassifier
from hspipe.classifiers.pareto import fit_frontier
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
    checker, points = clone(estimator), []
    recipe = checker.set_params(on_infeasible="raise")._recipe()
    fits = fit_frontier(lambda each: checker._inputs(X, y, each), recipe, target_class, floors)
    for floor, model in fits:
        if model is None:
            points.append(FrontierPoint(floor))
            continue
        seen, fitted = model.training, FloorClassifier._holding(checker._named(model))
        precision = seen.classes[class_code(target_class, model.classes, "target_class")].precision
        points.append(FrontierPoint(floor, fitted, seen.accuracy, seen.objective, precision))
    return points
