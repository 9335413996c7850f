"""Promising any requirements at once: the candidates add an offset to each class's score.

The candidates and their order, from the surest to the best, are fixed before the calibration rows
are seen. One passes if an exact test proves each of its requirements, and testing ends at the first
that does not. So neither the requirements nor the candidates need split the risk.
"""

from collections.abc import Sequence
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np

from hspipe.arrays import Floats
from hspipe.certify.binomial import z_score
from hspipe.errors import FloorsNotMet
from hspipe.rates.assessment import FloorCheck
from hspipe.rates.evidence import RequirementTest
from hspipe.rates.promise import HELD_OUT, tightening_for_promise
from hspipe.rates.refusal import refusal
from hspipe.thresholds.offsets import Scored, placed_offsets

# A candidate is placed for each of these multiples of the usual tightening.
_MULTIPLES = np.concatenate([np.linspace(-0.5, 1.5, 25), np.linspace(1.7, 4, 10)])
_FAR_MULTIPLES = np.geomspace(4.4, 60, 28)  # later rows can fall short by far more than chance
_MOST_ROWS = 30_000  # on which they are placed
# An approximate promise is tested at half the risk. This many sequences of such tests together use
# about the whole risk, where every candidate only just misses its bound.
_APPROXIMATE_STARTS = 3
_STEPS = 3  # from each candidate to the next, for an approximate promise


class _Candidate(NamedTuple):
    offsets: Floats
    z: float  # the standard errors by which its weakest requirement is expected to pass
    objective: float


def certified_offsets(
    planning: Scored, held_out: Scored, training: Scored, confidence: float,
    optimism: Sequence[float] = (), whole: bool = False, *, ratio: float = HELD_OUT,
    are_later: bool = False, approximate: bool = False,
) -> Floats:  # fmt: skip
    """Return the best certified offsets that meet the requirements on the `training` rows too.

    For an exact promise, `planning` must hold none of the `held_out` rows, which are `ratio` times
    as many, and perhaps `are_later`. `optimism` is by how much it flatters each requirement's rate.
    An `approximate` promise tests more candidates, and begins anew after a failure. Raises
    `FloorsNotMet`, with the reason.
    """
    risk, rates = 1 - confidence, held_out.rates
    optimism = list(optimism) or [0.0] * len(rates.spec.requirements)
    plans = [RequirementTest(planning.rates, each) for each in rates.spec.requirements]
    multiples = np.append(_MULTIPLES, _FAR_MULTIPLES if are_later else [])
    candidates = _chain(planning, plans, risk, optimism, whole, ratio, multiples)
    chain = [each.offsets for each in candidates]
    chain = _subdivided(chain, whole) if approximate else chain
    promised = (plan for plan in plans if plan.requirement.promised)
    tests = [RequirementTest(rates, p.requirement, p.most, training.rates) for p in promised]

    def failures(position: int) -> list[FloorCheck]:
        predicted = (held_out.scores + chain[position]).argmax(axis=1)
        checks = (check for test in tests for check in test.checks(predicted))
        return [check for check in checks if not check.passes(risk)]

    parts = np.array_split(range(len(chain)), _APPROXIMATE_STARTS if approximate else 1)
    runs = (takewhile(lambda position: not failures(position), part) for part in parts)
    passed: list[int] = [position for run in runs for position in run]
    if not passed:
        raise FloorsNotMet("; ".join(refusal(check, risk) for check in failures(0)[:4]))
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


def _chain(
    planning: Scored, plans: list[RequirementTest], risk: float, optimism: list[float], whole: bool,
    ratio: float, multiples: Floats,
) -> list[_Candidate]:  # fmt: skip
    """Return candidates that are each less sure to pass than the one before, and better."""
    tightening = np.array(tightening_for_promise(planning.rates, risk, 0.5, ratio))
    rows = np.arange(0, len(planning.scores), 1 + len(planning.scores) // _MOST_ROWS)
    rates, scores = planning.rates.on_rows(rows), planning.scores[rows]
    placed = [np.zeros(scores.shape[1])]
    for multiple in multiples:
        aim = rates.with_spec(rates.spec.tightened((optimism + multiple * tightening).tolist()))
        placed.append(
            placed_offsets([Scored(aim, scores)], least=aim.spec.counts_margin, whole=whole)
        )
    distinct = np.unique(placed, axis=0)
    candidates = [_candidate(planning, plans, offsets, optimism, ratio) for offsets in distinct]
    chain: list[_Candidate] = []
    for each in sorted(candidates, key=lambda each: (-each.z, -each.objective)):
        if not chain or each.objective > chain[-1].objective:
            chain.append(each)
    return chain


def _subdivided(chain: list[Floats], whole: bool) -> list[Floats]:
    """Add the offsets between each two candidates, which the fitting rows' noise had left out."""
    steps = [at for pair in pairwise(chain) for at in np.linspace(*pair, _STEPS, endpoint=False)]
    steps = [*(np.round(steps) if whole else steps), chain[-1]]
    return [chain[0], *(new for old, new in pairwise(steps) if (new != old).any())]


def _candidate(
    planning: Scored, plans: list[RequirementTest], offsets: Floats, optimism: list[float],
    ratio: float,
) -> _Candidate:  # fmt: skip
    rates, predicted = planning.rates, (planning.scores + offsets).argmax(axis=1)
    scores = []
    for plan, bias in zip(plans, optimism, strict=True):
        if plan.requirement.promised:
            scores += [_expected_z(each, bias, ratio) for each in plan.foreseen(predicted, ratio)]
        elif not rates.worst(rates.counts(predicted), plan.requirement).met:
            scores.append(-1e9)
    objective = rates.spec.sense * rates.value(rates.counts(predicted, rates.weight))
    return _Candidate(offsets, min(scores), objective)


def _expected_z(check: FloorCheck, optimism: float, ratio: float) -> float:
    """Estimate by how many standard errors the calibration rows will clear the bound."""
    if check.spread is not None:
        hits, totals = np.array([share[1:] for share in check.spread]).reshape(-1, 2).T
        rates = (hits + 1) / (totals + 2)
        error = np.sort(np.sqrt(rates * (1 - rates) / (ratio * totals)))[-2:].sum()
        return float((check.floor - (check.value or 0) - optimism) / (1.3 * error + 1e-9))
    if not check.total:
        return -1e6
    sign = -1 if check.cap else 1
    return float(sign * ratio**0.5 * z_score(check.hits, check.total, check.floor, sign * optimism))
