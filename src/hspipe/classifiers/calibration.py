"""Giving a fitted rule its promise, from the rows that were held out."""

from collections.abc import Sequence
from dataclasses import replace

from hspipe.classifiers.inputs import Inputs
from hspipe.errors import FloorsNotMet
from hspipe.families.rule import Rule
from hspipe.rates.chain import certified_offsets
from hspipe.rates.offsets import Scored
from hspipe.rates.promise import RETRYING, Promise
from hspipe.rates.thresholds import certified_thresholds


def calibrated(inputs: Inputs, rule: Rule, optimism: Sequence[float]) -> tuple[Rule, Promise]:
    """Return the rule, perhaps with other offsets, and its promise; or raise `FloorsNotMet`."""
    ledger, fitting, confidence = inputs.ledger, inputs.fitting, inputs.recipe.confidence
    assert confidence is not None
    ask, own = ledger.ask, rule.substituted(inputs.scaling.mean, inputs.scaling.scale)
    unpromised = any(not each.promised for each in ask.requirements)
    promise = Promise(float(confidence), int((~fitting).sum()), {}, {}, unpromised)
    try:
        if inputs.by_thresholds:
            limits = certified_thresholds(own.decide(inputs.X), ledger.y, fitting, ask, confidence)
            floors = {ask.labels[code]: floor for code, floor in ask.precision_floors.items()}
            return rule, replace(promise, min_precision=floors, thresholds=limits)
        scores = own.scores(inputs.X, len(ask.labels))
        parts = (Scored(ledger.on_rows(rows), scores[rows]) for rows in (fitting, ~fitting))
        planning, held_out = parts
        offsets = certified_offsets(
            planning, held_out, Scored(ledger, scores), confidence, optimism, rule.whole
        )
    except FloorsNotMet as error:
        raise FloorsNotMet(
            f"No promise at confidence {confidence:g}: {error}. {RETRYING}"
        ) from None
    promised = tuple(repr(each) for each in ask.requirements if each.promised)
    shifted = rule.shifted(offsets) if offsets.any() else rule
    shifts = tuple(offsets.tolist()) if shifted is None else ()
    return shifted or rule, replace(promise, others=promised, shifts=shifts)
