"""The last step of a fit: test any promise on the calibration rows, and count every row again."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hspipe.arrays import Ints
from hspipe.data.periods import span_name
from hspipe.errors import FloorsNotMet
from hspipe.families.rule import Rule
from hspipe.fitting.advice import advice_on
from hspipe.fitting.assumptions import broken_assumptions
from hspipe.fitting.cross_fitting import FoldRule, OutOfFold
from hspipe.fitting.decision import Review
from hspipe.fitting.distributions import cell_counts, score_profiles
from hspipe.fitting.inputs import Inputs
from hspipe.fitting.model import FitOutcome, FittedModel, Predictor
from hspipe.fitting.overriding import idle_overrides, measured
from hspipe.fitting.review import (
    for_review,
    placed_review,
    review_needed,
    review_scored,
    with_review,
)
from hspipe.fitting.start import Plan
from hspipe.methods.events import Status
from hspipe.methods.notes import unused_choice
from hspipe.rates.promise import Promise, ranges_of
from hspipe.rates.refusal import RETRYING
from hspipe.thresholds.offsets import Scored
from hspipe.thresholds.promised_margins import Decided, certified_thresholds
from hspipe.thresholds.promised_offsets import certified_offsets

SOLVER_FAILED = "The solver failed, so the search for a model ended unfinished."


def finished(
    inputs: Inputs, rule: Rule, plan: Plan, outcome: FitOutcome, folds: Sequence[FoldRule] = ()
) -> FittedModel:
    """Fold the scaling into the rule, and judge what the user will get on the user's own rows."""
    recipe, scaling, refusal, promise = inputs.recipe, inputs.scaling, None, None
    # A weight on a column of zeros is arbitrary, and would act on new rows.
    rule = rule.blind_to(np.asarray(~inputs.problem.X.any(axis=0)))
    rule = inputs.learner.completed(rule, plan.norm_bound)
    review, spec = None, inputs.rates.spec
    if recipe.confidence is not None:
        try:
            rule, promise, review = _certified(inputs, rule, plan.optimism, folds)
        except FloorsNotMet as error:
            kind = "approximate promise" if recipe.cross_fits else "promise"
            refusal = f"No {kind} at confidence {recipe.confidence:g}: {error}. {RETRYING}"
    if spec.review is not None and review is None:
        offsets = placed_review(_for_review(inputs, rule), rule.whole, plan.optimism)
        rule, review = with_review(rule, offsets, spec)
    calibration, scale = inputs.learner.calibration(rule, inputs.asked, plan.shrinkage)
    predictor = Predictor(
        recipe=recipe, classes=inputs.classes, spec=spec, promise=promise, review=review,
        rule=rule.substituted(scaling.mean, scaling.scale), encoder=inputs.encoder,
        calibration=calibration,
    )  # fmt: skip
    if inputs.overridden:
        own = predictor.log_probabilities(inputs.X)
        predictor = replace(predictor, overrides=measured(inputs.overridden, own, inputs.rates))
    training = predictor.tally(inputs.features, inputs.rates, inputs.structure)
    shortfall = refusal or training.shortfall()
    if shortfall and review and not refusal:
        shortfall += review_needed(_for_review(inputs, rule), rule.whole)
    if promise or review:  # they have moved the rule since the method judged it
        asked = replace(inputs.asked, norm_bound=np.inf)
        verdict = asked.judge(rule, predictor.decide(inputs.features[inputs.fitting]))
        outcome = replace(outcome, objective=spec.sense * verdict.objective)
        if shortfall and review:
            outcome = replace(outcome, status="no_feasible_found", violation=verdict.violation)
    if (outcome.violation == 0) != (shortfall is None):
        # Calibration, or a floor that only its tightened form missed, has the last word.
        status: Status = "no_feasible_found" if shortfall else "feasible"
        outcome = replace(outcome, status=status, violation=outcome.violation if shortfall else 0.0)
    if shortfall and outcome.stop_reason == "solver_failed":
        shortfall = f"{SOLVER_FAILED} {shortfall}"
    if shortfall and outcome.stop_reason == "time_limit":
        shortfall += " The time limit ended the search."
    as_given = not (recipe.standardize or rule.unscaled)
    if shortfall and as_given and np.abs(inputs.problem.X.mean(axis=0)).max() > 100:
        shortfall += " The features are far from zero: try standardize=True."
    advice = () if shortfall else (*plan.notes, *advice_on(inputs, training))
    return FittedModel(
        **vars(predictor), standardized_rule=rule, scaling=scaling, norm_bound=plan.norm_bound,
        training=training, shortfall=shortfall, outcome=outcome, profile=inputs.profile,
        leaves=predictor.leaf_counts(inputs.features, inputs.rates.y), scale=scale,
        cell_counts=cell_counts(predictor.rule, inputs.X, inputs.rates),
        score_profile=score_profiles(predictor.probabilities(inputs.features)),
        notes=(*inputs.rates.strata.notices(), *broken_assumptions(inputs, predictor, training),
               *recipe.family.notes(inputs.problem), *idle_overrides(predictor.overrides),
               *advice, *unused_choice(recipe.solver, outcome.history)),
        subject_column=inputs.structure.subject_column, time_column=inputs.structure.time_column,
    )  # fmt: skip


def _certified(
    inputs: Inputs, rule: Rule, optimism: Sequence[float], folds: Sequence[FoldRule]
) -> tuple[Rule, Promise, Review | None]:
    """Return the rule, perhaps with other offsets, and its promise; or raise `FloorsNotMet`."""
    if inputs.recipe.cross_fits and not folds:
        raise FloorsNotMet("the fit was stopped before its folds were fitted")
    rates, confidence, ratio = inputs.rates, inputs.tested_confidence, inputs.tested_ratio
    spec, own = rates.spec, rule.substituted(inputs.scaling.mean, inputs.scaling.scale)
    out_of_fold = OutOfFold(inputs, rule, folds)
    promise = _promise(inputs, out_of_fold.rows if folds else np.flatnonzero(inputs.calibration))
    if inputs.by_thresholds:
        decided = Decided(rates, *own.decide(inputs.X))
        tested = out_of_fold.decided() if folds else decided.on_rows(inputs.calibration)
        limits = certified_thresholds(
            decided.on_rows(inputs.fitting), tested, decided, confidence, ratio=ratio
        )
        floors = {spec.labels[code]: floor for code, floor in spec.precision_floors.items()}
        return rule, replace(promise, min_precision=floors, thresholds=limits), None
    if spec.review is None:
        scored = Scored(rates, own.scores(inputs.X, len(spec.labels)))
    else:
        scored = _for_review(inputs, rule)
    if not folds:
        held_out = scored.on_rows(inputs.calibration)
    elif spec.review is None:
        held_out = out_of_fold.scored()
    else:
        unseen = out_of_fold.decided()
        held_out = review_scored(rule, (unseen.predicted, unseen.margin), unseen.rates)
    planning = scored.on_rows(inputs.fitting)
    offsets = certified_offsets(
        planning, held_out, scored, confidence, optimism, rule.whole, ratio=ratio,
        are_later=inputs.structure.spans_time, approximate=bool(folds),
    )  # fmt: skip
    promised = tuple(repr(each) for each in spec.requirements if each.promised)
    if spec.review is not None:
        rule, review = with_review(rule, offsets, spec)
        return rule, replace(promise, others=promised), review
    shifted = rule.shifted(offsets) if offsets.any() else rule
    shifts = tuple(offsets.tolist()) if shifted is None else ()
    return shifted or rule, replace(promise, others=promised, shifts=shifts), None


def _for_review(inputs: Inputs, rule: Rule) -> Scored:
    own = rule.substituted(inputs.scaling.mean, inputs.scaling.scale)
    return for_review(own, inputs.X, inputs.rates)


def _promise(inputs: Inputs, tested: Ints) -> Promise:
    """Return all that a promise says but what the `tested` rows prove."""
    recipe, subjects = inputs.recipe, inputs.rates.subjects
    times = inputs.structure.times
    assert recipe.confidence is not None
    return Promise(
        float(recipe.confidence), len(tested), {}, {},
        has_recall_floors=any(not each.promised for each in inputs.rates.spec.requirements),
        calibration_subjects=None if subjects is None else len(np.unique(subjects[tested])),
        tested_times=None if times is None else span_name(times[tested]),
        ranges=ranges_of(inputs.asked.rates), kind=recipe.promise,
    )  # fmt: skip
