"""Annealed smoothing, for any step problem.

Each step becomes a ramp whose width shrinks. The point follows the smoothed objective with
momentum, and is projected on the domain and on the constraints, which take their values from the
true steps and their slopes from the ramps.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hspipe.arrays import Array, Floats, Ints, Sparse
from hspipe.problem.magnitudes import rows_times
from hspipe.problem.ruler import Ruler
from hspipe.search.compiled import kernel
from hspipe.search.packed import Packed, packed

_FEW_TOTALS = 4
_MOMENTUM = 0.8
_STRIDE = 0.25  # of a move, in widths, for each variable
_FARTHEST = 8.0  # widths, beyond which a ramp is flat


class Polyhedron(NamedTuple):
    """Rows of length 1. The first ones are the totals, and are dense."""

    rows: Packed
    least: Array
    most: Array
    duals: Array
    lower: Array
    upper: Array


class Smoother:
    """Unless it is `compiled`, Python runs the projection itself, which suits a few variables."""

    def __init__(self, ruler: Ruler, compiled: bool) -> None:
        self.ruler, problem, units = ruler, ruler.problem, ruler.units
        domain, scaled = problem.domain, sparse.diags_array(units)
        self.advance = _advance if compiled else inspect.unwrap(_advance)
        self.block = ruler.block.astype(np.float32)
        self.offset = (ruler.offset + ruler.slack).astype(np.float32)
        self.weights = problem.weights
        if len(problem.constant) <= _FEW_TOTALS:
            self.weights = self.weights.toarray().astype(np.float32)
        self.linear = (problem.linear @ scaled).toarray()
        limits = domain.matrix @ scaled
        lengths = np.sqrt(limits.power(2).sum(axis=1)) + 1e-300
        totals, none = np.ones(self.linear.shape), np.full(len(self.linear), np.inf)
        self.room = Polyhedron(
            packed(sparse.vstack([sparse.csr_array(totals), rows_times(1 / lengths, limits)])),
            np.concatenate([-none, domain.row_lower / lengths]),
            np.concatenate([none, domain.row_upper / lengths]),
            np.zeros(len(none) + len(lengths)),
            domain.lower / units,
            domain.upper / units,
        )
        self.slopes = self.room.rows.data[: totals.size].reshape(totals.shape)
        entries = len(self.room.rows.data)
        self.sweeps = int(np.clip(ruler.matrix.nnz // (10 * entries), 4, 20))
        self.step_work = 7e-5 + 1.3 * ruler.work + 4e-9 * self.weights.size
        self.step_work += (4e-9 if compiled else 2e-6) * self.sweeps * entries
        if sparse.issparse(self.weights):
            self.step_work += 1e-4 + 5e-10 * self.weights.nnz * ruler.matrix.nnz / len(self.offset)

    def annealed(
        self, x: Floats, widths: Floats, luck: Floats, spend: Callable[[float], bool]
    ) -> Floats:
        """Follow the `widths` from x, while `spend` allows. `luck` multiplies the terms' slopes."""
        ruler, room = self.ruler, self.room
        z, velocity, push = x / ruler.units, np.zeros(len(x)), 1.0
        columns, constant = ruler.columns, ruler.problem.constant
        room.duals[:], luck = 0.0, luck.astype(np.float32)
        for done, width in enumerate(widths.tolist()):
            totals, self.slopes[:] = constant + self.linear @ z, self.linear
            self._add_steps(z, width, luck if 2 * done < len(widths) else 1.0, totals)
            stride = _STRIDE * width * len(columns) ** 0.5
            moved = self.advance(z, velocity, room, totals, push * stride, stride, self.sweeps)
            push = min(max(push * (1.15 if moved < stride else 0.8), 0.02), 10.0)
            if not spend(self.step_work):
                break
        return z * ruler.units

    def _add_steps(self, z: Floats, width: float, luck: Array | float, totals: Floats) -> None:
        """Add the steps' values to the totals, and the ramps' slopes to theirs."""
        ruler, weights, owners = self.ruler, self.weights, self.ruler.problem.terms.row_term
        rows = self.block @ (z * ruler.units)[ruler.columns].astype(np.float32) + self.offset
        values = ruler.term_values(rows)[1]
        totals += weights @ (values >= 0).astype(np.float32)
        spread = 1 + np.minimum(np.abs(values) / width, _FARTHEST) ** 2
        ramps = luck * (spread < _FARTHEST**2) / (2 * width * spread * np.sqrt(spread))
        pulls = weights * ramps.astype(np.float32)
        if len(rows) > len(values):  # a term's slope is that of the row which decides it
            deciding, found = np.zeros(len(values), int), np.flatnonzero(rows == values[owners])
            deciding[owners[found]] = found
            pulls = _spread_out(pulls, deciding, len(rows))
        if sparse.issparse(pulls):
            slopes = pulls.astype(np.float32).tocsr() @ self.block
            slopes = slopes.toarray() if sparse.issparse(slopes) else slopes
        else:
            slopes = np.array([pull @ self.block for pull in pulls])
        self.slopes[:, ruler.columns] += slopes * ruler.units[ruler.columns]


def _spread_out(pulls: Array | Sparse, columns: Ints, width: int) -> Array | Sparse:
    if sparse.issparse(pulls):
        entries = sparse.coo_array(pulls)
        places = entries.row, columns[entries.col]
        return sparse.csr_array((entries.data, places), (pulls.shape[0], width))
    wide = np.zeros((len(pulls), width), np.float32)
    wide[:, columns] = pulls
    return wide


@kernel
def _advance(
    z: Array, velocity: Array, room: Polyhedron, totals: Array, push: float, stride: float,
    sweeps: int,
) -> float:  # fmt: skip
    """Move z, by coordinate ascent on the projection's duals, and return the length of the move."""
    rows, size = room.rows, len(z)
    for total in range(len(totals)):
        length, here = 1e-300, 0.0
        for j in range(size):
            length += rows.data[total * size + j] ** 2
        length = np.sqrt(length)
        for j in range(size):
            rows.data[total * size + j] /= length
            here += rows.data[total * size + j] * z[j]
        room.least[total] = here + min(-0.3 * totals[total] / length, stride)
    aim = np.empty(size)
    for j in range(size):
        aim[j] = z[j] + _MOMENTUM * velocity[j] + push * rows.data[j]
    for sweep in range(sweeps + 1):
        for row in range(1, len(room.duals)):
            change = room.duals[row]
            if sweep:
                value, free = 0.0, 0.02
                for at in range(rows.starts[row], rows.starts[row + 1]):
                    j = rows.places[at]
                    inside = min(max(aim[j], room.lower[j]), room.upper[j])
                    value += rows.data[at] * inside
                    free += rows.data[at] ** 2 * (inside == aim[j])
                dual = max(change + (room.least[row] - value) / free, 0.0)
                dual += min(change + (room.most[row] - value) / free, 0.0)
                room.duals[row] = min(dual, 100 * stride) if row < len(totals) else dual
                change = room.duals[row] - change
            if change != 0:
                for at in range(rows.starts[row], rows.starts[row + 1]):
                    aim[rows.places[at]] += change * rows.data[at]
    moved = 0.0
    for j in range(size):
        velocity[j] = min(max(aim[j], room.lower[j]), room.upper[j]) - z[j]
        z[j] += velocity[j]
        moved += velocity[j] ** 2
    return float(np.sqrt(moved))
