"""Promising any requirements at once, by testing a chain of candidate models in order.

A candidate adds an offset to each class's score. The candidates and their order, from the surest to
the best, are fixed before the held-out rows are seen. One passes if an exact test proves each of
its requirements, and testing ends at the first that does not. So neither the requirements nor the
candidates need split the risk.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hspipe.arrays import Floats
from hspipe.errors import FloorsNotMet
from hspipe.rates.assessment import FloorCheck
from hspipe.rates.ledger import Ledger
from hspipe.rates.offsets import Scored, placed_offsets
from hspipe.rates.promise import HELD_OUT, calibration_room, refusal

_ROOMS = np.concatenate([np.linspace(-0.5, 1.5, 25), np.linspace(1.7, 4, 10)])  # of the usual room
_MOST_ROWS = 30_000  # from which the chain is planned
_PRIOR_ROWS = 5  # at the bound: fitting rows flatter a model, and few rows flatter it most


class _Prospect(NamedTuple):
    offsets: Floats
    surety: float
    objective: float


def certified_offsets(
    planning: Scored, held_out: Scored, training: Scored, confidence: float,
    optimism: Sequence[float] = (), whole: bool = False,
) -> Floats:  # fmt: skip
    """Return the best certified offsets that keep the ask on the `training` rows too.

    `planning` must hold none of the `held_out` rows. `optimism` is by how much it flatters each
    requirement's rate. Raises `FloorsNotMet`, with the reason.
    """
    risk, ledger = 1 - confidence, held_out.ledger
    passed: list[Floats] = []
    for link in _chain(
        planning, risk, list(optimism) or [0.0] * len(ledger.ask.requirements), whole
    ):
        counts = ledger.counts((held_out.scores + link.offsets).argmax(axis=1))
        promised = (each for each in ledger.ask.requirements if each.promised)
        checks = [
            check for each in promised for check in ledger.checks(counts, each, training.ledger)
        ]
        if failed := [check for check in checks if not check.passes(risk)]:
            if not passed:
                raise FloorsNotMet("; ".join(refusal(check, risk) for check in failed[:4]))
            break
        passed.append(link.offsets)
    for offsets in reversed(passed):  # any choice among certified candidates is sound
        seen = training.ledger.assess((training.scores + offsets).argmax(axis=1))
        if seen.floors_met:
            return offsets
    missed = next(check for check in seen.floors if not check.met)
    raise FloorsNotMet(
        f"the models that passed fail on the training rows, where {missed.need()} and has"
        f" {missed.reached()}" + "; lower min_recall" * (missed.kind == "recall")
    )


def _chain(planning: Scored, risk: float, optimism: list[float], whole: bool) -> list[_Prospect]:
    room = np.array(calibration_room(planning.ledger, risk, 0.5))
    stride = 1 + len(planning.scores) // _MOST_ROWS
    ledger, scores = (
        planning.ledger.on_rows(np.arange(0, len(planning.scores), stride)),
        planning.scores[::stride],
    )
    candidates = [np.zeros(scores.shape[1])]
    for share in _ROOMS:
        book = Scored(
            ledger.asking(ledger.ask.with_room((optimism + share * room).tolist())), scores
        )
        candidates.append(placed_offsets([book], least=ledger.ask.counts_margin, whole=whole))
    links = [_link(planning, offsets, optimism) for offsets in np.unique(candidates, axis=0)]
    chain: list[_Prospect] = []
    for link in sorted(links, key=lambda link: (-link.surety, -link.objective)):
        if not chain or link.objective > chain[-1].objective:
            chain.append(link)
    return chain


def _link(planning: Scored, offsets: Floats, optimism: list[float]) -> _Prospect:
    ledger: Ledger = planning.ledger
    predicted = (planning.scores + offsets).argmax(axis=1)
    counts, sureties = ledger.counts(predicted), []
    for requirement, flattery in zip(ledger.ask.requirements, optimism, strict=True):
        for check in ledger.checks(counts, requirement):
            if requirement.promised:
                sureties.append(_surety(check, flattery))
            elif not check.met:
                sureties.append(-1e9)
    objective = ledger.ask.sense * ledger.value(ledger.counts(predicted, ledger.weight))
    return _Prospect(offsets, min(sureties), objective)


def _surety(check: FloorCheck, flattery: float) -> float:
    """Foresee by how many standard errors the held-out rows will clear the bound."""
    if check.spread is not None:
        rates = [(share.hits + 1) / (share.total + 2) for share in check.spread]
        errors = [
            np.sqrt(r * (1 - r) / (HELD_OUT * s.total))
            for r, s in zip(rates, check.spread, strict=True)
        ]
        return float(
            (check.floor - (check.value or 0) - flattery) / (1.3 * sum(sorted(errors)[-2:]) + 1e-9)
        )
    if not check.total:
        return -1e6
    sign = -1 if check.cap else 1
    rate = (check.hits + _PRIOR_ROWS * check.floor) / (check.total + _PRIOR_ROWS) - sign * flattery
    angles = np.arcsin(np.sqrt(np.clip([rate, check.floor], 0, 1)))
    return float(2 * np.sqrt(HELD_OUT * check.total) * sign * (angles[0] - angles[1]))
