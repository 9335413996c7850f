"""The card from which a fit starts: a validated one, or else any that meets the requirements."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from hspipe.families.family import USUAL_BOUND, Proposal
from hspipe.families.goal import Goal
from hspipe.families.scorecard.card import Card, CardOptions
from hspipe.families.scorecard.learning import Learner
from hspipe.families.scorecard.meeting import Meeting
from hspipe.families.scorecard.moves import Tuning
from hspipe.families.scorecard.worth import Worth
from hspipe.rates.assessment import WITHOUT_ROOM, only_training
from hspipe.search.budget import Budget

_FEWEST_ROWS = 40  # to validate
_SIZES, _SIZES_FOR_FEW_ROWS = (19, 60, 160), (8, 19, 60)  # in lines


def proposal(
    goal: Goal, options: CardOptions, room: Sequence[float], budget: Budget,
    random: np.random.Generator,
) -> Proposal:  # fmt: skip
    def final(card: Card, reason: str, **known: Any) -> Proposal:
        return Proposal(card, USUAL_BOUND, "card", reason, final=True, **known)

    if np.count_nonzero(goal.weight) < _FEWEST_ROWS:
        card = closest_card(goal, options, None, budget, random)
        return final(card, "there are too few rows to validate")
    learned = Learner(goal, options, random).validated(budget)
    meeting = Meeting(goal, learned, room, options.trends, budget, random)
    tuning, reason = meeting.best(), "validation preferred its size"
    counts = tuning.counts(0), tuning.counts(1)
    checks = [[goal.ledger.worst(c, each) for c in counts] for each in goal.ask.requirements]
    is_met = not goal.ledger.violation(counts[0])
    if any(room):
        optimism = [max(own.slack - new.slack, 0) * (new.value is not None) for own, new in checks]
        # The promise places the thresholds anew, so the method has no bound to meet before that.
        card = tuning.card if is_met or goal.ask.columns else meeting.plain
        return final(card, reason, optimism=optimism, room=[-1.0] * len(room) * (not is_met))
    if is_met:
        missed = [
            new
            for each, (_, new) in zip(goal.ask.requirements, checks, strict=True)
            if each.promised and not new.met and (not each.rate.gap or new.interval[0] > new.floor)
        ]
        return final(tuning.card, reason, notes=only_training(missed))
    card = closest_card(goal, options, tuning.card, budget, random)
    return final(card, "what validation preferred missed the bounds", notes=[WITHOUT_ROOM])


def closest_card(
    goal: Goal, options: CardOptions, seed: Card | None, budget: Budget, random: np.random.Generator
) -> Card:
    """Try the seed and then ever larger cards, until one meets the ask on the training rows."""
    best = None
    if seed is not None:
        best = Tuning(seed, goal.X, [goal.ledger] * 2, Worth.of(goal.ledger), None)
        best.place_base()
        if budget.over:
            return best.card
    sizes = _SIZES if len(goal.y) >= _FEWEST_ROWS else _SIZES_FOR_FEW_ROWS
    drafts = Learner(goal, options, random).unvalidated(sizes, budget)
    while best is None or (best.merit().training and not budget.over):
        if (learned := next(drafts, None)) is None:
            break
        found = Meeting(goal, learned, (), options.trends, budget, random).best()
        best = found if best is None or found.merit().training < best.merit().training else best
    assert best is not None
    return best.card
