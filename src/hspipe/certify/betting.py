"""Tests by betting that independent numbers have a mean above 0 (Waudby-Smith and Ramdas, 2024).

Start with a wealth of 1, and before seeing each number choose a bet, by which the wealth is
multiplied by `1 + bet * number`. No number is below `-loss`, so a bet under `1 / loss` keeps the
wealth positive. If the mean is at most 0, then however the bets are chosen, the wealth ever reaches
`1 / risk` with a chance of at most `risk` (Ville's inequality).

A number below `-loss` counts in full, and can take all the wealth. The test is then still valid for
the numbers raised to `-loss`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtri

from hspipe.arrays import Bools, Floats, Ints

_MOST_STAKE = 0.98  # the share of the wealth that the greatest loss may take
# For a test with no last number. The least stakes are for rates near 0 or 1, or skewed weights.
_STAKES = _MOST_STAKE / 2 ** np.arange(0, 24, 0.5)
_PRIOR = 1 / (12 + np.arange(len(_STAKES))) ** 2
_LOG_SHARES = np.log(_PRIOR / _PRIOR.sum())  # of the first wealth, for each stake
_OVERSHOOT = 1.05  # bets vanish as the wealth nears their target, so that lies past 1 / risk
_BLOCK = 0.04  # of the numbers still to come, after which the bet is chosen anew
_FLOORS = np.arange(1, 1000) / 1000


@dataclass(frozen=True)
class Wealth:
    """A test that is valid at any time: look after each batch, and stop whenever it proves.

    It is shared out among constant bets, so the order within a batch does not matter.
    """

    logs: Floats = field(default_factory=lambda: _LOG_SHARES)

    def after(self, values: Floats, loss: float, counts: Floats | float = 1.0) -> Wealth:
        """Bet on more numbers, each `counts` times. `loss` is above 0, and is fixed beforehand."""
        return Wealth(self.logs + _log_growth(np.outer(_STAKES / loss, values), counts))

    @property
    def log(self) -> float:
        return float(np.logaddexp.reduce(self.logs))

    def proves(self, risk: float) -> bool:
        return self.log >= -math.log(risk)


def proved_stretch(
    values: Floats, loss: float, counts: Floats, steps: Ints, shares: Floats, risk: float
) -> tuple[int, int] | None:
    """Return the first and the last of a run of steps in which the mean is proved to be above 0.

    Each step begins a new `Wealth` with its part of `shares`, which add up to at most 1. Their sum
    is valid at any time too, and is not held back by a long past (Shiryaev and Roberts).
    """
    growth = (counts * np.log1p(stake / loss * values) for stake in _STAKES)
    gains = np.array([np.bincount(steps, each, len(shares)) for each in growth])
    until = gains.cumsum(axis=1)
    entries = np.log(shares) - (until - gains)
    logs = _LOG_SHARES[:, None] + until + np.logaddexp.accumulate(entries, axis=1)
    wealth = np.logaddexp.reduce(logs, axis=0)
    if wealth[last := int(wealth.argmax())] < -math.log(risk):
        return None
    return int(entries[logs[:, last].argmax(), : last + 1].argmax()), last


def proves(values: Floats, loss: float, risk: float) -> bool:
    """Test one sample, in an order that ignores its values, with more power than `Wealth`."""
    if values.sum() <= 0:
        return False
    passed = _proved(lambda block, _: values[None, block], len(values), np.array([loss]), risk)
    return bool(passed[0])


def lower_limit(hits: Floats, misses: Floats, most: float, risk: float) -> float:
    """Return the highest floor, in thousandths, that is proved for hits / (hits + misses).

    These are each independent unit's sums, in an order that does not depend on them, and `most`
    bounds a unit's misses. The floors are tested from the lowest up, until one fails.
    """
    totals = hits + misses
    floors = _FLOORS[hits.sum() > _FLOORS * totals.sum()]

    def values(block: slice, tests: Ints) -> Floats:
        return np.asarray(hits[block] - floors[tests, None] * totals[block])

    passed = np.logical_and.accumulate(_proved(values, len(hits), floors * most, risk))
    return float(floors[passed].max(initial=0.0))


def effective_variance(variance: Floats | float, loss: float) -> Floats:
    """Return the variance of a sum at which a normal test would be about as powerful as `proves`.

    The factors are fitted to simulations. They serve to plan a test, and never decide one.
    """
    return np.asarray(1.2 * variance + (1.8 * loss) ** 2)


def _proved(
    values: Callable[[slice, Ints], Floats], count: int, losses: Floats, risk: float
) -> Bools:
    """Run several tests side by side. `values` gives a block of numbers for each of some tests.

    Each bet is the one that, were the numbers normal, would be likeliest to reach the target with
    the last number. So in a large sample the power is nearly that of a normal test.
    """
    passed = np.zeros(len(losses), bool)
    if risk <= 0:
        return passed
    losses = np.maximum(losses, 1e-150)
    tests, squares = np.arange(len(losses)), losses**2 / 3  # a prior: a part of one greatest loss
    progress = np.full(len(losses), risk / _OVERSHOOT)  # the wealth, as a share of the target
    for block in _blocks(count):
        spread = np.sqrt(squares / (block.start + 1) * (count - block.start))
        density = np.exp(-(ndtri(progress) ** 2) / 2) / math.sqrt(2 * math.pi)
        bets = np.minimum(density / progress / spread, _MOST_STAKE / losses[tests])
        seen = values(block, tests)
        progress = progress * np.exp(np.minimum(_log_growth(bets[:, None] * seen), 700))
        squares = squares + (seen**2).sum(axis=1)
        passed[tests] = progress * _OVERSHOOT >= 1
        undecided = ~passed[tests] & (progress > 1e-6 * risk)
        tests, progress, squares = tests[undecided], progress[undecided], squares[undecided]
        if not len(tests):
            break
    return passed


def _log_growth(returns: Floats, counts: Floats | float = 1.0) -> Floats:
    with np.errstate(divide="ignore"):
        return np.asarray((counts * np.log1p(np.maximum(returns, -1))).sum(axis=-1))


def _blocks(count: int) -> Iterator[slice]:
    start = 0
    while start < count:
        size = 1 + int(min(_BLOCK * (count - start), start, 4096))
        yield slice(start, start := start + size)
