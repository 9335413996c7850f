"""Fitting as a function: checked inputs go in, and a fitted model comes out."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from hspipe.classifiers.calibration import calibrated
from hspipe.classifiers.conflicts import Diagnosis
from hspipe.classifiers.inputs import Inputs
from hspipe.classifiers.model import FitOutcome, FittedModel, Predictor
from hspipe.classifiers.solving import optimized, unproved
from hspipe.classifiers.start import Start, find_start
from hspipe.errors import FloorsNotMet, SolverError
from hspipe.families.rule import Rule
from hspipe.methods.events import Listener, Outcome, Status
from hspipe.methods.persistence import Persistence
from hspipe.methods.settings import MethodSettings, method_settings
from hspipe.rates.assessment import Assessment

_WORK_FROM_AFAR = 25.0
_SOLVER_FAILED = "The solver failed, so the search for a model ended unfinished."
_CUT_SHORT = ("interrupted", "time_limit", "solver_failed")
_NEAR_RECALL_FLOOR = 0.15
_MOST_INSTALMENTS = 7
_MOST_ROWS_TO_POLISH = 20_000  # among more, the few rows that a band can win are not worth its cost


def fit(
    inputs: Inputs, start: Start | None = None, listener: Listener | None = None,
    diagnose: bool = True,
) -> FittedModel:  # fmt: skip
    """Run the method from `start`. Missed floors and Ctrl-C raise nothing: the model tells."""
    start, recipe = start or find_start(inputs), inputs.recipe
    deadline = time.perf_counter() + inputs.seconds - start.seconds
    with threadpool_limits(1):
        rule, outcome = _improved(inputs, start, listener)
        known = start.optimism, start.notes
        try:
            model = finished(inputs, rule, start.norm_bound, outcome, *known)
        except KeyboardInterrupt:  # the rule is found, and only has to be counted
            outcome = replace(outcome, stop_reason="interrupted")
            model = finished(inputs, rule, start.norm_bound, outcome, *known)
        missed = model.shortfall and not inputs.goal.judge(rule).feasible
        if missed and outcome.stop_reason == "solver_failed" and recipe.on_infeasible == "raise":
            raise SolverError(_SOLVER_FAILED)
        if not (diagnose and missed and recipe.searches) or outcome.stop_reason in _CUT_SHORT:
            return model
        diagnosis = Diagnosis(inputs, model.standardized_rule, deadline - time.perf_counter())
        cause = diagnosis.cause()
    if diagnosis.budget.interrupted:
        return replace(model, outcome=replace(outcome, stop_reason="interrupted"))
    # A last search may have met them all. Testing that one too would spend a promise's confidence.
    if (found := diagnosis.solution) is not None and recipe.confidence is None:
        verdict, sense = diagnosis.goal.judge(found), inputs.goal.ask.sense
        outcome = unproved(replace(outcome, violation=0.0, objective=sense * verdict.objective))
        outcome = replace(outcome, made_by="search", reason="no other start met the requirements")
        return finished(inputs, found, diagnosis.goal.norm_bound, outcome, (), start.notes)
    return replace(model, shortfall=f"{model.shortfall} {cause}".strip())


def _improved(inputs: Inputs, start: Start, listener: Listener | None) -> tuple[Rule, FitOutcome]:
    recipe, family, goal = inputs.recipe, start.family(inputs), start.goal(inputs)
    left = 0.0 if start.stop_reason == "interrupted" else inputs.seconds - start.seconds
    asked, before, instalments = method_settings(recipe.method), goal.judge(start.rule), 1
    settings, random = asked, np.random.default_rng([inputs.seed, 2])
    if asked.work_limit is None and asked.is_adaptive:
        settings = replace(asked, work_limit=_planned_work(inputs, start, before.feasible))
    persistence = None if recipe.searches else Persistence(restarts=False)
    if settings.work_limit and asked.work_limit is None and recipe.searches and before.feasible:
        # The method wins a few rows at any size, so it gets a shorter trial among many rows.
        instalments = min(round(len(goal.y) / family.pace.instalment_rows), _MOST_INSTALMENTS)
    rule, outcome = optimized(
        family, goal, start.rule, settings, recipe.solver, left, random, listener=listener,
        persistence=persistence, instalments=max(instalments, 1),
    )  # fmt: skip
    narrower = family.task_is_local or (family, goal.ask) != (recipe.family, inputs.goal.ask)
    if narrower or recipe.confidence is not None:
        outcome = unproved(outcome)  # the problem solved was not quite the one asked
    after = goal.judge(rule)
    gained = (after.violation, -after.objective) < (before.violation, -before.objective)
    made_by = f"{start.made_by}+{settings.name}" if gained else start.made_by
    outcome = _with_stop_reason(outcome, start, asked)
    return rule, FitOutcome(**vars(outcome), made_by=made_by, reason=start.reason)


def _with_stop_reason(outcome: Outcome, start: Start, asked: MethodSettings) -> Outcome:
    """The start's search may have ended the fit before the method did."""
    if start.stop_reason == "interrupted":
        return replace(outcome, stop_reason="interrupted")
    if start.stop_reason == "time_limit" and outcome.stop_reason not in (*_CUT_SHORT, "proved"):
        return replace(outcome, stop_reason="time_limit")
    idle = len(outcome.history) <= 1 and asked.work_limit is None
    if idle and outcome.stop_reason == "work_limit":
        return replace(outcome, stop_reason="start_kept")
    return outcome


def finished(
    inputs: Inputs, rule: Rule, norm_bound: float, outcome: FitOutcome,
    optimism: Sequence[float] = (), notes: Sequence[str] = (),
) -> FittedModel:  # fmt: skip
    """Fold the scaling into the rule, and judge what the user will get on the user's own rows."""
    recipe, scaling, refusal, promise = inputs.recipe, inputs.scaling, None, None
    # A weight on a column of zeros is arbitrary, and would act on new rows.
    rule = recipe.family.completed(
        rule.blind_to(np.asarray(~inputs.goal.X.any(axis=0))), norm_bound
    )
    if recipe.confidence is not None:
        try:
            rule, promise = calibrated(inputs, rule, optimism)
        except FloorsNotMet as error:
            refusal = str(error)
    predictor = Predictor(
        recipe=recipe, classes=inputs.classes, ask=inputs.ledger.ask, promise=promise,
        rule=rule.substituted(scaling.mean, scaling.scale), encoder=inputs.encoder,
    )  # fmt: skip
    training = predictor.tally(inputs.X, inputs.ledger)
    shortfall = refusal or training.shortfall()
    if promise is not None:  # it has moved the rule since the method judged it
        verdict = inputs.goal.judge(rule, predictor.decide(inputs.X[inputs.fitting]))
        outcome = replace(outcome, objective=predictor.ask.sense * verdict.objective)
    if (outcome.violation == 0) != (shortfall is None):
        # Calibration, or a floor that only its tightened form missed, has the last word.
        status: Status = "no_feasible_found" if shortfall else "feasible"
        outcome = replace(outcome, status=status, violation=outcome.violation if shortfall else 0.0)
    if shortfall and outcome.stop_reason == "solver_failed":
        shortfall = f"{_SOLVER_FAILED} {shortfall}"
    if shortfall and outcome.stop_reason == "time_limit":
        shortfall += " The time limit ended the search."
    as_given = not (recipe.standardize or rule.unscaled)
    if shortfall and as_given and np.abs(inputs.goal.X.mean(axis=0)).max() > 100:
        shortfall += " The features are far from zero: try standardize=True."
    advice = () if shortfall else (*notes, *_recall_hints(inputs, training))
    return FittedModel(
        **vars(predictor), standardized_rule=rule, scaling=scaling, norm_bound=norm_bound,
        training=training, shortfall=shortfall, outcome=outcome, profile=inputs.profile,
        leaves=predictor.leaf_counts(inputs.X, inputs.ledger.y),
        notes=(*inputs.ledger.kinds.notices(), *advice),
    )  # fmt: skip


def _recall_hints(inputs: Inputs, training: Assessment) -> Iterator[str]:
    """Accuracy gives up a rare class, which is seldom what a floor on its precision is for."""
    if inputs.recipe.maximize is not None or inputs.recipe.minimize is not None:
        return
    for code in inputs.goal.ask.precision_floors:
        found = training.classes[code]
        own = ("recall", found.label, None, False)
        floors = [c.floor for c in training.floors if (c.kind, c.label, c.by, c.cap) == own]
        if found.recall < min(max(floors, default=0.0) + _NEAR_RECALL_FLOOR, 0.95):
            yield (
                f"The recall of {found.label!r} is only {found.recall:.3f}, near its floor of"
                f" {max(floors, default=0.0):g}, because the objective is accuracy. To find as many"
                " as the precision floor allows, use --maximize recall (maximize='recall')."
            )


def _planned_work(inputs: Inputs, start: Start, feasible: bool) -> float:
    recipe, n_rows = inputs.recipe, len(inputs.goal.y)
    from_afar = _WORK_FROM_AFAR * min(1.0, 0.05 + n_rows / 200)
    # A promise's thresholds may be meant to lift a final start to its floors.
    lifted = start.final and recipe.confidence is not None and inputs.by_thresholds
    if start.unbeatable or lifted:
        return 0.0
    if not recipe.searches:
        return from_afar
    if not feasible:
        return recipe.search_effort * min(from_afar, _WORK_FROM_AFAR / 3)
    if start.final or n_rows > _MOST_ROWS_TO_POLISH:
        return 0.0
    # A small table needs little, and on a large one the few rows to be won are worth little.
    by_size = min(n_rows / 150, max(5000 / n_rows, 1.0))
    return recipe.search_effort * min(recipe.family.pace.method_work, by_size)
