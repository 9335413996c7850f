"""Projected gradient ascent on a smoothed step problem, with the smoothing driven towards zero.

Each step becomes a ramp whose width shrinks. The point follows the smoothed objective with
momentum, and is projected on the domain and on the linearized constraints, which take their values
from the true steps and their slopes from the ramps. A cone enters by its tangent at the point, so
the last point can lie a little outside the domain, and the caller must check it.
"""

import inspect
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hspipe.arrays import Array, Floats, Ints, Sparse
from hspipe.problem.magnitudes import rows_times
from hspipe.problem.row_scaling import RowScaling
from hspipe.search.compiled import kernel
from hspipe.search.cone_tangents import ConeTangents
from hspipe.search.kernel_utils import CSR, as_csr

_FEW_TOTALS = 4
_MOMENTUM = 0.8
_STEP_SIZE = 0.25  # of a move, in widths, for each variable
_FARTHEST = 8.0  # widths, beyond which a ramp is flat


class Polyhedron(NamedTuple):
    """What a point is projected on. Rows have length 1: dense totals, limits, and then tangents."""

    rows: CSR
    least: Array
    most: Array
    duals: Array
    lower: Array
    upper: Array


class Smoother:
    """Unless it is `compiled`, Python runs the projection itself, which suits a few variables."""

    def __init__(self, scaling: RowScaling, compiled: bool) -> None:
        self.scaling, problem, units = scaling, scaling.problem, scaling.units
        domain, scaled = problem.domain, sparse.diags_array(units)
        self.advance = _advance if compiled else inspect.unwrap(_advance)
        self.block = scaling.block.astype(np.float32)
        self.offset = (scaling.offset + scaling.tolerance).astype(np.float32)
        self.weights = problem.weights
        if len(problem.constant) <= _FEW_TOTALS:
            self.weights = self.weights.toarray().astype(np.float32)
        self.linear = (problem.linear @ scaled).toarray()
        limits = domain.matrix @ scaled
        lengths = np.sqrt(limits.power(2).sum(axis=1)) + 1e-300
        totals, none = np.ones(self.linear.shape), np.full(len(self.linear), np.inf)
        self.tangents = None if domain.cones is None else ConeTangents(domain.cones, units)
        blocks = [sparse.csr_array(totals), rows_times(1 / lengths, limits)]
        blocks += [] if self.tangents is None else [self.tangents.pattern]
        unset = np.full(0 if domain.cones is None else len(domain.cones), np.inf)
        self.region = Polyhedron(
            as_csr(sparse.vstack(blocks)),
            np.concatenate([-none, domain.row_lower / lengths, -unset]),
            np.concatenate([none, domain.row_upper / lengths, unset]),
            np.zeros(len(none) + len(lengths) + len(unset)),
            domain.lower / units,
            domain.upper / units,
        )
        self.slopes = self.region.rows.data[: totals.size].reshape(totals.shape)
        entries, nonzeros = len(self.region.rows.data), scaling.matrix.nnz
        self.sweeps = int(np.clip(nonzeros // (10 * entries), 4, 20))
        self.step_work = 7e-5 + 1.3 * scaling.work + 4e-9 * self.weights.size
        self.step_work += (4e-9 if compiled else 2e-6) * self.sweeps * entries
        self.step_work += 0.0 if self.tangents is None else self.tangents.work
        if sparse.issparse(self.weights):
            self.step_work += 1e-4 + 5e-10 * self.weights.nnz * nonzeros / len(self.offset)

    def annealed(
        self, x: Floats, widths: Floats, noise: Floats, spend: Callable[[float], bool]
    ) -> Floats:
        """Step at each of the `widths`, while `spend` allows. `noise` scales the terms' slopes."""
        scaling, region = self.scaling, self.region
        z, velocity, push = x / scaling.units, np.zeros(len(x)), 1.0
        columns, constant = scaling.columns, scaling.problem.constant
        region.duals[:], noise = 0.0, noise.astype(np.float32)
        for done, width in enumerate(widths.tolist()):
            totals, self.slopes[:] = constant + self.linear @ z, self.linear
            self._add_steps(z, width, noise if 2 * done < len(widths) else 1.0, totals)
            self._place_tangents(z)
            step_size = _STEP_SIZE * width * len(columns) ** 0.5
            ascent = push * step_size
            moved = self.advance(z, velocity, region, totals, ascent, step_size, self.sweeps)
            push = min(max(push * (1.15 if moved < step_size else 0.8), 0.02), 10.0)
            if not spend(self.step_work):
                break
        return z * scaling.units

    def _place_tangents(self, z: Floats) -> None:
        if self.tangents is not None:
            entries, levels = self.tangents.at(z)
            rows, most = self.region.rows, self.region.most
            rows.data[len(rows.data) - len(entries) :], most[-len(levels) :] = entries, levels

    def _add_steps(self, z: Floats, width: float, noise: Array | float, totals: Floats) -> None:
        """Add the steps' values to the totals, and the ramps' slopes to theirs."""
        scaling, weights, owners = self.scaling, self.weights, self.scaling.problem.terms.row_term
        rows = self.block @ (z * scaling.units)[scaling.columns].astype(np.float32) + self.offset
        values = scaling.term_values(rows)[1]
        totals += weights @ (values >= 0).astype(np.float32)
        spread = 1 + np.minimum(np.abs(values) / width, _FARTHEST) ** 2
        ramps = noise * (spread < _FARTHEST**2) / (2 * width * spread * np.sqrt(spread))
        gradients = weights * ramps.astype(np.float32)
        if len(rows) > len(values):  # a term's slope is that of the row which decides it
            deciding, found = np.zeros(len(values), int), np.flatnonzero(rows == values[owners])
            deciding[owners[found]] = found
            gradients = _scattered(gradients, deciding, len(rows))
        if sparse.issparse(gradients):
            slopes = gradients.astype(np.float32).tocsr() @ self.block
            slopes = slopes.toarray() if sparse.issparse(slopes) else slopes
        else:
            slopes = np.array([gradient @ self.block for gradient in gradients])
        self.slopes[:, scaling.columns] += slopes * scaling.units[scaling.columns]


def _scattered(gradients: Array | Sparse, columns: Ints, width: int) -> Array | Sparse:
    if sparse.issparse(gradients):
        entries = sparse.coo_array(gradients)
        places = entries.row, columns[entries.col]
        return sparse.csr_array((entries.data, places), (gradients.shape[0], width))
    wide = np.zeros((len(gradients), width), np.float32)
    wide[:, columns] = gradients
    return wide


@kernel
def _advance(
    z: Array, velocity: Array, region: Polyhedron, totals: Array, push: float, step_size: float,
    sweeps: int,
) -> float:  # fmt: skip
    """Move z, by coordinate ascent on the projection's duals, and return the length of the move."""
    rows, size = region.rows, len(z)
    for total in range(len(totals)):
        length, here = 1e-300, 0.0
        for j in range(size):
            length += rows.data[total * size + j] ** 2
        length = np.sqrt(length)
        for j in range(size):
            rows.data[total * size + j] /= length
            here += rows.data[total * size + j] * z[j]
        region.least[total] = here + min(-0.3 * totals[total] / length, step_size)
    target = np.empty(size)
    for j in range(size):
        target[j] = z[j] + _MOMENTUM * velocity[j] + push * rows.data[j]
    for sweep in range(sweeps + 1):
        for row in range(1, len(region.duals)):
            change = region.duals[row]
            if sweep:
                value, free = 0.0, 0.02
                for at in range(rows.indptr[row], rows.indptr[row + 1]):
                    j = rows.indices[at]
                    inside = min(max(target[j], region.lower[j]), region.upper[j])
                    value += rows.data[at] * inside
                    free += rows.data[at] ** 2 * (inside == target[j])
                dual = max(change + (region.least[row] - value) / free, 0.0)
                dual += min(change + (region.most[row] - value) / free, 0.0)
                region.duals[row] = min(dual, 100 * step_size) if row < len(totals) else dual
                change = region.duals[row] - change
            if change != 0:
                for at in range(rows.indptr[row], rows.indptr[row + 1]):
                    target[rows.indices[at]] += change * rows.data[at]
    moved = 0.0
    for j in range(size):
        velocity[j] = min(max(target[j], region.lower[j]), region.upper[j]) - z[j]
        z[j] += velocity[j]
        moved += velocity[j] ** 2
    return float(np.sqrt(moved))
