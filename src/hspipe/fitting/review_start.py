"""Learning a rule whose doubtful rows will go to review.

A learner knows only the classes, and without review the requirements may be out of its reach. So it
gets a relaxation of them. The first has no requirement at all, and only asks for a good order of
the rows. Others are tried where thresholds alone cannot do the rest. A learner that has a
`review_fit` also tries the problem as it was asked.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.families.learner import Candidate, QuickFit
from hspipe.families.rule import Rule, leaders
from hspipe.families.training_problem import TrainingProblem
from hspipe.fitting.cross_validation import can_validate
from hspipe.fitting.inputs import Inputs
from hspipe.fitting.optimism import Optimism
from hspipe.fitting.placement import Placement
from hspipe.fitting.review import for_review, has_cut_offs, outcomes, placed_review, review_scored
from hspipe.fitting.start import Start
from hspipe.rates.assessment import NOT_TIGHTENED
from hspipe.rates.constraints import RateConstraints
from hspipe.rates.promise import tightening_for_promise
from hspipe.rates.relaxations import relaxations
from hspipe.rates.specification import Specification
from hspipe.search.budget import Budget

_FOLDS, _MOST_ROWS = 4, 4000  # on which the thresholds' optimism is measured
_TIME_SHARE = 0.6  # of what is left, for each relaxation
_TIGHTENING_SHARES = (1.0, 0.5, 0.0)
_REASON = "it did best with review as an outcome"


class _Merit(NamedTuple):
    """Less is better, in this order."""

    violation: float
    tightened: float  # the violation of the bounds that leave room for new rows
    loss: float


def start_for_review(
    inputs: Inputs, learned: Callable[[Inputs], tuple[Start, Placement]], budget: Budget,
    random: np.random.Generator,
) -> Start:  # fmt: skip
    """Return the start that does best once it has its thresholds. `learned` fits a relaxation."""
    rates = inputs.asked.rates
    tried: list[tuple[_Merit, Start]] = []
    for number, (relaxation, by_class) in enumerate(relaxations(rates.spec)):
        if tried:
            merit, best = min(tried, key=lambda each: each[0])
            is_met = not (merit.violation or (merit.tightened and inputs.recipe.confidence))
            is_last = is_met and not (by_class and _may_gain(best.rule, rates.spec))
            if is_last or budget.over or not inputs.recipe.searches:
                break
        relaxed = replace(inputs, problem=inputs.problem.with_spec(relaxation))
        with budget.part(_TIME_SHARE):
            start, placement = learned(relaxed)
            counts = _placed_counts(relaxed, start, placement, random)
            optimism = _optimism(relaxed, rates, counts)
        # Its relaxation is not what was asked, so PIP has nothing to gain on it.
        start = replace(start, final=inputs.recipe.searches, relaxation=number, optimism=optimism)
        tried.append(_judged(inputs, start))
        if not number and (fit := inputs.learner.review_fit(inputs.asked)):
            tried += _with_review(inputs, start, fit, budget, random)
    return min(tried, key=lambda each: each[0])[1]


def _with_review(
    inputs: Inputs, plain: Start, fit: QuickFit, budget: Budget, random: np.random.Generator
) -> Iterator[tuple[_Merit, Start]]:
    """Fit the problem as it was asked, with less tightening while the bounds are missed."""
    asked = inputs.asked

    def on_fold(fold: TrainingProblem, budget: Budget, random: np.random.Generator) -> Rule:
        return fit(fold.with_spec(asked.spec), budget, random)

    with budget.part(_TIME_SHARE):
        counts = _fold_counts(inputs, plain, Candidate(plain.made_by, (on_fold,)), budget, random)
        start = replace(plain, optimism=_optimism(inputs, asked.rates, counts), reason=_REASON)
    for share in _TIGHTENING_SHARES:
        if budget.over:
            return
        aim = asked.tightened((share * _tightening(inputs, start)).tolist())
        merit, start = _judged(inputs, replace(start, rule=fit(aim, budget, random)))
        yield merit, start
        if not merit.violation:
            return


def _may_gain(rule: Rule, spec: Specification) -> bool:
    """Whether a rule that is fitted for one class's requirements may beat a plain one."""
    by_class = bool(spec.objective.classes) and not spec.names_review(spec.objective)
    fixed_border = by_class and not has_cut_offs(rule, spec)
    return bool(spec.columns) or spec.objective.weight is not None or fixed_border


def _judged(inputs: Inputs, start: Start) -> tuple[_Merit, Start]:
    merit = _merit(inputs, start)
    untightened = merit.tightened and inputs.recipe.confidence is None
    return merit, replace(start, notes=[NOT_TIGHTENED] if untightened else [])


def _tightening(inputs: Inputs, start: Start) -> Floats:
    rates = inputs.asked.rates
    tightening = np.array(start.optimism or np.zeros(len(rates.spec.requirements)))
    if inputs.recipe.confidence is not None:
        risk, power = 1 - inputs.tested_confidence, inputs.learner.settings.review_power
        tightening += tightening_for_promise(rates, risk, power, inputs.tested_ratio)
    return tightening


def _merit(inputs: Inputs, start: Start) -> _Merit:
    rates, tightening = inputs.asked.rates, _tightening(inputs, start)
    scored = for_review(start.rule, inputs.problem.X, rates)
    predicted = outcomes(scored, placed_review(scored, start.rule.whole, tightening.tolist()))
    counts, tightened = rates.counts(predicted), rates.spec.tightened(tightening.tolist())
    value = rates.spec.sense * rates.value(rates.counts(predicted, rates.weight))
    return _Merit(rates.violation(counts), rates.with_spec(tightened).violation(counts), -value)


def _placed_counts(
    inputs: Inputs, start: Start, placement: Placement, random: np.random.Generator
) -> Iterator[list[Ints]]:
    """Place thresholds on the rows that a rule was fitted to, and count other rows by them."""
    if placement.out_of_fold is None:
        yield from _fold_counts(inputs, start, placement.candidate, placement.budget, random)
        return
    rule, rates = start.rule, inputs.asked.rates
    own = for_review(rule, inputs.problem.X, rates)
    new = review_scored(rule, leaders(placement.out_of_fold), rates)
    offsets = placed_review(own, rule.whole)
    yield [rates.counts(outcomes(each, offsets)) for each in (own, new)]


def _optimism(inputs: Inputs, rates: RateConstraints, pairs: Iterator[list[Ints]]) -> list[float]:
    """Compare pairs of counts, on a fit's own rows and on others. They are made only if needed."""
    if not (rates.spec.requirements and can_validate(inputs.problem)):
        return []
    if not (counts := list(pairs)):
        return []
    inside, outside = np.sum(counts, axis=0)
    optimism = Optimism.of(rates, inside, outside, inputs.learner.settings.caution)
    return list((optimism.amounts + optimism.caution * (inputs.recipe.confidence is None)).tolist())


def _fold_counts(
    inputs: Inputs, start: Start, candidate: Candidate, budget: Budget, random: np.random.Generator
) -> Iterator[list[Ints]]:
    problem = replace(start.problem(inputs), cautious=start.final).sampled(_MOST_ROWS, random)
    for number, split in enumerate(problem.splitter.folds(_FOLDS, random)):
        if budget.over or not candidate.fits:
            return
        folds = [problem.on_rows(rows) for rows in (split.train, split.test)]
        rule = candidate.fits[number % len(candidate.fits)](folds[0], budget, random)
        own, new = (for_review(rule, f.X, f.rates.with_spec(inputs.rates.spec)) for f in folds)
        offsets = placed_review(own, rule.whole)
        yield [each.rates.counts(outcomes(each, offsets)) for each in (own, new)]
