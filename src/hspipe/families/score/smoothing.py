"""Projected gradient ascent on a smoothed count, for scores.

Each step function becomes a sigmoid whose width is annealed. Each floor has multipliers driven by
its exact violation, and the best iterate by the exact counts is kept. Arrays are single precision
with rows along the last axis, so that every loop is a vector loop.
"""

from __future__ import annotations

import numpy as np

from hspipe.arrays import Array
from hspipe.search.compiled import kernel
from hspipe.search.tallies import PLAIN, merit

BLOCK = 256
_MOMENTUM = 0.9
_ZERO, _ONE = np.float32(0), np.float32(1)


@kernel
def _bump(z: np.float32) -> np.float32:
    """The slope of the sigmoid."""
    spread = _ONE + np.float32(0.125) * z * z
    return _ONE / (spread * spread * spread)


@kernel
def _project(plane: Array, bound: float) -> None:
    """Move the weights to the nearest point of the L1 ball, and clip the offset."""
    cut = 0.0
    for _ in range(len(plane)):
        mass, count = 0.0, 0
        for j in range(len(plane) - 1):
            if abs(plane[j]) > cut:
                mass += abs(plane[j])
                count += 1
        if count == 0 or (mass - bound) / count <= cut:
            break
        cut = (mass - bound) / count
    for j in range(len(plane) - 1):
        plane[j] = np.sign(plane[j]) * max(abs(plane[j]) - cut, 0.0)
    plane[-1] = min(max(plane[-1], -bound), bound)


@kernel
def _accumulate(
    X: Array,
    y: Array,
    weight: Array,
    planes: Array,
    floors: Array,
    prices: Array,
    margin: np.float32,
    sharpness: np.float32,
    plain: np.float32,
    floor_sharpness: np.float32,
    scores: Array,
    work: Array,
    tally: Array,
    gradient: Array,
) -> None:
    """Add one block of rows to the exact tally and to the smoothed gradient. Padding has y = -1."""
    n_classes, width = planes.shape
    first, second, first_at, second_at = work[0], work[1], work[2], work[3]
    own, on_own, on_first, on_second = work[4], work[5], work[6], work[7]
    for i in range(BLOCK):
        first[i] = second[i] = own[i] = np.float32(-1e30)
    for k in range(n_classes):
        score, code = scores[k], np.float32(k)
        for i in range(BLOCK):
            score[i] = _ZERO
        for j in range(width):
            factor, column = np.float32(planes[k, j]), X[j]
            if factor != 0:
                for i in range(BLOCK):
                    score[i] += factor * column[i]
        for i in range(BLOCK):
            value, top, top_at, next_, next_at = (
                score[i],
                first[i],
                first_at[i],
                second[i],
                second_at[i],
            )
            second_at[i] = top_at if value > top else (code if value > next_ else next_at)
            second[i] = max(next_, min(value, top))
            first_at[i] = code if value > top else top_at
            first[i] = max(top, value)
        for i in range(BLOCK):
            value, known = score[i], own[i]
            own[i] = value if y[i] == code else known
    paid = right = _ZERO
    for i in range(BLOCK):
        top, next_, mass = first[i], second[i], weight[i]
        wins = first_at[i] == y[i]
        lead = max(own[i] - (next_ if wins else top), np.float32(-1e5) / sharpness)
        paid += mass if lead >= margin else _ZERO
        right += mass if wins else _ZERO
        on_own[i] = mass * (_bump((lead - margin) * sharpness) + plain * _bump(lead * sharpness))
    for i in range(BLOCK):
        push = on_own[i]
        on_second[i] = push if first_at[i] == y[i] else _ZERO
        on_first[i] = _ZERO if first_at[i] == y[i] else push
    tally[0] += paid
    tally[PLAIN] += right
    for k in range(n_classes):
        score, code = scores[k], np.float32(k)
        floor = -1
        for f in range(len(floors)):
            if floors[f, 0] == k:
                floor = f
        if floor < 0:
            for i in range(BLOCK):
                score[i] = _ZERO
            continue
        on_hit = np.float32(prices[floor, 0] * (1 - floors[floor, 1]) + prices[floor, 1])
        on_miss = np.float32(-prices[floor, 0] * floors[floor, 1])
        hits = claims = _ZERO
        for i in range(BLOCK):
            top, next_, label = first[i], second[i], y[i]
            claimed = _ONE if first_at[i] == code else _ZERO
            real = _ONE if label >= 0 else _ZERO
            claims += claimed * real
            hits += claimed if label == code else _ZERO
            lead = score[i] - (next_ if first_at[i] == code else top)
            score[i] = (
                real
                * (on_hit if label == code else on_miss)
                * _bump(lead * sharpness * floor_sharpness)
            )
        for i in range(BLOCK):
            push = score[i]
            on_second[i] += push if first_at[i] == code else _ZERO
            on_first[i] += _ZERO if first_at[i] == code else push
        tally[2 + 2 * floor] += hits
        tally[3 + 2 * floor] += claims
    for k in range(n_classes):
        pull, code = scores[k], np.float32(k)
        for i in range(BLOCK):
            for_own, for_first, for_second = on_own[i], on_first[i], on_second[i]
            pull[i] += (
                (for_own if y[i] == code else _ZERO)
                - (for_first if first_at[i] == code else _ZERO)
                - (for_second if second_at[i] == code else _ZERO)
            )
        for j in range(width):
            total, column = _ZERO, X[j]
            for i in range(BLOCK):
                total += pull[i] * column[i]
            gradient[k, j] += total


@kernel
def ascend(
    X: Array,
    y: Array,
    weight: Array,
    floors: Array,
    margin: float,
    bound: float,
    plain: float,
    widths: Array,
    stride: float,
    urgency: float,
    floor_sharpness: float,
    planes: Array,
    velocity: Array,
    prices: Array,
    best: Array,
    memory: Array,
) -> None:
    """Take a step at each of `widths`. `memory` holds the best merit, then each gradient's size.

    `urgency` is how fast a missed floor's price rises from zero, and `floor_sharpness` how steep
    the floors' sigmoids are beside the objective's.
    """
    n_classes, width = planes.shape
    scores, work = np.zeros((n_classes, BLOCK), np.float32), np.zeros((8, BLOCK), np.float32)
    for sigmoid_width in widths:
        tally, gradient = np.zeros(2 + 2 * len(floors)), np.zeros((n_classes, width))
        for block in range(len(X)):
            _accumulate(
                X[block], y[block], weight[block], planes, floors, prices, np.float32(margin),
                np.float32(1 / sigmoid_width), np.float32(plain), np.float32(floor_sharpness),
                scores, work, tally, gradient,
            )  # fmt: skip
        value = merit(tally, floors, plain, 1e6)
        improved = value > memory[0]
        memory[0] = max(memory[0], value)
        for f in range(len(floors)):
            hits, claims, needed = tally[2 + 2 * f], tally[3 + 2 * f], floors[f, 2]
            lacks = (floors[f, 1] * claims - hits + 0.25) / (0.01 * claims + 2)
            _reprice(prices[f], 0, lacks, urgency)
            _reprice(prices[f], 1, (needed - hits + 0.25) / (0.1 * needed + 2), urgency)
        overall = 0.0
        for k in range(n_classes):
            size = 0.0
            for j in range(width):
                size += gradient[k, j] ** 2
            memory[1 + k] = size if memory[1 + k] == 0 else 0.9 * memory[1 + k] + 0.1 * size
            overall += memory[1 + k] / n_classes
        for k in range(n_classes):
            step = stride * sigmoid_width / np.sqrt(0.9 * memory[1 + k] + 0.1 * overall + 1e-20)
            for j in range(width):
                if improved:
                    best[k, j] = planes[k, j]
                before = planes[k, j]
                planes[k, j] += _MOMENTUM * velocity[k, j] + step * gradient[k, j]
                velocity[k, j] = -before
            _project(planes[k], bound)
            for j in range(width):
                velocity[k, j] += planes[k, j]


@kernel
def _reprice(prices: Array, which: int, lack: float, urgency: float) -> None:
    change = 0.02 * min(max(lack, -1.0), 1.0) * (prices[which] + urgency)
    prices[which] = min(max(prices[which] + change, 0.0), 200.0)
