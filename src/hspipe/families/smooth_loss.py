"""The loss of a smooth fit, as a function of the planes' values, and its gradient.

It is one kernel, since threads that make many short calls spend their time passing the GIL.
"""

import math
from typing import NamedTuple

import numpy as np

from hspipe.arrays import Array, Floats, Ints
from hspipe.families.chances import gather, spread
from hspipe.search.compiled import borrowed, jitable, kernel
from hspipe.search.simd import SINGLES, filled, load, padded, runs_by_kind, store, total, where
from hspipe.search.tallies import clear

SHARPNESS = 2.0  # of the smoothed steps, against the likelihood's


class Lagrangian(NamedTuple):
    """The terms of the loss: the objective, augmented conditions, and the log-likelihood."""

    gains: Floats  # (kinds, outcomes), for each unit of weight
    pays: Floats  # (conditions, kinds, outcomes), for each row
    prices: Floats  # of the conditions, where their smooth totals are zero
    stiffness: Floats
    likely: Floats  # (kinds, outcomes): the chance of the kind's class, given the outcome
    likelihood: float


class _Room(NamedTuple):
    kind: Array  # (runs,)
    weights: Array  # (2, rows): 1 for each real row, and its weight
    nodes: Array  # (planes and then outcomes, lanes)
    turns: Array  # (planes, lanes)
    counts: Array  # (kinds, outcomes): the rows to be expected, and then their prices
    totals: Array  # (conditions,)


class SmoothLoss:
    """The rows of one kind are padded to whole runs. `places` lists them in that order."""

    def __init__(self, kind: Ints, weight: Floats, n_planes: int, shape: tuple[int, ...]) -> None:
        """`shape` is that of the terms' pays."""
        kind_of_run, places, used = runs_by_kind(kind)
        self.places, self.used = places.ravel(), used.ravel()
        weights = np.array([self.used, self.used * weight[self.places]], np.float32)
        nodes, turns = (padded((n_planes + more, SINGLES), np.float32) for more in (shape[2], 0))
        self.totals = np.zeros(shape[0])  # the smooth ones, at the last call
        self._room = _Room(kind_of_run, weights, nodes, turns, np.zeros(shape[1:]), self.totals)

    def __call__(
        self, values: Array, shifts: Floats, terms: Lagrangian
    ) -> tuple[float, Array, Floats]:
        """Return the loss, and its slopes in `values` and in the `shifts` of the likelihood's."""
        slopes, shift_slopes = np.empty_like(values), np.zeros(len(shifts))
        value = _loss(values, shifts, terms, self._room, slopes, shift_slopes)
        return value, slopes, shift_slopes


@jitable
def _priced(terms: Lagrangian, counts: Array, totals: Array) -> float:
    """Return the conditions' penalty, and put in `counts` what each row pays towards them."""
    pays, penalty = terms.pays, 0.0
    for c in range(len(totals)):
        totals[c] = 0.0
        for j in range(counts.size):
            totals[c] += pays.flat[c * counts.size + j] * counts.flat[j]
    clear(counts)
    for c in range(len(totals)):
        pull = terms.prices[c] - terms.stiffness[c] * totals[c]
        if pull > 0:
            penalty += pull * pull / terms.stiffness[c] / 2
            for j in range(counts.size):
                counts.flat[j] += pull * pays.flat[c * counts.size + j]
    return penalty


@jitable
def _log_product(chances: Array) -> float:
    first = second = 1.0  # a float holds the product of half a run
    for lane in range(SINGLES // 2):
        first, second = first * chances[2 * lane], second * chances[2 * lane + 1]
    return math.log(first) + math.log(second)


@jitable
def _count(values: Array, gains: Array, room: _Room) -> float:
    """Set the rows to be expected in each outcome, and return what they gain."""
    n_planes, gain = len(values), 0.0
    clear(room.counts)
    for run in range(len(room.kind)):
        i, kind = run * SINGLES, room.kind[run]
        for k in range(n_planes):
            store(room.turns, (k, 0), load(values, (k, i)))
        spread(SHARPNESS, room.nodes, room.turns)
        for o in range(gains.shape[1]):
            chance = load(room.nodes, (n_planes + o, 0))
            room.counts[kind, o] += total(chance * load(room.weights, (0, i)))
            gain += gains[kind, o] * total(chance * load(room.weights, (1, i)))
    return gain


@kernel
def _loss(
    values: Array, shifts: Array, terms: Lagrangian, room: _Room, slopes: Array, shift_slopes: Array
) -> float:
    values, terms, room = borrowed((values, terms, room))
    nodes, turns, n_planes, n_outcomes = room.nodes, room.turns, len(values), room.counts.shape[1]
    value = -_count(values, terms.gains, room) + _priced(terms, room.counts, room.totals)
    for run in range(len(room.kind)):
        i, kind = run * SINGLES, room.kind[run]
        used, weight = load(room.weights, (0, i)), load(room.weights, (1, i))
        for is_likelihood in range(2):  # both it and the pays are means over the outcomes
            for k in range(n_planes):
                store(turns, (k, 0), load(values, (k, i)) + shifts[k] * is_likelihood)
            spread(1.0 if is_likelihood else SHARPNESS, nodes, turns)
            each, mean = terms.likely if is_likelihood else room.counts, filled(np.float32(0))
            gaining = 0.0 * weight if is_likelihood else weight
            for o in range(n_outcomes):
                pay = each[kind, o] + terms.gains[kind, o] * gaining
                mean += load(nodes, (n_planes + o, 0)) * pay
            factor = used * (terms.likelihood / mean) if is_likelihood else used * SHARPNESS
            for o in range(n_outcomes):
                above = each[kind, o] + terms.gains[kind, o] * gaining - mean
                store(nodes, (n_planes + o, 0), load(nodes, (n_planes + o, 0)) * above * factor)
            gather(nodes, turns)
            for k in range(n_planes):
                slope = 0.0 - load(turns, (k, 0))
                if is_likelihood:
                    shift_slopes[k] += total(slope)
                    slope += load(slopes, (k, i))
                store(slopes, (k, i), slope)
        store(nodes, (0, 0), where(used > 0.0, mean, 1.0))
        value -= terms.likelihood * _log_product(nodes[0])
    return value
