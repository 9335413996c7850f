"""Fitting around overrides: their rows keep their outcome in every count, and teach no rule."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

from hspipe.arrays import Bools, Floats, Ints
from hspipe.data.encoding import TableEncoder
from hspipe.errors import InputError
from hspipe.families.override_parsing import parse_overrides
from hspipe.families.overrides import Override, first_override
from hspipe.rates.constraints import RateConstraints
from hspipe.rates.specification import Specification

_PRIOR_ROWS = 2.0  # that go by the rule's own probabilities, among an override's rows
_SCALING_STEPS = 30


class Overridden(NamedTuple):
    overrides: tuple[Override, ...]
    first: Ints  # the position of the override that takes each row, or -1

    def on_rows(self, rows: Bools) -> "Overridden":
        return Overridden(self.overrides, self.first[rows])


def overridden_rows(
    given: object, table: Any, encoder: TableEncoder, spec: Specification
) -> Overridden | None:
    """Parse the argument `overrides`, and apply it to the training table."""
    overrides = parse_overrides(given, encoder.columns, spec)
    return Overridden(overrides, first_override(overrides, table, encoder)) if overrides else None


def counting_overrides(rates: RateConstraints, overridden: Overridden | None) -> RateConstraints:
    """Return rates in which the overrides decide their rows; refuse them if nothing can work."""
    if overridden is None:
        return rates
    overrides, first = overridden
    forced = np.array([*(rates.spec.outcomes.index(each.label) for each in overrides), -1])[first]
    rates = replace(rates, strata=rates.strata.overridden(forced))
    if len(np.unique(rates.y[(forced < 0) & (rates.sample_weight > 0)])) < 2:
        raise InputError(
            f"The overrides decide {(forced >= 0).sum():,} of the {len(first):,} rows, and the rest"
            " have fewer than two classes, so there is nothing to learn."
        )
    for requirement in rates.spec.requirements:
        alone = rates.with_spec(rates.spec.requiring([requirement]))
        for at, coefs in enumerate(alone.conditions.coefs):
            best = alone.counts(coefs.argmax(axis=1)[rates.strata.of_row])
            if alone.totals(best)[at] < 0:
                check = alone.worst(best, requirement)
                raise InputError(
                    f"The overrides alone make {requirement} impossible. They decide"
                    f" {(forced >= 0).sum():,} of the {len(first):,} rows, and whatever the others"
                    f" get, the {check.rate_name} is at best {check.reached()}."
                )
    return rates


def measured(
    overridden: Overridden, log_probabilities: Floats, rates: RateConstraints
) -> tuple[Override, ...]:
    """Count each override's rows, and fit the offsets that make their probabilities add up.

    The rule has not learned from these rows, so its own probabilities are off for them.
    """

    def with_rows(position: int, override: Override) -> Override:
        rows = overridden.first == position
        own, offsets = log_probabilities[rows], np.zeros(log_probabilities.shape[1])
        if (weight := rates.sample_weight[rows]).any():
            weight = weight / weight.mean()
            seen = np.bincount(rates.y[rows], weight, len(offsets))
            seen += _PRIOR_ROWS * softmax(own, axis=1).mean(axis=0)
            for _ in range(_SCALING_STEPS):  # iterative proportional fitting
                expected = weight @ softmax(own + offsets, axis=1)
                offsets += np.log((seen / seen.sum() + 1e-12) / (expected / len(own) + 1e-12))
        return replace(override, rows=len(own), log_odds=tuple((offsets - offsets[0]).tolist()))

    return tuple(with_rows(*each) for each in enumerate(overridden.overrides))


def idle_overrides(overrides: Sequence[Override]) -> Iterator[str]:
    for number, override in enumerate(overrides, start=1):
        if not override.rows:
            earlier = ", or an earlier override takes them all" * (number > 1)
            yield f"Override {number} decides no training row: none meets its condition{earlier}."
