"""Learning a rule whose doubtful rows will go to review.

A learner knows only the classes, and without review the requirements may be out of its reach. So it
gets a relaxation of them. The first has no requirement at all, and only asks for a good order of
the rows. Others are tried where thresholds alone cannot do the rest.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hspipe.arrays import Ints
from hspipe.families.learner import Candidate
from hspipe.families.rule import Rule, leaders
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
            optimism = _optimism(relaxed, rates, start, placement, random)
        # Its relaxation is not what was asked, so PIP has nothing to gain on it.
        start = replace(start, final=inputs.recipe.searches, relaxation=number, optimism=optimism)
        merit = _merit(inputs, rates, start)
        untightened = merit.tightened and inputs.recipe.confidence is None
        tried.append((merit, replace(start, notes=[NOT_TIGHTENED] if untightened else [])))
    return min(tried, key=lambda each: each[0])[1]


def _may_gain(rule: Rule, spec: Specification) -> bool:
    """Whether a rule that is fitted for one class's requirements may beat a plain one."""
    by_class = bool(spec.objective.classes) and not spec.names_review(spec.objective)
    fixed_border = by_class and not has_cut_offs(rule, spec)
    return bool(spec.columns) or spec.objective.weight is not None or fixed_border


def _merit(inputs: Inputs, rates: RateConstraints, start: Start) -> _Merit:
    tightening = np.array(start.optimism or np.zeros(len(rates.spec.requirements)))
    if inputs.recipe.confidence is not None:
        risk = 1 - inputs.tested_confidence
        tightening += tightening_for_promise(rates, risk, 0.5, inputs.tested_ratio)
    scored = for_review(start.rule, inputs.problem.X, rates)
    predicted = outcomes(scored, placed_review(scored, start.rule.whole, tightening.tolist()))
    counts, tightened = rates.counts(predicted), rates.spec.tightened(tightening.tolist())
    value = rates.spec.sense * rates.value(rates.counts(predicted, rates.weight))
    return _Merit(rates.violation(counts), rates.with_spec(tightened).violation(counts), -value)


def _optimism(
    inputs: Inputs, rates: RateConstraints, start: Start, placement: Placement,
    random: np.random.Generator,
) -> list[float]:  # fmt: skip
    """Place thresholds on the rows that a rule was fitted to, and count other rows by them."""
    problem, rule = inputs.problem, start.rule
    if not (rates.spec.requirements and can_validate(problem)):
        return []
    if placement.out_of_fold is not None:
        own = for_review(rule, problem.X, rates)
        new = review_scored(rule, leaders(placement.out_of_fold), rates)
        offsets = placed_review(own, rule.whole)
        counts = [[rates.counts(outcomes(each, offsets)) for each in (own, new)]]
    else:
        counts = list(_fold_counts(inputs, start, placement.candidate, placement.budget, random))
    if not counts:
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
