"""The one procedure by which every classifier is fitted.

1. Split. `inputs.prepare` has set any calibration rows aside, and a `Splitter` cuts the folds.
2. Learn. The family's learner lists its candidates, and out-of-fold results select one.
3. Place the thresholds, inside bounds that are tightened by the fit's optimism. With review,
   steps 2 and 3 solve a relaxation, and step 5 begins with the thresholds for review.
4. Improve by PIP, where that can gain.
5. Certify any promise on the calibration rows, fit the probabilities, and count all rows again.
   A cross-validated promise has no such rows, and first takes steps 2 to 4 on each fold.
"""

import time
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
from joblib import effective_n_jobs
from threadpoolctl import threadpool_limits

from hspipe.errors import SolverError
from hspipe.families.rule import Rule
from hspipe.fitting.alternatives import with_alternatives
from hspipe.fitting.certification import SOLVER_FAILED, finished
from hspipe.fitting.conflicts import diagnosed
from hspipe.fitting.cross_fitting import FoldRule, fold_rules
from hspipe.fitting.improvement import CUT_SHORT, improve
from hspipe.fitting.inputs import Inputs
from hspipe.fitting.model import FitOutcome, FittedModel
from hspipe.fitting.placement import Placement
from hspipe.fitting.review_start import start_for_review
from hspipe.fitting.selection import select
from hspipe.fitting.shrinkage import with_shrinkage
from hspipe.fitting.start import Start
from hspipe.methods.events import Listener
from hspipe.search.budget import Budget

_START_SHARE = 0.85  # of the time limit


def find_start(inputs: Inputs, neighbour: Rule | None = None) -> Start:
    """Take steps 2 and 3. `neighbour` is a rule within the same norm bound to begin from."""
    recipe, learner = inputs.recipe, inputs.learner
    if recipe.validates or recipe.searches:
        learner.compile()
    began, random = time.perf_counter(), np.random.default_rng([inputs.seed, 1])
    budget = Budget(_START_SHARE * inputs.seconds, effective_n_jobs(recipe.n_jobs))

    def learned(own: Inputs, neighbour: Rule | None = None) -> tuple[Start, Placement]:
        candidates = learner.candidates(own.problem, recipe.searches, budget, random)
        placement = Placement(own, select(own, candidates, budget, random), budget, random)
        return placement.start(candidates, neighbour), placement

    # The paper's starts never look at the budget, so only an exception can stop them.
    with threadpool_limits(1), budget.noting_interrupts() if recipe.searches else nullcontext():
        if inputs.rates.spec.review is None:
            start = learned(inputs, neighbour)[0]
        else:
            start = start_for_review(inputs, learned, budget, random)
        start = with_shrinkage(inputs, start, budget)
    return replace(start, seconds=time.perf_counter() - began, stop_reason=budget.ending)


def fit(
    inputs: Inputs, start: Start | None = None, listener: Listener | None = None,
    diagnose: bool = True,
) -> FittedModel:  # fmt: skip
    """Take every step, or those after `start`. Missed floors and Ctrl-C raise nothing."""
    start, recipe = start or find_start(inputs), inputs.recipe
    deadline = time.perf_counter() + inputs.seconds - start.seconds
    with threadpool_limits(1):
        rule, outcome = improve(inputs, start, listener)
        folds: list[FoldRule] = []
        try:
            if recipe.cross_fits and outcome.stop_reason != "interrupted":
                folds, outcome = _cross_fitted(inputs, outcome)
            model = finished(inputs, rule, start, outcome, folds)
        except KeyboardInterrupt:  # the rule is found, and only has to be counted
            outcome = replace(outcome, stop_reason="interrupted")
            model = finished(inputs, rule, start, outcome, folds)
        if not model.shortfall:
            return with_alternatives(inputs, model, start, deadline - time.perf_counter())
        if inputs.problem.judge(rule).feasible:
            return model
        if outcome.stop_reason == "solver_failed" and recipe.on_infeasible == "raise":
            raise SolverError(SOLVER_FAILED)
        if diagnose and recipe.searches and outcome.stop_reason not in CUT_SHORT:
            return diagnosed(inputs, model, start, deadline - time.perf_counter())
        return model


def _cross_fitted(inputs: Inputs, outcome: FitOutcome) -> tuple[list[FoldRule], FitOutcome]:
    """Take steps 2 to 4 on each fold. Their time, and a limit that ends one, count for the fit."""
    began, reason = time.perf_counter(), outcome.stop_reason

    def learned(fold: Inputs) -> Rule:
        nonlocal reason
        rule, own = improve(fold, find_start(fold), None)
        if own.stop_reason == "interrupted":
            raise KeyboardInterrupt
        if own.stop_reason == "time_limit" and reason not in CUT_SHORT:
            reason = own.stop_reason
        return rule

    folds = fold_rules(inputs, learned)
    seconds = outcome.seconds + time.perf_counter() - began
    return folds, replace(outcome, stop_reason=reason, seconds=seconds)
