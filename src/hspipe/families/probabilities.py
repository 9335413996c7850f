"""The probability of each outcome from the values of some planes, with its backward pass.

With a plane for each outcome the probabilities are a softmax. With one plane fewer, the planes are
the splits of a soft tree, each of which sends a row right with some probability, and the outcomes
are its leaves.
"""

from typing import Any

import numpy as np

from hspipe.arrays import Array
from hspipe.search.compiled import jitable
from hspipe.search.simd import broadcast, load, store, where

_FAR = 30.0  # in log-odds
_NEGLIGIBLE = 1e-7  # a probability; products of smaller ones would be slow to compute


@jitable
def _exp(power: Any) -> Any:
    """The series of a thirty-second of the power, squared five times."""
    power = where(power < -_FAR, -_FAR, where(power > _FAR, _FAR, power)) * (1 / 32)
    result = broadcast(np.float32(1))
    for order in range(7, 0, -1):
        result = 1.0 + result * (power * (1 / order))
    for _ in range(5):
        result *= result
    return result


@jitable
def forward(sharpness: float, nodes: Array, gates: Array) -> None:
    """Turn the values in `gates` into the outcomes' probabilities, in the last of `nodes`."""
    n_planes = len(gates)
    if len(nodes) > 2 * n_planes:
        store(nodes, (0, 0), 1.0)
        for k in range(n_planes):
            gate = 1.0 / (1.0 + _exp(-sharpness * load(gates, (k, 0))))
            gate, reach = where(gate > _NEGLIGIBLE, gate, 0.0), load(nodes, (k, 0))
            store(gates, (k, 0), gate)
            store(nodes, (2 * k + 1, 0), reach * (1.0 - gate))
            store(nodes, (2 * k + 2, 0), reach * gate)
        return
    top, mass = load(gates, (0, 0)), broadcast(np.float32(0))
    for k in range(n_planes):
        top = where(load(gates, (k, 0)) > top, load(gates, (k, 0)), top)
    for k in range(n_planes):
        odds = _exp(sharpness * (load(gates, (k, 0)) - top))
        store(gates, (k, 0), odds)
        mass += odds
    for k in range(n_planes):
        store(nodes, (n_planes + k, 0), load(gates, (k, 0)) / mass)


@jitable
def backward(nodes: Array, gates: Array) -> None:
    """Turn the outcomes' gains, in the last of `nodes`, into the values' gradients, in `gates`.

    An outcome's gain is its probability, times its value above the mean.
    """
    n_planes = len(gates)
    for k in range(n_planes - 1, -1, -1):
        if len(nodes) > 2 * n_planes:
            right = load(nodes, (2 * k + 2, 0))
            both = right + load(nodes, (2 * k + 1, 0))
            store(nodes, (k, 0), both)
            store(gates, (k, 0), right - load(gates, (k, 0)) * both)
        else:
            store(gates, (k, 0), load(nodes, (n_planes + k, 0)))
