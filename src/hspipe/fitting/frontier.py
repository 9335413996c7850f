"""The trade between the objective and one requirement's bound, or the number of lines."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from hspipe.arrays import Array
from hspipe.errors import InputError
from hspipe.families.cards.card import Card
from hspipe.families.options import MAX_LINES
from hspipe.fitting.certification import finished
from hspipe.fitting.inputs import Inputs
from hspipe.fitting.model import FittedModel
from hspipe.fitting.procedure import find_start, fit
from hspipe.fitting.recipe import Recipe
from hspipe.fitting.solving import unproved
from hspipe.fitting.start import Plan
from hspipe.rates.assessment import Assessment
from hspipe.rates.language import Rate, Requirement
from hspipe.rates.parsing import parse_rate_or_requirement
from hspipe.rates.specification import Specification


@dataclass(frozen=True)
class LineLimit:
    """A cap on a card's lines, which a frontier varies as it does a requirement."""

    bound: float = 0
    cap = True

    def __str__(self) -> str:
        return f"its requirements with {MAX_LINES}={self.bound:g}"


Varied: TypeAlias = Requirement | LineLimit


class FrontierCut(KeyboardInterrupt):
    """Ctrl-C in a frontier. It carries the points of the bounds that were finished."""

    def __init__(self, points: list[tuple[float, FittedModel | None]]) -> None:
        super().__init__()
        self.points = points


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
        if neighbour and "norm_bound" not in recipe.family.learner().ignores:
            recipe = replace(recipe, norm_bound=neighbour.norm_bound)
        return prepare(recipe)

    rising = sorted(float(bound) for bound in bounds if at(bound))  # each is checked first
    if not rising:
        raise InputError("floors is empty.")
    met: list[FittedModel] = []
    done: list[float] = []

    def best(bound: float) -> FittedModel | None:
        # A model found for a looser bound is the better one, wherever it meets this bound too.
        donors = (each for each in met[::-1] if _limit(each.recipe) <= _limit(recipe_at(bound)))
        models = (_taken_over(at(bound, donor), donor) for donor in donors)
        return next((model for model in models if not model.shortfall), None)

    def fitted(bound: float, neighbour: FittedModel | None) -> FittedModel:
        inputs = at(bound, neighbour)
        start = find_start(inputs, neighbour.standardized_rule if neighbour else None)
        model = fit(inputs, start, diagnose=False)
        if model.outcome and model.outcome.stop_reason == "interrupted":
            raise KeyboardInterrupt
        worse = neighbour and _merit(model) < _merit(neighbour)
        return _taken_over(inputs, neighbour) if neighbour and worse else model

    try:
        for bound in rising if cap else reversed(rising):
            model = fitted(bound, met[-1] if met else None)
            met += [] if model.shortfall else [model]
            done.append(bound)
    except KeyboardInterrupt:
        raise FrontierCut([(bound, best(bound)) for bound in sorted(done)]) from None
    return [(bound, best(bound)) for bound in rising]


def requirement_along(
    along: Rate | Requirement | str, classes: Array, review: Any = None
) -> Varied:
    """Return the requirement whose bound is to be varied."""
    if isinstance(along, str) and along == MAX_LINES:
        return LineLimit()
    asked = _as_requirement(along)
    (varied,) = Specification.resolve(classes, subject_to=asked, review=review).requirements
    return varied


def recipe_along(recipe: Recipe, varied: Varied, classes: Array) -> Recipe:
    """Put `varied` in the place of any like bound on its rate."""
    if isinstance(varied, LineLimit):
        if not hasattr(recipe.family, MAX_LINES):
            raise InputError(
                f"A frontier along {MAX_LINES} needs a checklist or a scorecard, not a"
                f" {recipe.family.name}."
            )
        lines = int(varied.bound) if float(varied.bound).is_integer() else varied.bound
        return replace(recipe, family=replace(recipe.family, **{MAX_LINES: lines}))
    listed = Specification.resolve(classes, subject_to=recipe.subject_to, review=recipe.abstain)
    kept = [
        each for each in listed.requirements if (each.rate, each.cap) != (varied.rate, varied.cap)
    ]
    return replace(recipe, subject_to=[*kept, varied])


def value_along(model: FittedModel, seen: Assessment, varied: Varied) -> float | None:
    """Return the lines that the model has, or the varied rate in the group where it is worst."""
    if isinstance(varied, LineLimit):
        assert isinstance(model.rule, Card)
        return model.rule.lines + (model.scale is not None)
    checks = (c for c in seen.floors if (c.requirement.rate, c.cap) == (varied.rate, varied.cap))
    values = [check.value for check in checks if check.value is not None]
    return (max if varied.cap else min)(values, default=None)


def _as_requirement(along: Rate | Requirement | str) -> Requirement | str:
    rate = parse_rate_or_requirement(along) if isinstance(along, str) else along
    if isinstance(rate, Requirement):
        return along if isinstance(along, str) else rate
    if not isinstance(rate, Rate):
        raise InputError(f"along must be a rate such as hs.recall('good'), not {along!r:.80}.")
    if isinstance(along, str):
        return f"{along} {'<=' if rate.is_usually_capped else '>='} 0"
    return Requirement(rate, 0, rate.is_usually_capped)


def _limit(recipe: Recipe) -> float:
    return getattr(recipe.family, MAX_LINES, None) or math.inf


def _merit(model: FittedModel) -> float:
    """Accuracy with the margin is what fitting maximizes, and it can cost plain accuracy."""
    spec, seen = model.spec, model.training
    return seen.accuracy if spec.counts_margin else spec.sense * seen.objective


def _taken_over(inputs: Inputs, donor: FittedModel) -> FittedModel:
    if inputs.rates.spec == donor.spec and _limit(inputs.recipe) == _limit(donor.recipe):
        return donor
    assert donor.outcome is not None
    plan = Plan(norm_bound=donor.norm_bound)
    model = finished(inputs, donor.standardized_rule, plan, unproved(donor.outcome))
    training = replace(model.training, ranking=donor.training.ranking)
    kept = {name: getattr(donor, name) for name in ("calibration", "scale", "score_profile")}
    return replace(model, training=training, **kept)
