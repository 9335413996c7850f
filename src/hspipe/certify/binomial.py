"""Exact (Clopper-Pearson) tests of a rate, from so many `hits` in `total` independent trials.

The `risk` of a test is its level: the chance that it passes a bound which is false.
"""

import math
from collections.abc import Sequence
from itertools import permutations

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv

from hspipe.arrays import Floats

_PRIOR_TRIALS = 5  # at the bound: a model's own rows flatter it, and few rows flatter it most


def lower_limit(hits: float, total: float, risk: float) -> float:
    """Return the highest floor that a one-sided test proves."""
    return float(betaincinv(hits, total - hits + 1, risk)) if hits and risk else 0.0


def limits(hits: float, total: float, risk: float) -> tuple[float, float]:
    """Return the highest floor and the lowest cap, each of which is false with at most `risk`."""
    return lower_limit(hits, total, risk), 1 - lower_limit(total - hits, total, risk)


def gap_limit(groups: Sequence[tuple[float, float]], risk: float) -> float:
    """Return the lowest cap that is proved on the largest difference between the groups' rates."""
    # The true gap is between one pair of groups, whose samples are independent.
    ends = [limits(hits, total, 1 - (1 - risk) ** 0.5) for hits, total in groups]
    return max((high - low for (_, high), (low, _) in permutations(ends, 2)), default=0.0)


def rate_needed(floor: float, total: int, risk: float, power: float) -> float:
    """Return the true rate at which the test of `floor` passes with probability `power`."""
    passing = (k for k in range(int(floor * total), total) if lower_limit(k, total, risk) >= floor)
    hits = next(passing, total)
    return float(betaincinv(max(hits, 1), total - hits + 1, power))


def trials_needed(floor: float, rate: float, risk: float) -> float:
    """Return about how many trials, with hits at this `rate`, it takes to prove `floor`."""
    if rate <= floor or not floor:
        return math.inf
    count = math.ceil(math.log(risk) / math.log(floor))
    while rate < 1 and lower_limit(int(rate * count), count, risk) < floor:
        count = math.ceil(count * 1.02)
    return count


def z_score(hits: ArrayLike, total: ArrayLike, bound: float, bias: float = 0.0) -> Floats:
    """Estimate by how many standard errors a rate, less its `bias`, lies above `bound`.

    This only ranks candidates before they are tested. The arcsine transform evens out the variance.
    """
    rate = np.add(hits, _PRIOR_TRIALS * bound) / np.add(total, _PRIOR_TRIALS) - bias
    angle = np.arcsin(np.sqrt(np.clip(rate, 0, 1))) - np.arcsin(np.sqrt(bound))
    return np.asarray(2 * np.sqrt(total) * angle)
