"""Choosing how closely to fit, and by how much to tighten each bound, from out-of-fold results."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hspipe.families.learner import Candidate
from hspipe.families.training_problem import TrainingProblem
from hspipe.fitting.cross_validation import Choice, CrossValidation, can_validate
from hspipe.fitting.inputs import Inputs
from hspipe.fitting.start import Plan
from hspipe.methods.settings import method_settings
from hspipe.rates.assessment import only_training
from hspipe.search.budget import Budget

_VALIDATION_SHARE = 0.4  # of the start's time, to choose; and then of the rest, to check


class Selection(NamedTuple):
    candidate: Candidate
    plan: Plan
    validated: bool = False  # the fit should generalize, and need not be the training optimum
    # Given the fit's objective on all rows, returns a search that is better on held-out ones.
    rival: Callable[[float], "Selection | None"] = lambda _: None


def select(
    inputs: Inputs, candidates: list[Candidate], budget: Budget, random: np.random.Generator
) -> Selection:
    recipe, problem, tightening = inputs.recipe, inputs.problem, inputs.promise_tightening
    learner, effort = inputs.learner, recipe.search_effort

    def taking(best: Candidate | None, reason: str, **known: Any) -> Selection:
        best = best or Candidate(learner.name)
        bound = best.bound * recipe.margin if recipe.validates else problem.norm_bound
        narrowed = {k: v for k, v in best.narrowed.items() if v != vars(recipe.family)[k]}
        plan = Plan(norm_bound=bound, made_by=best.name, tightening=tightening, narrowed=narrowed)
        return Selection(best, replace(plan, reason=reason, **known))

    if candidates and candidates[0].place:
        return taking(candidates[0], candidates[0].reason)
    if recipe.validates and not can_validate(problem):
        return taking(None, "there are too few rows to validate")
    if not candidates:
        return taking(None, "it was asked for")
    rows = round(learner.settings.validation_rows * min(2 * effort**0.5, 1))
    settings = replace(learner.settings, validation_rows=rows)
    work = effort * settings.validation_work / len(candidates)
    validation = CrossValidation(problem, settings, work, budget, random)
    with budget.part(_VALIDATION_SHARE):
        if not (choices := validation.choose(candidates, tightening)):
            return taking(None, "there was no time to validate")
    chosen, reason = choices[0], f"validation preferred it among {len(candidates)} options"
    # A full IP is asked for to get the optimum of the problem as it stands.
    if not (recipe.searches and method_settings(recipe.method).uses_bands):
        missed, shrinkage = chosen.optimism.missed, chosen.optimism.shrinkage
        return taking(chosen.candidate, reason, notes=only_training(missed), shrinkage=shrinkage)

    def tightened(quick: Choice, whole: Choice, reason: str) -> Selection:
        optimism, caution = whole.optimism, quick.optimism.caution * (recipe.confidence is None)
        taken = taking(
            quick.candidate,
            reason,
            tightening=(tightening + optimism.amounts + caution).tolist(),
            shrinkage=optimism.shrinkage,
            optimism=optimism.amounts.tolist(),
            notes=only_training(optimism.hopeless) if recipe.confidence is None else [],
        )
        return taken._replace(validated=True)

    def rival(objective: float) -> Selection | None:
        # A whole search is dear to validate. At best it halves what the bounds cost a quick one.
        quick = choices[1]
        if objective >= (quick.reached + quick.at_bounds) / 2:
            return None
        whole = _revalidated(inputs, validation, quick)
        reason = "it did better on held-out rows than the smooth fit on its own"
        return tightened(quick, whole, reason) if whole.at_bounds > objective else None

    selection = tightened(chosen, _revalidated(inputs, validation, chosen), reason)
    # Validation is more lenient about a promise or a gap, so its figures would flatter a rival.
    is_comparable = recipe.confidence is None and problem.spec == problem.spec.without_gaps
    has_rival = len(choices) > 1 and is_comparable and not problem.spec.counts_margin
    return selection._replace(rival=rival) if has_rival else selection


def _revalidated(inputs: Inputs, validation: CrossValidation, quick: Choice) -> Choice:
    """A whole search overfits more than the quick ones did, so it is validated again."""
    recipe, best, optimism = inputs.recipe, quick.candidate, quick.optimism
    allowance = optimism.amounts + optimism.caution * (recipe.confidence is None)
    if best.final or inputs.problem.spec.counts_margin or not allowance.any():
        return quick

    def whole_search(fold: TrainingProblem, budget: Budget, random: np.random.Generator) -> Any:
        own = replace(recipe.family, **best.narrowed).learner()
        return own.fit(fold, recipe.search_effort, budget.nested(), random, None)

    tightening = list(inputs.promise_tightening + allowance)
    with validation.budget.part(_VALIDATION_SHARE):
        return validation.tried(replace(best, fits=(whole_search,)), tightening) or quick
