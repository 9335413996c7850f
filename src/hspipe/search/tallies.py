"""The sums by which the kernels judge a rule.

A tally is [gain with margin, gain, then each requirement's total, which must not be negative].
"""

from typing import NamedTuple

import numpy as np

from hspipe.arrays import Array
from hspipe.search.compiled import kernel

WITH_MARGIN, PLAIN, REQUIRED = 0, 1, 2
FORBIDDING = 1e6  # a price of violation at which no gain makes up for it
_NEAR_MISS = 0.3  # a near miss is still a miss, so it costs this part of a row


class Rows(NamedTuple):
    columns: Array  # (features, then ones; rows)
    label: Array
    kind: Array
    weight: Array  # in the gains; requirements count rows


class Pays(NamedTuple):
    table: Array  # (kinds, predicted class, tally); whole numbers for requirements
    constant: Array  # the tally of no rows
    unit: Array  # turns each entry of a tally into rows, and weighs the two gains


class Progress(NamedTuple):
    best: float  # the highest merit so far, at the forbidding price
    price: float  # of one row's violation


@kernel
def violation(tally: Array, unit: Array) -> float:
    total = 0.0
    for c in range(REQUIRED, len(unit)):
        total += _NEAR_MISS - unit[c] * tally[c] if tally[c] < 0 else 0.0
    return total


@kernel
def merit(tally: Array, unit: Array, price: float) -> float:
    gain: float = unit[WITH_MARGIN] * tally[WITH_MARGIN] + unit[PLAIN] * tally[PLAIN]
    return gain - price * violation(tally, unit)


@kernel
def add_counts(counts: Array, table: Array, tally: Array) -> None:
    """Add to the requirements' totals what `counts[kind, predicted]` pay."""
    for kind in range(len(counts)):
        for k in range(counts.shape[1]):
            for c in range(REQUIRED, len(tally) if counts[kind, k] else 0):
                tally[c] += counts[kind, k] * table[kind, k, c]


@kernel
def copy(source: Array, target: Array) -> None:
    for j in range(len(source)):
        target[j] = source[j]


@kernel
def draw(count: int) -> int:
    return int(np.random.random() * count)
