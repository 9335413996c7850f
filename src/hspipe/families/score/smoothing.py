"""Projected gradient ascent on a smoothed count, for scores.

Each step function becomes a sigmoid whose width is annealed. Each requirement has a price driven by
its exact total, and the best iterate by the exact counts is kept. Once the sigmoids are narrow, a
stretch of steps looks only at the rows near a border, and its best iterate is recounted on all.
"""

import math
from typing import NamedTuple

import numpy as np

from hspipe.arrays import Array
from hspipe.families.score.survey import Focus, Survey, survey
from hspipe.families.score.tiles import Tiles, pack_near
from hspipe.search.compiled import borrowed, kernel, llvm_inlined
from hspipe.search.simd import SINGLES, filled, load, total, where
from hspipe.search.tallies import FORBIDDING, REQUIRED, Pays, copy, merit

_MOMENTUM = 0.9
_PRICE_STEP, _MOST_PRICE = 0.02, 200.0
_SPARE = 0.25  # the rows by which the prices aim to clear each requirement
_STRETCH = 60  # steps
_REACH = 8.0  # widths; the slope of a sigmoid is a thousandth of its peak there
_FEW = 0.6  # the share of rows under which it pays to copy them out


class Ascent(NamedTuple):
    planes: Array
    best: Array
    hopeful: Array  # the best of a stretch
    anchor: Array  # where it began
    velocity: Array
    steepness: Array  # each plane's running mean of its squared gradient
    prices: Array  # (tally,)
    tallies: Array  # the present one, and that of the rows left out of a stretch

    @classmethod
    def at(cls, planes: Array, best: Array, velocity: Array, prices: Array) -> "Ascent":
        hopeful, anchor, tallies = best.copy(), best.copy(), np.zeros((2, len(prices)))
        return cls(planes, best, hopeful, anchor, velocity, np.zeros(len(planes)), prices, tallies)


class Style(NamedTuple):
    margin: float
    bound: float
    stride: float  # in sigmoid widths
    urgency: float  # how fast a missed requirement's price rises from zero
    sharpness: float  # of the requirements' sigmoids, beside the objective's
    leeway: Array  # (tally,): the violation, in rows, at which a price moves fastest
    drift: float  # how far planes may move, for each unit of reach, before far rows matter again


@llvm_inlined
def _project(plane: Array, bound: float) -> None:
    """Move the weights to the nearest point of the L1 ball, and clip the offset."""
    cut = 0.0
    for _ in range(len(plane)):
        mass, count = 0.0, 0
        for j in range(len(plane) - 1):
            mass += abs(plane[j]) if abs(plane[j]) > cut else 0.0
            count += abs(plane[j]) > cut
        if count == 0 or (mass - bound) / count <= cut:
            break
        cut = (mass - bound) / count
    for j in range(len(plane) - 1):
        plane[j] -= min(max(plane[j], -cut), cut)
    plane[-1] = min(max(plane[-1], -bound), bound)


@llvm_inlined
def _step(state: Ascent, room: Survey, length: float, bound: float) -> None:
    planes, velocity, steepness = state.planes, state.velocity, state.steepness
    (n_classes, width), gradient, overall = planes.shape, room.factors, 0.0
    for k in range(n_classes):
        size = 0.0
        for j in range(width):
            gradient[k, j] = slope = total(load(room.slopes, (k, j, 0)))
            size += slope * slope
        steepness[k] = size if steepness[k] == 0 else 0.9 * steepness[k] + 0.1 * size
        overall += steepness[k] / n_classes
    for k in range(n_classes):
        step = length / math.sqrt(0.9 * steepness[k] + 0.1 * overall + 1e-20)
        for j in range(width):
            before = planes[k, j]
            planes[k, j] += _MOMENTUM * velocity[k, j] + step * gradient[k, j]
            velocity[k, j] = -before
        _project(planes[k], bound)
        for j in range(width):
            velocity[k, j] += planes[k, j]


@llvm_inlined
def _set_stakes(pays: Pays, prices: Array, stakes: Array) -> None:
    for kind in range(len(stakes)):
        for k in range(stakes.shape[1]):
            stake = 0.0
            for c in range(REQUIRED, len(prices)):
                stake += prices[c] * pays.unit[c] * pays.table[kind, k, c]
            stakes[kind, k] = stake


@llvm_inlined
def _share_within(distances: Array, reach: float) -> float:
    counts = filled(np.float32(0))
    for tile in range(len(distances)):
        counts += where(load(distances, (tile, 0)) < reach, 1.0, 0.0)
    return total(counts) / (len(distances) * SINGLES)  # type: ignore[no-any-return]


@llvm_inlined
def _drift(planes: Array, anchor: Array) -> float:
    most = 0.0
    for k in range(len(planes)):
        moved = 0.0
        for j in range(planes.shape[1]):
            moved += (planes[k, j] - anchor[k, j]) * (planes[k, j] - anchor[k, j])
        most = max(most, moved)
    return math.sqrt(most)


@llvm_inlined
def _adjust_prices(prices: Array, tally: Array, unit: Array, style: Style) -> None:
    for c in range(REQUIRED, len(tally)):
        lack = min(max((_SPARE - unit[c] * tally[c]) / style.leeway[c], -1.0), 1.0)
        change = _PRICE_STEP * lack * (prices[c] + style.urgency)
        prices[c] = min(max(prices[c] + change, 0.0), _MOST_PRICE)


@kernel
def ascend(
    tiles: Tiles, near: Tiles, pays: Pays, state: Ascent, style: Style, room: Survey, widths: Array,
    best: float,
) -> float:  # fmt: skip
    """Take a step at each of the sigmoids' `widths`, and return the best merit so far."""
    tiles, near, pays, state, style, room = borrowed((tiles, near, pays, state, style, room))
    tally, left_out, every = state.tallies[0], state.tallies[1], len(tiles.kind)
    count, age, reach, hope = 0, _STRETCH, 0.0, best
    for at in range(len(widths)):
        width = widths[at]
        focus = Focus(style.margin, 1 / width, style.sharpness / width)
        _set_stakes(pays, state.prices, room.stakes)
        if count:
            survey(near, count, pays, state.planes, focus, room, tally)
            for c in range(len(tally)):
                tally[c] += left_out[c]
        else:
            survey(tiles, every, pays, state.planes, focus, room, tally)
            reach = _REACH * width
            if at % 5 == 0 and _share_within(room.distances, reach) < _FEW:
                count, age = pack_near(tiles, room.distances, reach, near), 0
                copy(state.planes, state.anchor)
                survey(near, count, pays, state.planes, focus, room, left_out)
                for c in range(len(tally)):
                    left_out[c] = tally[c] - left_out[c]
        reached = merit(tally, pays.unit, FORBIDDING)
        if reached > max(hope, best):
            hope = reached
            copy(state.planes, state.hopeful)
        _adjust_prices(state.prices, tally, pays.unit, style)
        _step(state, room, style.stride * width, style.bound)
        age += 1
        going_on = count and age < _STRETCH and at + 1 < len(widths)
        if going_on and _drift(state.planes, state.anchor) < style.drift * reach:
            continue
        if hope > best and count:
            survey(tiles, every, pays, state.hopeful, focus, room, tally)
            hope = merit(tally, pays.unit, FORBIDDING)
        if hope > best:
            best = hope
            copy(state.hopeful, state.best)
        count = 0
    return best
