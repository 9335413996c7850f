"""Each row's chance of each outcome, from the values of some planes, and the way back to them.

With a plane for each outcome the chances are a softmax. With one plane fewer, the planes are the
splits of a tree, each of which sends a row right with some chance, and the outcomes are its leaves.
"""

from typing import Any

import numpy as np

from hspipe.arrays import Array
from hspipe.search.compiled import jitable
from hspipe.search.simd import filled, load, store, where

_FAR = 30.0  # in log-odds
_NO_CHANCE = 1e-7  # of a turn; products of smaller ones would be slow to compute


@jitable
def _exp(power: Any) -> Any:
    """The series of a thirty-second of the power, squared five times."""
    power = where(power < -_FAR, -_FAR, where(power > _FAR, _FAR, power)) * (1 / 32)
    result = filled(np.float32(1))
    for order in range(7, 0, -1):
        result = 1.0 + result * (power * (1 / order))
    for _ in range(5):
        result *= result
    return result


@jitable
def spread(sharpness: float, nodes: Array, turns: Array) -> None:
    """Turn the values in `turns` into the outcomes' chances, in the last of `nodes`."""
    n_planes = len(turns)
    if len(nodes) > 2 * n_planes:
        store(nodes, (0, 0), 1.0)
        for k in range(n_planes):
            turn = 1.0 / (1.0 + _exp(-sharpness * load(turns, (k, 0))))
            turn, reach = where(turn > _NO_CHANCE, turn, 0.0), load(nodes, (k, 0))
            store(turns, (k, 0), turn)
            store(nodes, (2 * k + 1, 0), reach * (1.0 - turn))
            store(nodes, (2 * k + 2, 0), reach * turn)
        return
    top, mass = load(turns, (0, 0)), filled(np.float32(0))
    for k in range(n_planes):
        top = where(load(turns, (k, 0)) > top, load(turns, (k, 0)), top)
    for k in range(n_planes):
        odds = _exp(sharpness * (load(turns, (k, 0)) - top))
        store(turns, (k, 0), odds)
        mass += odds
    for k in range(n_planes):
        store(nodes, (n_planes + k, 0), load(turns, (k, 0)) / mass)


@jitable
def gather(nodes: Array, turns: Array) -> None:
    """Turn the outcomes' gains, in the last of `nodes`, into the values' slopes, in `turns`.

    An outcome's gain is its chance, times what it pays above the mean.
    """
    n_planes = len(turns)
    for k in range(n_planes - 1, -1, -1):
        if len(nodes) > 2 * n_planes:
            right = load(nodes, (2 * k + 2, 0))
            both = right + load(nodes, (2 * k + 1, 0))
            store(nodes, (k, 0), both)
            store(turns, (k, 0), right - load(turns, (k, 0)) * both)
        else:
            store(turns, (k, 0), load(nodes, (n_planes + k, 0)))
