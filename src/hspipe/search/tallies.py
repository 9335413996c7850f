"""The sums by which the kernels judge a rule.

A tally is [gain with margin, gain, then each requirement's total, which must not be negative].
"""

from typing import NamedTuple

import numpy as np

from hspipe.arrays import Array
from hspipe.search.compiled import llvm_inlined

WITH_MARGIN, PLAIN, REQUIRED = 0, 1, 2
FORBIDDING = 1e6  # a price of violation at which no gain makes up for it
NEAR_MISS = 0.3  # a near miss is still a miss, so it costs this part of a row


class Rows(NamedTuple):
    columns: Array  # (features, then ones; rows, padded)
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


@llvm_inlined
def violation(tally: Array, unit: Array) -> float:
    total = 0.0
    for c in range(REQUIRED, len(unit)):
        total += NEAR_MISS - unit[c] * tally[c] if tally[c] < 0 else 0.0
    return total


@llvm_inlined
def merit(tally: Array, unit: Array, price: float) -> float:
    gain: float = unit[WITH_MARGIN] * tally[WITH_MARGIN] + unit[PLAIN] * tally[PLAIN]
    return gain - price * violation(tally, unit)


@llvm_inlined
def add_held(held: Array, pays: Array, tally: Array) -> None:
    """Add what some rows pay. `held` is their weight with margin, their weight, and their count."""
    for c in range(len(tally)):
        tally[c] += held[min(c, REQUIRED)] * pays[c]


@llvm_inlined
def copy(source: Array, target: Array) -> None:
    for j in range(source.size):
        target.flat[j] = source.flat[j]


@llvm_inlined
def clear(array: Array) -> None:
    for j in range(array.size):
        array.flat[j] = 0


@llvm_inlined
def draw(count: int) -> int:
    return int(np.random.random() * count)


@llvm_inlined
def draw_signed() -> float:
    """Nearly a standard normal, and much quicker to compile."""
    return 2.45 * (np.random.random() - np.random.random())
