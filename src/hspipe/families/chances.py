"""Each row's chance of each outcome, from the values of some planes, and the way back to them.

With a plane for each outcome the chances are a softmax. With one plane fewer, the planes are the
splits of a tree, each of which sends a row right with some chance, and the outcomes are its leaves.
"""

from typing import Any, NamedTuple

import numpy as np

from hspipe.arrays import Array, Floats, Ints
from hspipe.search.compiled import assembly, part
from hspipe.search.lanes import SINGLES, filled, load, padded, runs_by_kind, store, total, where

_FAR = 30.0  # in log-odds
_NO_CHANCE = 1e-7  # of a turn; products of smaller ones would be slow to compute
_MASSES, _PAYS, _LOGS = range(3)


class _Room(NamedTuple):
    kind: Array  # (runs,)
    weights: Array  # (2, rows): 1 for each real row, and its weight
    nodes: Array  # (planes and then outcomes, lanes)
    turns: Array  # (planes, lanes): the chance of going right
    masses: Array  # (kinds, outcomes, 2)
    means: Array  # (rows,)


class Chances:
    """Sums over rows. Those of one kind are padded to whole runs, and `places` lists them all."""

    def __init__(
        self, kind: Ints, weight: Floats, n_kinds: int, n_planes: int, n_outcomes: int
    ) -> None:
        kind_of_run, places, used = runs_by_kind(kind)
        self.places, self.used = places.ravel(), used.ravel()
        self._room = _Room(
            kind_of_run, np.array([self.used, self.used * weight[self.places]], np.float32),
            padded((n_planes + n_outcomes, SINGLES), np.float32),
            padded((n_planes, SINGLES), np.float32), np.zeros((n_kinds, n_outcomes, 2)),
            np.zeros(len(self.used), np.float32),
        )  # fmt: skip

    def masses(self, values: Array, sharpness: float) -> Floats:
        """Return the rows and the weight to be expected, as (kinds, outcomes, 2)."""
        self._room.masses[:] = 0
        _expect(values, sharpness, self._room.masses, self._room, _MASSES, values)
        return self._room.masses.copy()

    def slopes(self, values: Array, sharpness: float, pays: Floats) -> Array:
        """Return the gradient of the sum of `pays` times the masses."""
        slopes = np.empty_like(values)
        _expect(values, sharpness, np.ascontiguousarray(pays), self._room, _PAYS, slopes)
        return slopes

    def log_likelihood(self, values: Array, likely: Floats) -> tuple[float, Array]:
        """Return it with its gradient. `likely` is each kind's chance, given each outcome."""
        slopes, pays = np.empty_like(values), np.zeros_like(self._room.masses)
        pays[..., 0] = likely
        _expect(values, 1.0, pays, self._room, _LOGS, slopes)
        return float(np.log(self._room.means).sum(dtype=float)), slopes


@part
def _exp(power: Any) -> Any:
    """The series of a thirty-second of the power, squared five times."""
    power = where(power < -_FAR, -_FAR, where(power > _FAR, _FAR, power)) * (1 / 32)
    result = filled(np.float32(1))
    for order in range(7, 0, -1):
        result = 1.0 + result * (power * (1 / order))
    for _ in range(5):
        result *= result
    return result


@part
def _spread(values: Array, i: int, sharpness: float, nodes: Array, turns: Array) -> None:
    """Put the chances of the run at row i in the last of `nodes`."""
    n_planes = len(values)
    if len(nodes) > 2 * n_planes:
        store(nodes, (0, 0), 1.0)
        for k in range(n_planes):
            turn = 1.0 / (1.0 + _exp(-sharpness * load(values, (k, i))))
            turn, reach = where(turn > _NO_CHANCE, turn, 0.0), load(nodes, (k, 0))
            store(turns, (k, 0), turn)
            store(nodes, (2 * k + 1, 0), reach * (1.0 - turn))
            store(nodes, (2 * k + 2, 0), reach * turn)
        return
    top, mass = load(values, (0, i)), filled(np.float32(0))
    for k in range(n_planes):
        top = where(load(values, (k, i)) > top, load(values, (k, i)), top)
    for k in range(n_planes):
        odds = _exp(sharpness * (load(values, (k, i)) - top))
        store(turns, (k, 0), odds)
        mass += odds
    for k in range(n_planes):
        store(nodes, (n_planes + k, 0), load(turns, (k, 0)) / mass)


@assembly
def _expect(
    values: Array, sharpness: float, pays: Array, room: _Room, wanted: int, slopes: Array
) -> None:
    nodes, turns, masses, n_planes = room.nodes, room.turns, room.masses, len(values)
    for run in range(len(room.kind)):
        i, kind, mean = run * SINGLES, room.kind[run], filled(np.float32(0))
        used, weight = load(room.weights, (0, i)), load(room.weights, (1, i))
        _spread(values, i, sharpness, nodes, turns)
        for outcome in range(masses.shape[1]):
            chance = load(nodes, (n_planes + outcome, 0))
            if wanted == _MASSES:
                masses[kind, outcome, 0] += total(chance * used)
                masses[kind, outcome, 1] += total(chance * weight)
            mean += chance * (pays[kind, outcome, 0] * used + pays[kind, outcome, 1] * weight)
        if wanted == _MASSES:
            continue
        mean = where(used > 0.0, mean, 1.0)
        store(room.means, i, mean)
        factor = used / mean if wanted == _LOGS else used * sharpness
        # Each node now gets what its rows gain over the mean, in place of its chance.
        for outcome in range(masses.shape[1]):
            pay, at = pays[kind, outcome, 0] + pays[kind, outcome, 1] * weight, n_planes + outcome
            store(nodes, (at, 0), load(nodes, (at, 0)) * (pay - mean) * factor)
        for k in range(n_planes - 1, -1, -1):
            if len(nodes) > 2 * n_planes:
                right = load(nodes, (2 * k + 2, 0))
                both = right + load(nodes, (2 * k + 1, 0))
                store(nodes, (k, 0), both)
                store(slopes, (k, i), right - load(turns, (k, 0)) * both)
            else:
                store(slopes, (k, i), load(nodes, (n_planes + k, 0)))
