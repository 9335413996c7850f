"""Annealing one split of a tree, on the rows for which it matters.

Planes end in minus the offset and are kept at the norm bound, where the margin is widest.
"""

import numpy as np

from hspipe.arrays import Array
from hspipe.search.compiled import kernel
from hspipe.search.lanes import dot
from hspipe.search.line import STEPS, Border, Climate, Line, aim_along, apply, choose_step, pivot
from hspipe.search.tallies import PLAIN, WITH_MARGIN, copy, draw, merit

_MOVES = 16  # for each visit to a split
_KICK_CHANCE = 0.25
_OFFSET_CHANCE, _SPARSE_CHANCE = 0.15, 0.55  # the other directions follow a smoothed gradient


@kernel
def _stretch(plane: Array, bound: float) -> None:
    norm = 0.0
    for j in range(len(plane) - 1):
        norm += abs(plane[j])
    if max(norm, abs(plane[-1])) < 1e-9 * bound:
        plane[-1] = -bound
    factor = bound / max(norm, abs(plane[-1]))
    for j in range(len(plane)):
        plane[j] *= factor


@kernel
def _place(plane: Array, border: Border, n: int, climate: Climate, base: Array, out: Array) -> None:
    """Set the rows' values for `plane`, and tally them on top of `base`, where all go left."""
    columns, value, share, right, left, flips, _ = border
    apply(columns, n, plane, value)
    out[WITH_MARGIN] = 0.0
    for sign, gains in ((1.0, right), (-1.0, left)):
        for i in range(n):
            ahead = sign * value[i]
            share[i] = (ahead >= climate.margin) + climate.wide_pay * (ahead >= climate.wide)
        out[WITH_MARGIN] += dot(share, gains, n)
    for i in range(n):
        share[i] = value[i] >= 0
    for c in range(PLAIN, len(out)):
        out[c] = base[c] + dot(share, flips[c], n)


@kernel
def _aim(plane: Array, border: Border, n: int, limit: int, width: float, direction: Array) -> None:
    """Draw a direction within the L0 limit: the offset, a few features, or a smoothed gradient."""
    n_features, spare, kind = len(plane) - 1, limit, np.random.random()
    for j in range(n_features):
        direction[j] = 0.0
        spare -= plane[j] != 0
    direction[-1] = 1.0
    if kind >= _OFFSET_CHANCE + _SPARSE_CHANCE:
        _aim_uphill(plane, border, n, spare, width, direction)
    elif kind >= _OFFSET_CHANCE:
        for _ in range(1 + draw(3)):
            j = draw(n_features)
            if plane[j] != 0 or spare > 0:
                spare -= plane[j] == 0 and direction[j] == 0
                direction[j] = np.random.standard_normal()
        pivot(border, n, direction)


@kernel
def _aim_uphill(
    plane: Array, border: Border, n: int, spare: int, width: float, direction: Array
) -> None:
    columns, value, pull, right, left, flips, _ = border
    strength, steepness = flips[WITH_MARGIN], 1 / width  # the line search leaves that row unused
    for i in range(n):
        wish = right[i] - left[i]
        ahead = value[i] * (steepness if wish > 0 else -steepness)
        pull[i] = wish / (1 + ahead * ahead * (1.0 if ahead > 0 else 0.1)) ** 2
        strength[i] = abs(pull[i])
    mass, net = dot(strength, columns[-1], n) + 1e-30, dot(pull, columns[-1], n)
    newcomer, strongest, direction[-1] = -1, 0.0, 0.0
    for j in range(len(plane) - 1):
        if plane[j] == 0 and spare <= 0:
            continue
        centre = dot(strength, columns[j], n) / mass
        along = dot(pull, columns[j], n) - net * centre
        direction[j] = along if plane[j] != 0 else 0.0
        direction[-1] -= direction[j] * centre
        if plane[j] == 0 and abs(along) > strongest:
            newcomer, strongest = j, abs(along)
    if newcomer >= 0 and np.random.random() < 0.5:
        direction[newcomer] = dot(pull, columns[newcomer], n)
        pivot(border, n, direction)


@kernel
def _kick(plane: Array, border: Border, n: int, scratch: Array) -> None:
    """Drop one feature, which makes room for another, or start afresh from a single feature."""
    feature = draw(len(plane) - 1)
    scratch.fill(0.0)
    if plane[feature] != 0 and np.random.random() < 0.8:
        scratch[feature] = -plane[feature]
        pivot(border, n, scratch)
        for j in range(len(plane)):
            plane[j] += scratch[j]
        return
    scratch[feature] = 1.0 if np.random.random() < 0.5 else -1.0
    scratch[-1] = -scratch[feature] * border.columns[feature, draw(n)] - 0.01
    copy(scratch, plane)


@kernel
def _accepts(new: Array, old: Array, climate: Climate) -> bool:
    gain = merit(new, climate.unit, climate.price) - merit(old, climate.unit, climate.price)
    return bool(gain >= climate.temperature * np.log(np.random.random() + 1e-300))


@kernel
def anneal_split(
    split: Array, border: Border, n: int, climate: Climate, bound: float, limit: int, base: Array,
    tally: Array,
) -> bool:  # fmt: skip
    """Move the plane `split` and its `tally`, and say whether the move was kept."""
    plane, moved, direction, trial = split.copy(), split.copy(), split.copy(), tally.copy()
    _place(plane, border, n, climate, base, tally)
    before = tally.copy()
    if np.random.random() < _KICK_CHANCE:
        _kick(plane, border, n, moved)
        _stretch(plane, bound)
        _place(plane, border, n, climate, base, tally)
    for _ in range(_MOVES):
        reach = 1.5 * bound * np.exp(-4.5 * np.random.random())
        _aim(plane, border, n, limit, 0.5 * reach, direction)
        speed = aim_along(border, n, direction)
        if speed < 1e-9:
            continue
        copy(tally, trial)
        line = Line(reach / (STEPS * speed), -STEPS, STEPS)
        step = line.spacing * choose_step(border, n, line, climate, trial)
        if step == 0:
            continue
        for j in range(len(plane)):
            moved[j] = plane[j] + step * direction[j]
        # Stretching back to the bound changes the margins, so the move is tallied again.
        _stretch(moved, bound)
        _place(moved, border, n, climate, base, trial)
        if _accepts(trial, tally, climate):
            copy(moved, plane)
            copy(trial, tally)
        else:
            apply(border.columns, n, plane, border.value)
    if not _accepts(tally, before, climate):
        copy(before, tally)
        return False
    copy(plane, split)
    return True
