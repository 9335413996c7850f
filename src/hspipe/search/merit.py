"""The merit function of the searches for classifiers: the objective, less a penalty on violation.

A kernel judges a rule by its `totals`. These are the objective over the rows that clear the margin,
the objective over all rows, and then each constraint's slack, which must not be negative.
"""

from typing import NamedTuple

from hspipe.arrays import Array
from hspipe.search.compiled import llvm_inlined

WITH_MARGIN, PLAIN, CONSTRAINTS = 0, 1, 2
BIG_PENALTY = 1e6  # for each row of violation; no gain in the objective makes up for it
NEAR_MISS = 0.3  # of a row, added to any violation, so that a tiny one still matters


class Rows(NamedTuple):
    """The training rows."""

    columns: Array  # (features, then ones; rows, padded)
    label: Array
    stratum: Array
    weight: Array  # in the objective; constraints count rows


class Coefficients(NamedTuple):
    """The linear map from each row's predicted class to the totals."""

    table: Array  # (strata, predicted class, totals); whole numbers for requirements
    constant: Array  # the totals of no rows
    unit: Array  # scales each total to rows, and weighs the two objectives


class Progress(NamedTuple):
    """What one call of an annealing kernel hands to the next."""

    best: float  # the highest merit so far, at the big penalty
    penalty: float  # for each row of violation


@llvm_inlined
def violation(totals: Array, unit: Array) -> float:
    total = 0.0
    for c in range(CONSTRAINTS, len(unit)):
        total += NEAR_MISS - unit[c] * totals[c] if totals[c] < 0 else 0.0
    return total


@llvm_inlined
def merit(totals: Array, unit: Array, penalty: float) -> float:
    gain: float = unit[WITH_MARGIN] * totals[WITH_MARGIN] + unit[PLAIN] * totals[PLAIN]
    return gain - penalty * violation(totals, unit)


@llvm_inlined
def add_rows(sums: Array, coefs: Array, totals: Array) -> None:
    """Add some rows to the totals. `sums` is their weight with margin, weight, and count."""
    for c in range(len(totals)):
        totals[c] += sums[min(c, CONSTRAINTS)] * coefs[c]
