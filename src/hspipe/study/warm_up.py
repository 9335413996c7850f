"""Keeping the launch of a solver's process out of a timed solve."""

from __future__ import annotations

from hspipe.milp.builder import Builder
from hspipe.milp.program import Limits, SolverSettings
from hspipe.milp.solve import solve


def warm_up(solver: SolverSettings) -> None:
    """A solver that overruns is killed, and the next method would pay for its replacement."""
    builder = Builder()
    builder.put(builder.rows(1, upper=1), builder.columns(1, gain=1), 1)
    if solve(builder.program(), solver, Limits()).stop == "interrupted":
        raise KeyboardInterrupt
