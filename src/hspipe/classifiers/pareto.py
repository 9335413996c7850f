"""The trade between accuracy and one class's precision."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from hspipe.classifiers.fitting import finished, fit, unproved
from hspipe.classifiers.inputs import Inputs
from hspipe.classifiers.model import FittedModel
from hspipe.classifiers.recipe import Recipe
from hspipe.classifiers.start import find_start
from hspipe.errors import InputError


def fit_frontier(
    prepare: Callable[[Recipe], Inputs], recipe: Recipe, label: Any, floors: Iterable[float]
) -> list[tuple[float, FittedModel | None]]:
    """Return, by rising floor, the best model found that meets it, if there is one."""
    if recipe.confidence is not None:
        raise InputError("A frontier is drawn on training rows; leave confidence unset.")

    def at(floor: float, neighbour: FittedModel | None = None) -> Inputs:
        wanted = {**(recipe.min_precision or {}), label: floor}
        bound = recipe.norm_bound if neighbour is None else neighbour.norm_bound
        return prepare(replace(recipe, min_precision=wanted, norm_bound=bound))

    rising = sorted(float(floor) for floor in floors if at(floor))  # each is checked first
    if not rising:
        raise InputError("floors is empty.")
    met: list[FittedModel] = []
    for floor in reversed(rising):
        neighbour = met[-1] if met else None
        inputs = at(floor, neighbour)
        model = fit(inputs, find_start(inputs, neighbour.standardized_rule if neighbour else None))
        if model.outcome and model.outcome.stop_reason == "interrupted":
            raise KeyboardInterrupt
        # Fitting maximizes the objective, which can cost plain accuracy.
        if neighbour and model.training.accuracy < neighbour.training.accuracy:
            model = _taken_over(inputs, neighbour)
        met += [] if model.shortfall else [model]

    def best(floor: float) -> FittedModel | None:
        # A model found for a lower floor is the better one, wherever it meets this floor too.
        models = (_taken_over(at(floor, donor), donor) for donor in reversed(met))
        return next((model for model in models if not model.shortfall), None)

    return [(floor, best(floor)) for floor in rising]


def _taken_over(inputs: Inputs, donor: FittedModel) -> FittedModel:
    if inputs.goal.floors == donor.floors:
        return donor
    assert donor.outcome is not None
    return finished(inputs, donor.standardized_rule, donor.norm_bound, unproved(donor.outcome))
