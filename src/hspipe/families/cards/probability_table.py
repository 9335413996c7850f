"""What a card says of probabilities: a table by total, and the rule behind it."""

import math

import numpy as np
from scipy.special import expit

from hspipe.families.calibration import LogisticMap
from hspipe.families.figures import number
from hspipe.families.view import Legend, PrintedCard, ProbabilityTable

_WIDEST = 5.5  # in log-odds, past which the table would only say 0 or 1
_MOST_TOTALS = 11
_WITHOUT_CUTOFFS = "Probabilities leave out the points that move the cut-off. "


def probability_table(
    card: PrintedCard, legend: Legend, constant: int, totals: tuple[int, ...] = ()
) -> ProbabilityTable | None:
    """For two classes, the printed total plus `constant` is the lead of the class it favours.

    Unless `totals` are given, the table has a few round ones.
    """
    fitted, scale = legend.calibration, legend.scale
    if not isinstance(fitted, LogisticMap):
        return None
    double = number(math.log(2) / fitted.slope, 4)
    evidence = [part for part in card.parts if not part.is_cutoff]
    first = "" if len(evidence) == len(card.parts) else _WITHOUT_CUTOFFS
    if (code := card.favours) is None:
        extra = zip(legend.labels, np.round(fitted.intercepts / fitted.slope, 2), strict=True)
        added = ", ".join(f"{points:+.2f} for {label!r}" for label, points in extra if points)
        first += f"For the probabilities, first add {added}. " if added else ""
        return ProbabilityTable(
            f"{first}A class is twice as likely as another for every {double} points by which it"
            " leads."
        )
    label, lead = legend.labels[code], fitted.intercepts[code] - fitted.intercepts[1 - code]
    even = -constant - lead / fitted.slope
    anchor = f"even at a total of {even:.1f}"
    if scale is not None:
        anchor = f"{number(scale.odds)} to 1 at a total of {number(scale.points)}"
    rule = f"{first}The odds of {label!r} are {anchor}, and double with every {double} points."
    least, most = (sum(int(end(part.points)) for part in evidence) for end in (np.min, np.max))
    low, high = np.clip(even + np.array([-_WIDEST, _WIDEST]) / fitted.slope, least, most)
    totals = totals or _round_totals(low, high)
    figures = expit(fitted.slope * (np.array(totals) - even)).tolist()
    return ProbabilityTable(rule if least < most else "", label, totals, tuple(figures))


def _round_totals(low: float, high: float) -> tuple[int, ...]:
    steps = (digit * 10**power for power in range(18) for digit in (1, 2, 5))
    step = next(each for each in steps if each * _MOST_TOTALS > high - low)
    return tuple(range(math.ceil(low / step) * step, math.floor(high) + 1, step)) or (round(low),)
