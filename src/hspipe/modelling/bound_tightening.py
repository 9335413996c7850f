"""Finite bounds for the variables inside steps: by propagation, or else by an LP for each."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hspipe.errors import InputError
from hspipe.milp.program import Limits, Program, SolverSettings
from hspipe.milp.solve import solve
from hspipe.modelling.affine import Unknown
from hspipe.problem.domain import Domain
from hspipe.problem.propagation import implied_bounds

_ROOM = 0.01  # of a range, so that no rounding in a bound can cut a point off


def bounded(domain: Domain, columns: Sequence[Unknown]) -> Domain:
    stated = np.array([domain.lower, domain.upper])
    missing = domain.in_steps & np.isinf(stated)
    if not missing.any():
        return domain
    ends = np.array(implied_bounds(domain))
    if (ends[0] > ends[1]).any():  # no point is left, so any bounds will do
        ends = np.nan_to_num(np.sort(ends, axis=0), posinf=0.0, neginf=0.0)
        ends = np.sort(np.clip(ends, *stated), axis=0)
    owners = np.repeat(np.arange(len(columns)), [len(unknown) for unknown in columns])
    for side, column in np.argwhere(missing & np.isinf(ends)):
        ends[side, column] = _extreme_value(domain, column, 2.0 * side - 1, columns[owners[column]])
    ends = np.where(missing, ends, stated)
    # A bound of zero was written as such, and steps often tie there.
    sizes = np.abs(np.where(domain.in_steps, ends, 0.0))
    spans = np.abs(np.diff(np.where(domain.in_steps, ends, 0.0), axis=0)) + 1e-3 * sizes.max(axis=0)
    ends += np.array([[-_ROOM], [_ROOM]]) * spans * (missing & (ends != 0))
    lower, upper = np.where(domain.integer, [np.ceil(ends[0]), np.floor(ends[1])], ends)
    return replace(domain, lower=np.minimum(lower, upper), upper=upper)


def _extreme_value(domain: Domain, column: int, direction: float, owner: Unknown) -> float:
    size = len(domain.lower)
    program = Program(
        direction * (np.arange(size) == column), domain.lower, domain.upper, np.zeros(size, bool),
        domain.matrix, domain.row_lower, domain.row_upper, sizes=np.ones(size), cones=domain.cones,
    )  # fmt: skip
    limited = column in domain.matrix.indices or domain.cones is not None
    found = solve(program, SolverSettings(), Limits(tolerance=1e-9)) if limited else None
    if found is not None and found.stop == "interrupted":
        raise KeyboardInterrupt
    if found is not None and found.stop == "infeasible":
        raise InputError(
            f"No point meets the constraints without steps, so they do not bound {owner}."
        )
    if found is None or not np.isfinite(found.bound):
        raise InputError(
            f"Inside a step or as its factor, {owner} is unbounded: give it lower and upper, or"
            " linear constraints or a norm that limit it."
        )
    return direction * found.bound
