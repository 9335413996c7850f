"""Intervals for a rate that are valid at any time, from the sums of independent units.

A unit is a subject, or else a row. As in `rates/evidence.py`, the rate is above b just where the
mean of  hits − b · (hits + misses)  is above 0.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from hspipe.arrays import Bools, Floats, Ints
from hspipe.certify.betting import Wealth
from hspipe.evaluation.sums import summed

_BINS_PER_DOUBLING = 16  # units so alike are replaced by their mean, which keeps the sums exact
LEAST_FLOOR = 1e-15


class Units(NamedTuple):
    """Kinds of unit, with the weight that one of each adds to the rate's hits and to its misses."""

    hits: Floats
    misses: Floats
    counts: Floats

    @classmethod
    def binned(cls, hits: Floats, misses: Floats, counts: Floats) -> Units:
        """`hits` and `misses` are the sums of `counts` units each."""
        keys = np.array([size_bins(hits / counts), size_bins(misses / counts)])
        hits, misses, counts = summed(keys, np.array([hits, misses, counts]))[1]
        return cls(hits / counts, misses / counts, counts)

    @property
    def largest(self) -> float:
        return float((self.hits + self.misses).max(initial=0))

    def part(self, kinds: Bools) -> Units:
        return Units(*(each[kinds] for each in self))

    def opposed(self, wanted: bool = True) -> Units:
        return Units(self.misses, self.hits, self.counts) if wanted else self

    def values(self, floor: float) -> Floats:
        return (1 - floor) * self.hits - floor * self.misses

    def limits(self, most: float, risk: float) -> tuple[float, float]:
        """Each end is ever wrong with a chance of at most `risk`, if no unit exceeds `most`."""
        return self._lower_limit(most, risk), 1 - self.opposed()._lower_limit(most, risk)

    def _lower_limit(self, most: float, risk: float) -> float:
        def evidence(log_floor: float) -> float:
            floor = math.exp(log_floor)
            wealth = Wealth().after(self.values(floor), floor * most, self.counts)
            return wealth.log + math.log(risk)

        least = math.log(LEAST_FLOOR)
        if not self.hits.any() or evidence(least) <= 0:
            return 0.0
        return math.exp(brentq(evidence, least, 0.0, xtol=1e-7))


def size_bins(sizes: Floats) -> Ints:
    return np.asarray(np.floor(_BINS_PER_DOUBLING * np.log2(np.maximum(sizes, 1e-300))), np.int64)
