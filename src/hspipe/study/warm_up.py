"""Keeping the launch of a solver's process out of a timed solve."""

from collections.abc import Iterator
from contextlib import contextmanager

from hspipe.jobs.stopping import interruptible
from hspipe.milp.builder import Builder
from hspipe.milp.program import Limits, SolverSettings
from hspipe.milp.solve import solve


@contextmanager
def warmed_up(solver: SolverSettings) -> Iterator[None]:
    """A solver that overruns is killed, and the next method would pay for its replacement."""
    builder = Builder()
    builder.put(builder.rows(1, upper=1), builder.columns(1, gain=1), 1)
    with interruptible():
        if solve(builder.program(), solver, Limits()).stop == "interrupted":
            raise KeyboardInterrupt
        yield
