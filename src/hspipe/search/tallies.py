"""The counts by which the kernels judge a rule.

A tally is [weight right with margin, weight right, then hits and claims for each floor]. A floor
is a row [class, precision floor, needed hits].
"""

from __future__ import annotations

from hspipe.arrays import Array
from hspipe.search.compiled import kernel

PLAIN = 1


@kernel
def violation(tally: Array, floors: Array) -> float:
    total = 0.0
    for f in range(len(floors)):
        hits, claims = tally[2 + 2 * f], tally[3 + 2 * f]
        lack = floors[f, 1] * claims - hits
        # A near miss is still a miss, so it costs a part of a row.
        total += (lack + 0.3 if lack > 1e-9 else 0.0) + max(floors[f, 2] - hits, 0.0)
    return total


@kernel
def merit(tally: Array, floors: Array, plain: float, price: float) -> float:
    value: float = tally[0] + plain * tally[PLAIN] - price * violation(tally, floors)
    return value


@kernel
def count(
    tally: Array, floors: Array, label: int, predicted: int, mass: float, rows: float
) -> None:
    """Count `rows` predictions, of weight `mass`, in all but the margin's entry."""
    if predicted == label:
        tally[PLAIN] += mass
    for f in range(len(floors)):
        if floors[f, 0] == predicted:
            tally[3 + 2 * f] += rows
            if predicted == label:
                tally[2 + 2 * f] += rows
