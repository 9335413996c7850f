"""Turning a run's settings into the `Recipe` of a fit, or of one point of a frontier."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields, replace
from typing import Any

import numpy as np

from hspipe.arrays import Array
from hspipe.config.settings import FAMILY_OPTIONS, Config, FrontierConfig
from hspipe.errors import InputError, UnknownClass
from hspipe.families.registry import FAMILIES
from hspipe.fitting.frontier import Varied, recipe_along, requirement_along
from hspipe.fitting.recipe import FitOptions, Recipe
from hspipe.rates.labels import find_class
from hspipe.rates.language import precision

# A class name may itself hold commas and equals signs: only "=number," ends an entry.
_ENTRY_END = re.compile(r"=\s*+([-+]?[\d.]++(?:[eE][-+]?\d++)?)\s*+(?:,|$)")


def build_recipe(config: Config, labels: Array) -> Recipe:
    model, classes = config.model, np.unique(labels).tolist()
    recall = model.min_recall
    if isinstance(recall, str | Mapping):
        recall = _floors("min_recall", recall, classes)
    names = {each.name for kind in (FitOptions, FAMILIES[model.name]) for each in fields(kind)}
    given = {name: value for name, value in (vars(config) | vars(model)).items() if name in names}
    given["min_precision"] = _floors("min_precision", model.min_precision, classes) or None
    given |= {"min_recall": recall, "random_state": config.seed, "on_infeasible": "warn"}
    if model.abstain is not None:
        with suppress(UnknownClass):  # then it is a label of its own
            given["abstain"] = find_class(model.abstain, classes)
    foreign = {}
    for option in FAMILY_OPTIONS:
        if option.name not in given and getattr(model, option.name) != option.default:
            foreign[option.name] = getattr(model, option.name)
        if option.default is None and given.get(option.name, "") is None:
            del given[option.name]  # it is left to the family's own default
        if (syntax := option.syntax) and isinstance(given.get(option.name), str):
            given[option.name] = syntax.of_string(option.name, given[option.name])
    return replace(Recipe.of(model.name, given), foreign=foreign)


def varied_requirement(frontier: FrontierConfig, classes: Array, review: Any = None) -> Varied:
    if frontier.along is not None:
        return requirement_along(frontier.along, classes, review)
    return precision(find_class(frontier.target_class, classes.tolist())) >= 0


def recipe_at(frontier: FrontierConfig, recipe: Recipe, classes: Array, bound: float) -> Recipe:
    if frontier.along is not None:
        varied = requirement_along(frontier.along, classes, recipe.abstain)
        return recipe_along(recipe, replace(varied, bound=bound), classes)
    # As a short form, the floor brings `min_recall` with it.
    label = find_class(frontier.target_class, classes.tolist())
    return replace(recipe, min_precision={**(recipe.min_precision or {}), label: bound})


def _floors(setting: str, written: object, classes: list[Any]) -> dict[Any, Any]:
    if written is None:
        return {}
    if isinstance(written, Mapping):
        entries = list(written.items())
    elif isinstance(written, str) and (listed := _entries(written)):
        entries = [(name, _number(floor)) for name, floor in listed]
    else:
        raise InputError(f"{setting} must look like 'CLASS=0.9, OTHER=0.8', not {written!r:.80}.")
    floors = {find_class(name, classes): floor for name, floor in entries}
    if len(floors) < len(entries):
        raise InputError(f"{setting} names a class twice: {written!r}.")
    return floors


def _entries(written: str) -> list[tuple[str, str]]:
    """Read 'NAME=NUMBER, NAME=NUMBER'. Any other text has no entries."""
    *parts, rest = _ENTRY_END.split(written)
    names, numbers = parts[::2], parts[1::2]
    return [] if rest.strip() or not all(names) else list(zip(names, numbers, strict=True))


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"A floor must be a number, not {text!r}.") from None
