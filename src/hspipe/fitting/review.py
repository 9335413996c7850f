"""Three outcomes: the thresholds that send a fitted rule's doubtful rows to review.

With two classes, and a rule that can be shifted, these are any two cut-offs on its one score.
Otherwise a row keeps the rule's class or goes to review, by a threshold on each class's margin.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.families.rule import Rule
from hspipe.fitting.decision import Review
from hspipe.rates.constraints import RateConstraints
from hspipe.rates.language import selection_rate
from hspipe.rates.specification import Specification
from hspipe.thresholds.offsets import Scored, placed_offsets
from hspipe.thresholds.review import review_scores


def has_cut_offs(rule: Rule, spec: Specification) -> bool:
    return len(spec.labels) == 2 and rule.shifted(np.zeros(2)) is not None


def for_review(rule: Rule, X: Floats, rates: RateConstraints) -> Scored:
    return review_scored(rule, rule.decide(X), rates)


def review_scored(rule: Rule, decided: tuple[Ints, Floats], rates: RateConstraints) -> Scored:
    """Give each class its lead, beside review, from the classes and margins of some rows."""
    leader, margin = decided
    behind = -margin[:, None] if has_cut_offs(rule, rates.spec) else -np.inf
    leads = np.where(leader[:, None] == np.arange(len(rates.spec.labels)), margin[:, None], behind)
    return Scored(rates, review_scores(leads, rates))


def placed_review(scored: Scored, whole: bool, tightening: Sequence[float] = ()) -> Floats:
    """Return offsets that meet the requirements, and tightened ones as far as they then can."""
    rates = scored.rates
    tightened = scored._replace(rates=rates.with_spec(rates.spec.tightened(tightening)))
    return placed_offsets(
        [scored] if tightened.rates is rates else [scored, tightened], whole=whole
    )


def outcomes(scored: Scored, offsets: Floats) -> Ints:
    return np.asarray((scored.scores + offsets).argmax(axis=1))


def with_review(rule: Rule, offsets: Floats, spec: Specification) -> tuple[Rule, Review]:
    """Turn offsets into thresholds. Two cut-offs first move the rule's border midway between."""
    thresholds = -offsets[: len(spec.labels)]
    if has_cut_offs(rule, spec):
        low, high = offsets[0], -offsets[1]
        border = math.floor((low + high) / 2) if rule.whole else (low + high) / 2
        rule = rule.shifted(np.array([0.0, -border])) or rule
        # A tie goes to the first class, so on a whole scale the second always leads by 1.
        thresholds = np.array([border - low, (high - border) * (high - border > rule.whole)])
    return rule, Review(spec.review, tuple((np.maximum(thresholds, 0.0) + 0.0).tolist()))


def review_needed(scored: Scored, whole: bool) -> str:
    """Say how much review the other requirements take, if the bounds on review are at fault."""
    spec, share = scored.rates.spec, selection_rate(scored.rates.spec.review)
    others = [each for each in spec.requirements if not spec.names_review(each.rate)]
    if len(others) == len(spec.requirements):
        return ""
    rates = scored.rates.with_spec(replace(spec.requiring(others), objective=share, minimizes=True))
    seen = rates.assess(outcomes(scored, placed_review(scored._replace(rates=rates), whole)))
    if not seen.floors_met:
        return ""
    needed = math.ceil(1000 * seen.objective) / 1000
    return f" The other requirements were met with {share} at {needed:g}, and with no less."
