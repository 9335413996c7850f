"""Notes on a fit that met its requirements, but may not be what the user meant."""

from collections.abc import Iterator
from dataclasses import fields

from hspipe.fitting.inputs import Inputs
from hspipe.fitting.recipe import FitOptions
from hspipe.rates.assessment import Assessment
from hspipe.rates.language import recall

_NEAR_RECALL_FLOOR = 0.15


def advice_on(inputs: Inputs, training: Assessment) -> list[str]:
    return [*_idle_arguments(inputs), *_recall_hints(inputs, training)]


def _idle_arguments(inputs: Inputs) -> Iterator[str]:
    recipe, family = inputs.recipe, inputs.recipe.family
    idle = dict.fromkeys(inputs.learner.ignores, f"how a {family.name} is learned")
    if recipe.searches:
        idle["unconstrained_seconds"] = "a fit with start='search'"
    if recipe.confidence is None:
        idle["promise"] = "a fit without confidence"
    if inputs.rates.spec.review is None and not (recipe.confidence and inputs.by_thresholds):
        is_class = recipe.abstain in inputs.rates.spec.labels
        idle["abstain"] = "a fit, as it is a class" if is_class else "a fit with no requirement"
    for name, value in recipe.foreign.items():
        yield f"{name}={value!r} has no effect on a {family.name}."
    for each in fields(FitOptions):
        if each.name in idle and (value := getattr(recipe, each.name)) != each.default:
            yield f"{each.name}={value!r} has no effect on {idle[each.name]}."


def _recall_hints(inputs: Inputs, training: Assessment) -> Iterator[str]:
    """Accuracy gives up a rare class, which is seldom what a floor on its precision is for."""
    if inputs.recipe.maximize is not None or inputs.recipe.minimize is not None:
        return
    for code in inputs.problem.spec.precision_floors:
        found = training.classes[code]
        own = (
            each for each in inputs.problem.spec.requirements if each.rate == recall(found.label)
        )
        floors = [float(each.bound) for each in own if not each.cap]
        if found.recall < min(max(floors, default=0.0) + _NEAR_RECALL_FLOOR, 0.95):
            yield (
                f"The recall of {found.label!r} is only {found.recall:.3f}, near its floor of"
                f" {max(floors, default=0.0):g}, because the objective is accuracy. To find as many"
                " as the precision floor allows, use --maximize recall (maximize='recall')."
            )
