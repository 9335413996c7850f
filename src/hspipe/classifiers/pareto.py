"""The trade between the objective and one requirement's bound."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from hspipe.classifiers.fitting import finished, fit
from hspipe.classifiers.inputs import Inputs
from hspipe.classifiers.model import FittedModel
from hspipe.classifiers.recipe import Recipe
from hspipe.classifiers.solving import unproved
from hspipe.classifiers.start import find_start
from hspipe.errors import InputError


def fit_frontier(
    prepare: Callable[[Recipe], Inputs], recipe: Recipe, label: Any, floors: Iterable[float]
) -> list[tuple[float, FittedModel | None]]:
    """Return, by rising precision floor on `label`, the best model found that meets it, if any."""

    def at(floor: float) -> Recipe:
        return replace(recipe, min_precision={**(recipe.min_precision or {}), label: floor})

    return fit_along(prepare, at, floors, cap=False)


def fit_along(
    prepare: Callable[[Recipe], Inputs], recipe_at: Callable[[float], Recipe],
    bounds: Iterable[float], cap: bool,
) -> list[tuple[float, FittedModel | None]]:  # fmt: skip
    """Return, by rising bound, the best model found that meets it, if there is one."""

    def at(bound: float, neighbour: FittedModel | None = None) -> Inputs:
        if (recipe := recipe_at(bound)).confidence is not None:
            raise InputError("A frontier is drawn on training rows; leave confidence unset.")
        return prepare(replace(recipe, norm_bound=neighbour.norm_bound) if neighbour else recipe)

    rising = sorted(float(bound) for bound in bounds if at(bound))  # each is checked first
    if not rising:
        raise InputError("floors is empty.")
    met: list[FittedModel] = []
    for bound in rising if cap else reversed(rising):
        neighbour = met[-1] if met else None
        inputs = at(bound, neighbour)
        start = find_start(inputs, neighbour.standardized_rule if neighbour else None)
        model = fit(inputs, start, diagnose=False)
        if model.outcome and model.outcome.stop_reason == "interrupted":
            raise KeyboardInterrupt
        if neighbour and _merit(model) < _merit(neighbour):
            model = _taken_over(inputs, neighbour)
        met += [] if model.shortfall else [model]

    def best(bound: float) -> FittedModel | None:
        # A model found for a looser bound is the better one, wherever it meets this bound too.
        models = (_taken_over(at(bound, donor), donor) for donor in reversed(met))
        return next((model for model in models if not model.shortfall), None)

    return [(bound, best(bound)) for bound in rising]


def _merit(model: FittedModel) -> float:
    """Accuracy with the margin is what fitting maximizes, and it can cost plain accuracy."""
    ask, seen = model.ask, model.training
    return seen.accuracy if ask.counts_margin else ask.sense * seen.objective


def _taken_over(inputs: Inputs, donor: FittedModel) -> FittedModel:
    if inputs.goal.ask == donor.ask:
        return donor
    assert donor.outcome is not None
    return finished(inputs, donor.standardized_rule, donor.norm_bound, unproved(donor.outcome))
