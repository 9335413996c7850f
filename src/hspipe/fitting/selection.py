"""Choosing how closely to fit, and by how much to tighten each bound, from out-of-fold results."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hspipe.families.learner import Candidate
from hspipe.families.training_problem import TrainingProblem
from hspipe.fitting.cross_validation import CrossValidation, can_validate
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
        if (chosen := validation.choose(candidates, tightening)) is None:
            return taking(None, "there was no time to validate")
    (best, optimism), reason = chosen, f"validation preferred it among {len(candidates)} options"
    # A full IP is asked for to get the optimum of the problem as it stands.
    if not (recipe.searches and method_settings(recipe.method).uses_bands):
        return taking(
            best, reason, notes=only_training(optimism.missed), shrinkage=optimism.shrinkage
        )

    def whole_search(fold: TrainingProblem, budget: Budget, random: np.random.Generator) -> Any:
        own = replace(recipe.family, **best.narrowed).learner()
        return own.fit(fold, effort, budget.nested(), random, None)

    caution = optimism.caution * (recipe.confidence is None)
    if (optimism.amounts + caution).any() and not (best.final or problem.spec.counts_margin):
        searched = replace(best, fits=(whole_search,))  # it overfits more than the quick ones did
        with budget.part(_VALIDATION_SHARE):
            first = list(tightening + optimism.amounts + caution)
            optimism = validation.optimism_of(searched, first) or optimism
    total = (tightening + optimism.amounts + caution).tolist()
    notes = only_training(optimism.hopeless) if recipe.confidence is None else []
    taken = taking(
        best,
        reason,
        tightening=total,
        shrinkage=optimism.shrinkage,
        optimism=optimism.amounts.tolist(),
        notes=notes,
    )
    return taken._replace(validated=True)
