"""Models that are nearly as good as the one fitted, and use other columns."""

from dataclasses import replace

import numpy as np
from joblib import effective_n_jobs

from hspipe.fitting.certification import finished
from hspipe.fitting.inputs import Inputs
from hspipe.fitting.model import FittedModel
from hspipe.fitting.start import Start
from hspipe.search.budget import Budget


def with_alternatives(
    inputs: Inputs, model: FittedModel, start: Start, seconds: float
) -> FittedModel:
    """Add those that the learner finds within the start's tightened bounds.

    A model with a promise has none: a choice among several tested rules would void it. Nor has
    one with review, since the learner compares rules before any row is set apart.
    """
    recipe, outcome = inputs.recipe, model.outcome
    assert outcome is not None
    is_plain = recipe.confidence is None and inputs.rates.spec.review is None
    if not is_plain or outcome.stop_reason == "interrupted":
        return model
    budget = Budget(seconds, effective_n_jobs(recipe.n_jobs))
    random, problem = np.random.default_rng([inputs.seed, 9]), start.problem(inputs)
    with budget.noting_interrupts():
        rules = inputs.learner.alternatives(model.standardized_rule, problem, budget, random)
        others = [finished(inputs, rule, start, outcome) for rule in rules]
    if budget.interrupted:
        return replace(model, outcome=replace(outcome, stop_reason="interrupted"))
    return replace(model, alternatives=tuple(each for each in others if not each.shortfall))
