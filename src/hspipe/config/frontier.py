"""From the settings of a frontier to the requirement whose bound it varies."""

from dataclasses import replace

from hspipe.arrays import Array
from hspipe.config.settings import FrontierConfig
from hspipe.fitting.frontier import recipe_along, requirement_along
from hspipe.fitting.recipe import Recipe
from hspipe.rates.labels import find_class
from hspipe.rates.language import Requirement, precision


def varied_requirement(frontier: FrontierConfig, classes: Array) -> Requirement:
    if frontier.along is not None:
        return requirement_along(frontier.along, classes)
    return precision(find_class(frontier.target_class, classes.tolist())) >= 0


def recipe_at(frontier: FrontierConfig, recipe: Recipe, classes: Array, bound: float) -> Recipe:
    varied = varied_requirement(frontier, classes)
    if frontier.along is not None:
        return recipe_along(recipe, replace(varied, bound=bound), classes)
    # As a short form, the floor brings `min_recall` with it.
    return replace(recipe, min_precision={**(recipe.min_precision or {}), varied.rate.label: bound})
