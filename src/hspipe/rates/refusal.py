"""Why a promise is refused, and what a new fit could be promised."""

import math

from hspipe.certify.binomial import trials_needed
from hspipe.data.reading.cells import counted
from hspipe.rates.assessment import FloorCheck
from hspipe.rates.evidence import BettingCheck

RETRYING = (
    "Each new attempt tests the same held-out rows again, and so spends confidence: two attempts"
    " at 0.9 promise only 0.8."
)
_ADVICE_RISK = 0.02  # of the test's own: a new fit finds another model, which may do worse


def refusal(check: FloorCheck, risk: float, flawless: bool = False) -> str:
    """Say why a check on held-out rows did not pass.

    If the model is `flawless` on all rows, a new one will be too, and the advice can be exact.
    """
    bound = f"{'at most ' * check.cap}{check.floor:g}"
    advice = _advice(check, risk if flawless else risk * _ADVICE_RISK)
    return f"for {check.phrase(bound)}, calibration had {_evidence(check, risk)}; {advice}"


def _evidence(check: FloorCheck, risk: float) -> str:
    if isinstance(check, BettingCheck):
        return _in_units(check, risk)
    if check.spread is not None or check.cap or check.kind != "precision":
        return f"{check.reached()}, which does not prove it"
    needed = trials_needed(check.floor, check.value or 0.0, risk)
    if check.floor == 1:
        need = "no number of predictions can prove a precision of 1"
    elif math.isfinite(needed):
        need = f"at that rate it would need about {needed} predictions"
    else:
        fewest = trials_needed(check.floor, 1.0, risk)
        need = f"it would need a higher rate, and at least {fewest} predictions if all were right"
    return f"{check.hits} right of {check.total} predictions, and {need}"


def _in_units(check: BettingCheck, risk: float) -> str:
    text = f"{check.reached()} from {counted(check.units, check.unit)}"
    text += " in the smallest group" * (check.spread is not None)
    if beyond := check.units_beyond_range:
        text += f", with {beyond:,} larger than any in the fitting rows"
    text += ", which does not prove it"
    if math.isfinite(needed := check.units_needed(risk)):
        text += f": at that rate it would need about {counted(int(needed), check.unit)}"
    return text


def _advice(check: FloorCheck, risk: float) -> str:
    low, high = check.limits(risk)
    if check.cap:
        lowest = math.ceil(round(1000 * high, 9)) / 1000
        return f"a cautious cap that a new fit could be promised is {lowest:.3f}"
    if low < 0.001:
        unit = check.unit if isinstance(check, BettingCheck) else "row"
        return f"no floor can be promised without more {unit}s"
    highest = math.floor(round(1000 * low, 9)) / 1000
    return f"a cautious floor that a new fit could be promised is {highest:.3f}"
