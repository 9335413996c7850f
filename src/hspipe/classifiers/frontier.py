"""`hs.frontier`: an estimator fitted at each of several bounds on one rate."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from sklearn.base import clone

from hspipe.classifiers.base import FloorClassifier
from hspipe.errors import Advice, InputError
from hspipe.fitting.frontier import (
    LineLimit,
    Varied,
    fit_along,
    fit_frontier,
    recipe_along,
    requirement_along,
    value_along,
)
from hspipe.fitting.inputs import Inputs
from hspipe.fitting.model import FittedModel
from hspipe.fitting.recipe import Recipe
from hspipe.rates.labels import class_code
from hspipe.rates.language import Rate, Requirement, precision


@dataclass(frozen=True)
class FrontierPoint:
    """A bound, its model, and the model's training figures; all None if it was not met."""

    floor: float  # the bound, also where it is a cap
    model: FloorClassifier | None = None
    accuracy: float | None = None
    objective: float | None = None
    precision: float | None = None  # of the class that the bound is on
    value: float | None = None  # of the bounded rate, in its worst group; or the model's lines


def frontier(
    estimator: FloorClassifier, X: Any, y: Any, target_class: Any = None,
    floors: Iterable[float] = (), *, along: Rate | Requirement | str | None = None,
    sensitive_features: Any = None, groups: Any = None, times: Any = None,
) -> list[FrontierPoint]:  # fmt: skip
    """Fit a copy of `estimator` for each precision floor on `target_class`, or `along` any rate.

    With `along`, `floors` holds that rate's bounds. They are caps on a gap, a false-positive rate
    and a selection rate, and floors on the others; a requirement in place of the rate says which.
    With ``along="max_lines"`` they are the most lines of a checklist or a scorecard.
    Each fit starts from the model of the next stricter bound, and keeps the estimator's other
    requirements. The points come by rising bound, and a stricter one never has a better objective.
    `sensitive_features`, `groups` and `times` are as for `fit`.

    Examples
    --------
    >>> import hspipe as hs
    >>> X, y = [[0], [1], [2], [3], [4], [5], [6]], [0, 1, 1, 0, 1, 1, 1]
    >>> points = hs.frontier(hs.ScoreClassifier(), X, y, target_class=1, floors=[0.8, 1.0])
    >>> [round(point.accuracy, 2) for point in points]
    [0.86, 0.71]
    >>> finder = hs.ScoreClassifier(maximize=hs.recall(1))
    >>> points = hs.frontier(finder, X, y, along=hs.false_positive_rate(1), floors=[0, 0.5])
    >>> [point.objective for point in points]
    [0.6, 1.0]
    """
    if isinstance(target_class, Rate | Requirement) and along is None:
        target_class, along = None, target_class
    if (target_class is None) == (along is None):
        raise InputError("A frontier needs either target_class or along.")
    if not isinstance(estimator, FloorClassifier):
        raise InputError(
            f"A frontier needs one of hspipe's own models, not a {type(estimator).__name__}."
        )
    checker: FloorClassifier = clone(estimator).set_params(on_infeasible="raise")
    recipe = checker._recipe()

    def prepare(each: Recipe) -> Inputs:
        return checker._inputs(X, y, each, None, sensitive_features, groups=groups, times=times)

    if along is None:
        fits = fit_frontier(prepare, recipe, target_class, floors)
        varied: Varied = precision(target_class) >= 0
    else:
        classes = prepare(replace(recipe, maximize=None, minimize=None)).classes
        varied = requirement_along(along, classes, recipe.abstain)

        def at(bound: float) -> Recipe:
            return recipe_along(recipe, replace(varied, bound=bound), classes)

        fits = fit_along(prepare, at, floors, varied.cap)
    for note in dict.fromkeys(note for _, model in fits if model for note in model.notes):
        warnings.warn(note, Advice, stacklevel=2)
    return [
        FrontierPoint(bound) if model is None else _point(bound, checker._named(model), varied)
        for bound, model in fits
    ]


def _point(bound: float, model: FittedModel, varied: Varied) -> FrontierPoint:
    seen, fitted = model.training, FloorClassifier._from_model(model)
    if isinstance(varied, LineLimit):
        lines = value_along(model, seen, varied)
        return FrontierPoint(bound, fitted, seen.accuracy, seen.objective, value=lines)
    rate, reached = varied.rate, None
    if rate.label is not None and rate.label not in model.spec.outcomes[len(model.classes) :]:
        code = class_code(rate.label, model.classes, "target_class")
        rate, reached = replace(rate, label=model.spec.labels[code]), seen.classes[code].precision
    value = value_along(model, seen, replace(varied, rate=rate))
    return FrontierPoint(bound, fitted, seen.accuracy, seen.objective, reached, value)
