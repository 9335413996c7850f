"""Projected gradient ascent for linear scores, on a smoothed count of right predictions.

Each step function becomes a sigmoid whose width shrinks. Each constraint has a Lagrange multiplier
that follows its exact slack, and the best iterate by the exact counts is kept. Once the sigmoids
are narrow, steps look only at the rows near a decision boundary, and their best iterate is
recounted on all.
"""

import math
from typing import NamedTuple

import numpy as np

from hspipe.arrays import Array
from hspipe.families.score.gradient import GradientWork, RowBlocks, Smoothing, evaluate
from hspipe.families.score.tuning import TUNING
from hspipe.search import simd
from hspipe.search.compiled import borrowed, jitable, kernel, llvm_inlined
from hspipe.search.kernel_utils import copy
from hspipe.search.merit import BIG_PENALTY, CONSTRAINTS, Coefficients, merit
from hspipe.search.simd import LANES32, bitmask, broadcast, lane_sum, load, store, where


class State(NamedTuple):
    planes: Array
    best: Array
    candidate: Array  # the best since the rows near a boundary were chosen
    anchor: Array  # the planes when they were chosen
    velocity: Array
    mean_square: Array  # each plane's running mean of its squared gradient
    multipliers: Array  # (totals,)
    totals: Array  # the present ones, and those of the rows left out

    @classmethod
    def at(cls, planes: Array, best: Array, velocity: Array, multipliers: Array) -> "State":
        mean_square, totals = np.zeros(len(planes)), np.zeros((2, len(multipliers)))
        candidate, anchor = best.copy(), best.copy()
        return cls(planes, best, candidate, anchor, velocity, mean_square, multipliers, totals)


class Options(NamedTuple):
    margin: float
    bound: float
    step_size: float  # in sigmoid widths
    base_rate: float  # how fast a violated constraint's multiplier rises from zero
    sharpness: float  # of the constraints' sigmoids, against the objective's
    tolerance: Array  # (totals,): the violation, in rows, at which a multiplier moves fastest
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
def _step(state: State, work: GradientWork, length: float, bound: float) -> None:
    """Take a step with momentum, scaled for each class as in RMSProp, and project it."""
    planes, velocity, mean_square = state.planes, state.velocity, state.mean_square
    (n_classes, width), gradient, overall = planes.shape, work.planes32, 0.0
    for k in range(n_classes):
        size = 0.0
        for j in range(width):
            gradient[k, j] = slope = lane_sum(load(work.slopes, (k, j, 0)))
            size += slope * slope
        mean_square[k] = size if mean_square[k] == 0 else 0.9 * mean_square[k] + 0.1 * size
        overall += mean_square[k] / n_classes
    for k in range(n_classes):
        step = length / math.sqrt(0.9 * mean_square[k] + 0.1 * overall + 1e-20)
        for j in range(width):
            before = planes[k, j]
            planes[k, j] += TUNING.momentum * velocity[k, j] + step * gradient[k, j]
            velocity[k, j] = -before
        _project(planes[k], bound)
        for j in range(width):
            velocity[k, j] += planes[k, j]


@llvm_inlined
def _set_dual_values(coefs: Coefficients, multipliers: Array, dual_values: Array) -> None:
    for stratum in range(len(dual_values)):
        for k in range(dual_values.shape[1]):
            dual_value = 0.0
            for c in range(CONSTRAINTS, len(multipliers)):
                dual_value += multipliers[c] * coefs.unit[c] * coefs.table[stratum, k, c]
            dual_values[stratum, k] = dual_value


@llvm_inlined
def _share_within(distances: Array, reach: float) -> float:
    counts = broadcast(np.float32(0))
    for block in range(len(distances)):
        counts += where(load(distances, (block, 0)) < reach, 1.0, 0.0)
    return lane_sum(counts) / (len(distances) * LANES32)  # type: ignore[no-any-return]


@jitable
def _copy_near(blocks: RowBlocks, distances: Array, reach: float, near: RowBlocks) -> int:
    """Copy the rows within `reach` of a boundary to `near`, and return their count of blocks."""
    width, last, free = blocks.columns.shape[1], -1, 0
    for block in range(len(blocks.stratum)):
        marks = bitmask(load(distances, (block, 0)) < reach)
        while marks:
            lane, marks = simd.trailing_zeros(marks), marks & (marks - 1)
            if not free or near.stratum[last] != blocks.stratum[block]:
                last, free = last + 1, LANES32
                near.stratum[last] = blocks.stratum[block]
                store(near.weight, (last, 0), 0.0)
                for j in range(width):
                    store(near.columns, (last, j, 0), 0.0)
            free -= 1
            near.weight[last, free] = blocks.weight[block, lane]
            for j in range(width):
                near.columns[last, j, free] = blocks.columns[block, j, lane]
    return last + 1


@llvm_inlined
def _drift(planes: Array, anchor: Array) -> float:
    """Return the farthest that any plane has moved."""
    most = 0.0
    for k in range(len(planes)):
        moved = 0.0
        for j in range(planes.shape[1]):
            moved += (planes[k, j] - anchor[k, j]) * (planes[k, j] - anchor[k, j])
        most = max(most, moved)
    return math.sqrt(most)


@llvm_inlined
def _update_multipliers(multipliers: Array, totals: Array, unit: Array, options: Options) -> None:
    for c in range(CONSTRAINTS, len(totals)):
        lack = (TUNING.target_slack - unit[c] * totals[c]) / options.tolerance[c]
        lack = min(max(lack, -1.0), 1.0)
        change = TUNING.multiplier_step * lack * (multipliers[c] + options.base_rate)
        multipliers[c] = min(max(multipliers[c] + change, 0.0), TUNING.max_multiplier)


@kernel
def ascend(
    blocks: RowBlocks, near: RowBlocks, coefs: Coefficients, state: State, options: Options,
    work: GradientWork, widths: Array, best: float,
) -> float:  # fmt: skip
    """Take a step at each of the sigmoids' `widths`, and return the best merit so far."""
    arguments = blocks, near, coefs, state, options, work
    blocks, near, coefs, state, options, work = borrowed(arguments)
    totals, left_out, every = state.totals[0], state.totals[1], len(blocks.stratum)
    count, age, reach, candidate_merit = 0, TUNING.active_steps, 0.0, best
    for at in range(len(widths)):
        width = widths[at]
        smoothing = Smoothing(options.margin, 1 / width, options.sharpness / width)
        _set_dual_values(coefs, state.multipliers, work.dual_values)
        if count:
            evaluate(near, count, coefs, state.planes, smoothing, work, totals)
            for c in range(len(totals)):
                totals[c] += left_out[c]
        else:
            evaluate(blocks, every, coefs, state.planes, smoothing, work, totals)
            reach = TUNING.active_reach * width
            if at % 5 == 0 and _share_within(work.distances, reach) < TUNING.active_share:
                count, age = _copy_near(blocks, work.distances, reach, near), 0
                copy(state.planes, state.anchor)
                evaluate(near, count, coefs, state.planes, smoothing, work, left_out)
                for c in range(len(totals)):
                    left_out[c] = totals[c] - left_out[c]
        reached = merit(totals, coefs.unit, BIG_PENALTY)
        if reached > max(candidate_merit, best):
            candidate_merit = reached
            copy(state.planes, state.candidate)
        _update_multipliers(state.multipliers, totals, coefs.unit, options)
        _step(state, work, options.step_size * width, options.bound)
        age += 1
        going_on = count and age < TUNING.active_steps and at + 1 < len(widths)
        if going_on and _drift(state.planes, state.anchor) < options.drift * reach:
            continue
        if candidate_merit > best and count:
            evaluate(blocks, every, coefs, state.candidate, smoothing, work, totals)
            candidate_merit = merit(totals, coefs.unit, BIG_PENALTY)
        if candidate_merit > best:
            best = candidate_merit
            copy(state.candidate, state.best)
        count = 0
    return best
