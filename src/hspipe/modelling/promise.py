"""The promise that chance constraints hold for new scenarios, and why one is refused."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from hspipe.certify.binomial import rate_needed, trials_needed
from hspipe.data.splits import CALIBRATION_SHARE
from hspipe.modelling.assessment import ChanceCheck

_POWER = 0.9  # with which the number of scenarios that a refusal names should pass
_MOST_SCENARIOS = 1e8
_RETRYING = "Each new attempt on the same scenarios spends confidence: two at 0.9 promise only 0.8."


@dataclass(frozen=True)
class Candidate:
    """One solve on the fitting scenarios, with tightened bounds, and its test on the others."""

    bounds: tuple[float, ...]  # of each chance, as tightened
    objective: float  # on the fitting scenarios
    checks: tuple[ChanceCheck, ...]  # on the calibration scenarios
    passed: bool


@dataclass(frozen=True)
class ScenarioPromise:
    confidence: float
    fitting_scenarios: int
    calibration_scenarios: int
    checks: tuple[ChanceCheck, ...]  # of the point returned, on the calibration scenarios
    candidates: tuple[Candidate, ...]  # in the order of testing

    def statement(self) -> str:
        claims = ", and ".join(f"{check.requirement} in {check.name}" for check in self.checks)
        return (
            f"With confidence {self.confidence:g}, the chance for a new scenario from the same"
            f" distribution is {claims} (tested on {self.calibration_scenarios} held-out scenarios,"
            " which must be independent). The objective and any other constraints are not promised."
        )


def too_few(check: ChanceCheck, floor: float, risk: float, variables: int) -> str | None:
    """Refuse before solving, if the test would fail even a point that is never wrong."""
    if (fewest := trials_needed(floor, 1.0, risk) if floor > 0 else 0) <= check.scenarios:
        return None
    # A convex problem's strictest point fails in about one fitting scenario for each variable.
    likely = _scenarios_needed(floor, risk, 0.0, variables, fewest)
    return (
        f"A chance of {check.requirement} in {check.name} cannot be promised at confidence"
        f" {1 - risk:g} from so few scenarios. A third of them are held out for the test, so it"
        f" would need at least {math.ceil(fewest / CALIBRATION_SHARE)} scenarios, and with"
        f" {variables} variable{'s' * (variables != 1)} in its steps about {likely}."
    )


def refusal(
    fitted: Sequence[ChanceCheck],
    tested: Sequence[ChanceCheck],
    floors: Sequence[float],
    risk: float,
) -> str:
    """Say why the strictest candidate failed, from its counts on the two sets of scenarios."""
    needs = []
    for fit, test, floor in zip(fitted, tested, floors, strict=True):
        own, new = (1 - each.successes / each.scenarios for each in (fit, test))
        excess = max((new - own) * fit.scenarios, 1.0)
        needs.append(_scenarios_needed(floor, risk, own, excess, test.scenarios))
    fit, test, needed = max(zip(fitted, tested, needs, strict=True), key=lambda each: each[2])
    advice = f"It would need about {needed} scenarios"
    if not math.isfinite(needed):
        advice = "The other constraints leave too little room for any number of scenarios to do so"
    return (
        f"A chance of {test.requirement} in {test.name} cannot be promised at confidence"
        f" {1 - risk:g}. The safest point found has {fit.value:.3g} on its {fit.scenarios} fitting"
        f" scenarios, and {test.value:.3g} on the {test.scenarios} held-out ones, which does not"
        f" prove it. {advice}. {_RETRYING}"
    )


def _scenarios_needed(
    floor: float, risk: float, share: float, excess: float, least: float
) -> float:
    """Estimate how many scenarios in all would pass, with more than `least` of them held out.

    The point fails in a `share` of new scenarios, and in `excess` more for as many as it was fitted
    to. That count is of its support constraints, and so does not grow with the scenarios.
    """
    total = 1.1 * least / CALIBRATION_SHARE
    while share < 1 - floor and total < _MOST_SCENARIOS:
        rate = 1 - share - excess / ((1 - CALIBRATION_SHARE) * total)
        if rate >= rate_needed(floor, int(CALIBRATION_SHARE * total), risk, _POWER):
            unit = int(10 ** max(int(math.log10(total)) - 1, 0))
            return math.ceil(total / unit) * unit
        total *= 1.1
    return math.inf
