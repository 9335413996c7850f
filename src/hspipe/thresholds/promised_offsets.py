"""Promising any requirements at once: the candidates add an offset to each class's score.

The candidates and their order, from the surest to the best, are fixed before the calibration rows
are seen. One passes if an exact test proves each of its requirements, and testing ends at the first
that does not. So neither the requirements nor the candidates need split the risk.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hspipe.arrays import Floats
from hspipe.certify.binomial import z_score
from hspipe.certify.ordering import passing
from hspipe.errors import FloorsNotMet
from hspipe.rates.assessment import FloorCheck
from hspipe.rates.promise import HELD_OUT, refusal, tightening_for_promise
from hspipe.thresholds.offsets import Scored, placed_offsets

# A candidate is placed for each of these multiples of the usual tightening.
_MULTIPLES = np.concatenate([np.linspace(-0.5, 1.5, 25), np.linspace(1.7, 4, 10)])
_MOST_ROWS = 30_000  # on which they are placed


class _Candidate(NamedTuple):
    offsets: Floats
    z: float  # the standard errors by which its weakest requirement is expected to pass
    objective: float


def certified_offsets(
    planning: Scored, held_out: Scored, training: Scored, confidence: float,
    optimism: Sequence[float] = (), whole: bool = False,
) -> Floats:  # fmt: skip
    """Return the best certified offsets that meet the requirements on the `training` rows too.

    `planning` must hold none of the `held_out` rows. `optimism` is by how much it flatters each
    requirement's rate. Raises `FloorsNotMet`, with the reason.
    """
    risk, rates = 1 - confidence, held_out.rates
    optimism = list(optimism) or [0.0] * len(rates.spec.requirements)
    chain = [each.offsets for each in _chain(planning, risk, optimism, whole)]

    def failures(position: int, level: float) -> list[FloorCheck]:
        counts = rates.counts((held_out.scores + chain[position]).argmax(axis=1))
        promised = (each for each in rates.spec.requirements if each.promised)
        checks = (c for each in promised for c in rates.checks(counts, each, training.rates))
        return [check for check in checks if not check.passes(level)]

    passed = passing([risk] + [0.0] * (len(chain) - 1), lambda *test: not failures(*test))
    if not passed:
        raise FloorsNotMet("; ".join(refusal(check, risk) for check in failures(0, risk)[:4]))
    for position in reversed(passed):  # any choice among certified candidates is sound
        seen = training.rates.assess((training.scores + chain[position]).argmax(axis=1))
        if seen.floors_met:
            return chain[position]
    at_fault = (each for each in rates.spec.requirements if not each.promised)
    missed = next(check for check in seen.floors if not check.met)
    raise FloorsNotMet(
        f"the models that passed fail on the training rows, where {missed.need()} and has"
        f" {missed.reached()}"
        + "; lower min_recall"
        * any(each.rate == missed.requirement.rate for each in at_fault)
    )


def _chain(planning: Scored, risk: float, optimism: list[float], whole: bool) -> list[_Candidate]:
    """Return candidates that are each less sure to pass than the one before, and better."""
    tightening = np.array(tightening_for_promise(planning.rates, risk, 0.5))
    rows = np.arange(0, len(planning.scores), 1 + len(planning.scores) // _MOST_ROWS)
    rates, scores = planning.rates.on_rows(rows), planning.scores[rows]
    placed = [np.zeros(scores.shape[1])]
    for multiple in _MULTIPLES:
        aim = rates.with_spec(rates.spec.tightened((optimism + multiple * tightening).tolist()))
        placed.append(
            placed_offsets([Scored(aim, scores)], least=aim.spec.counts_margin, whole=whole)
        )
    candidates = [_candidate(planning, offsets, optimism) for offsets in np.unique(placed, axis=0)]
    chain: list[_Candidate] = []
    for each in sorted(candidates, key=lambda each: (-each.z, -each.objective)):
        if not chain or each.objective > chain[-1].objective:
            chain.append(each)
    return chain


def _candidate(planning: Scored, offsets: Floats, optimism: list[float]) -> _Candidate:
    rates, predicted = planning.rates, (planning.scores + offsets).argmax(axis=1)
    counts, scores = rates.counts(predicted), []
    for requirement, bias in zip(rates.spec.requirements, optimism, strict=True):
        for check in rates.checks(counts, requirement):
            if requirement.promised:
                scores.append(_expected_z(check, bias))
            elif not check.met:
                scores.append(-1e9)
    objective = rates.spec.sense * rates.value(rates.counts(predicted, rates.weight))
    return _Candidate(offsets, min(scores), objective)


def _expected_z(check: FloorCheck, optimism: float) -> float:
    """Estimate by how many standard errors the calibration rows will clear the bound."""
    if check.spread is not None:
        hits, totals = np.array([share[1:] for share in check.spread]).reshape(-1, 2).T
        rates = (hits + 1) / (totals + 2)
        error = np.sort(np.sqrt(rates * (1 - rates) / (HELD_OUT * totals)))[-2:].sum()
        return float((check.floor - (check.value or 0) - optimism) / (1.3 * error + 1e-9))
    if not check.total:
        return -1e6
    sign = -1 if check.cap else 1
    return float(
        sign * HELD_OUT**0.5 * z_score(check.hits, check.total, check.floor, sign * optimism)
    )
