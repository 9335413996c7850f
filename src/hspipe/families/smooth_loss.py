"""The augmented Lagrangian of a smooth fit, and its gradient in the planes' values.

It is one kernel, since threads that make many short calls spend their time passing the GIL.
"""

import math
from typing import NamedTuple

import numpy as np

from hspipe.arrays import Array, Floats, Ints
from hspipe.families.probabilities import backward, forward
from hspipe.search.compiled import borrowed, jitable, kernel
from hspipe.search.kernel_utils import clear
from hspipe.search.simd import (
    LANES32,
    broadcast,
    lane_sum,
    load,
    padded,
    store,
    vectors_by_stratum,
    where,
)

SHARPNESS = 2.0  # of the smoothed steps, against the likelihood's


class Lagrangian(NamedTuple):
    """The terms of the loss: the objective, augmented conditions, and the log-likelihood."""

    gains: Floats  # (strata, outcomes), for each unit of weight
    coefs: Floats  # (conditions, strata, outcomes), for each row
    prices: Floats  # the constraints' Lagrange multipliers
    stiffness: Floats  # the weights of the constraints' quadratic penalties
    likely: Floats  # (strata, outcomes): the chance of the stratum's class, given the outcome
    likelihood: float


class _Workspace(NamedTuple):
    stratum: Array  # (vectors,)
    weights: Array  # (2, rows): 1 for each real row, and its weight
    nodes: Array  # (planes and then outcomes, lanes)
    gates: Array  # (planes, lanes)
    counts: Array  # (strata, outcomes): the expected rows, and later the penalty's slope in them
    totals: Array  # (conditions,)


class SmoothLoss:
    """The rows of each stratum are padded to whole vectors. `places` lists them in that order."""

    def __init__(
        self, stratum: Ints, weight: Floats, n_planes: int, shape: tuple[int, ...]
    ) -> None:
        """`shape` is that of the terms' coefficients."""
        kind_of_vector, places, used = vectors_by_stratum(stratum)
        self.places, self.used = places.ravel(), used.ravel()
        weights = np.array([self.used, self.used * weight[self.places]], np.float32)
        nodes, gates = (padded((n_planes + more, LANES32), np.float32) for more in (shape[2], 0))
        self.totals = np.zeros(shape[0])  # the smooth ones, at the last call
        self._work = _Workspace(
            kind_of_vector, weights, nodes, gates, np.zeros(shape[1:]), self.totals
        )

    def __call__(
        self, values: Array, shifts: Floats, terms: Lagrangian
    ) -> tuple[float, Array, Floats]:
        """Return the loss, and its slopes in `values` and in the `shifts` of the likelihood's."""
        slopes, shift_slopes = np.empty_like(values), np.zeros(len(shifts))
        value = _loss(values, shifts, terms, self._work, slopes, shift_slopes)
        return value, slopes, shift_slopes


@jitable
def _penalty(terms: Lagrangian, counts: Array, totals: Array) -> float:
    """Return the constraints' penalty, and put in `counts` each cell's multiplier-weighted sum."""
    coefs, penalty = terms.coefs, 0.0
    for c in range(len(totals)):
        totals[c] = 0.0
        for j in range(counts.size):
            totals[c] += coefs.flat[c * counts.size + j] * counts.flat[j]
    clear(counts)
    for c in range(len(totals)):
        multiplier = terms.prices[c] - terms.stiffness[c] * totals[c]
        if multiplier > 0:
            penalty += multiplier * multiplier / terms.stiffness[c] / 2
            for j in range(counts.size):
                counts.flat[j] += multiplier * coefs.flat[c * counts.size + j]
    return penalty


@jitable
def _log_product(chances: Array) -> float:
    first = second = 1.0  # a float holds the product of half a vector
    for lane in range(LANES32 // 2):
        first, second = first * chances[2 * lane], second * chances[2 * lane + 1]
    return math.log(first) + math.log(second)


@jitable
def _expected_counts(values: Array, gains: Array, work: _Workspace) -> float:
    """Set the expected count of rows in each outcome, and return their objective."""
    n_planes, gain = len(values), 0.0
    clear(work.counts)
    for vector in range(len(work.stratum)):
        i, stratum = vector * LANES32, work.stratum[vector]
        for k in range(n_planes):
            store(work.gates, (k, 0), load(values, (k, i)))
        forward(SHARPNESS, work.nodes, work.gates)
        for o in range(gains.shape[1]):
            chance = load(work.nodes, (n_planes + o, 0))
            work.counts[stratum, o] += lane_sum(chance * load(work.weights, (0, i)))
            gain += gains[stratum, o] * lane_sum(chance * load(work.weights, (1, i)))
    return gain


@kernel
def _loss(
    values: Array,
    shifts: Array,
    terms: Lagrangian,
    work: _Workspace,
    slopes: Array,
    shift_slopes: Array,
) -> float:
    values, terms, work = borrowed((values, terms, work))
    nodes, gates, n_planes, n_outcomes = work.nodes, work.gates, len(values), work.counts.shape[1]
    value = -_expected_counts(values, terms.gains, work) + _penalty(terms, work.counts, work.totals)
    for vector in range(len(work.stratum)):
        i, stratum = vector * LANES32, work.stratum[vector]
        used, weight = load(work.weights, (0, i)), load(work.weights, (1, i))
        for is_likelihood in range(2):  # like the counts, a mean over the outcomes
            for k in range(n_planes):
                store(gates, (k, 0), load(values, (k, i)) + shifts[k] * is_likelihood)
            forward(1.0 if is_likelihood else SHARPNESS, nodes, gates)
            each, mean = terms.likely if is_likelihood else work.counts, broadcast(np.float32(0))
            gaining = 0.0 * weight if is_likelihood else weight
            for o in range(n_outcomes):
                coef = each[stratum, o] + terms.gains[stratum, o] * gaining
                mean += load(nodes, (n_planes + o, 0)) * coef
            factor = used * (terms.likelihood / mean) if is_likelihood else used * SHARPNESS
            for o in range(n_outcomes):
                above = each[stratum, o] + terms.gains[stratum, o] * gaining - mean
                store(nodes, (n_planes + o, 0), load(nodes, (n_planes + o, 0)) * above * factor)
            backward(nodes, gates)
            for k in range(n_planes):
                slope = 0.0 - load(gates, (k, 0))
                if is_likelihood:
                    shift_slopes[k] += lane_sum(slope)
                    slope += load(slopes, (k, i))
                store(slopes, (k, i), slope)
        store(nodes, (0, 0), where(used > 0.0, mean, 1.0))
        value -= terms.likelihood * _log_product(nodes[0])
    return value
