"""The solver's process: reads pickled jobs on standard input and answers on standard output.

The first answer waits for this file's imports, so SciPy is left to the jobs that need it.
"""

import os
import pickle
import queue
import signal
import sys
import threading
from dataclasses import replace
from importlib import import_module
from typing import Any

from hspipe.arrays import Floats
from hspipe.errors import HspipeError, SolverError
from hspipe.milp.program import (
    Backend,
    Limits,
    LPUpdate,
    OnIncumbent,
    Program,
    Solution,
    SolverSettings,
)
from hspipe.milp.registry import SOLVERS, SolverEntry

GREETING = b"hspipe solver ready\n"  # anything before it was printed while Python started


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a solver's own printing must not reach the answers

    def write(data: bytes) -> None:
        try:
            answers.write(data)
            answers.flush()
        except OSError:  # the parent is gone, maybe since before this process was ready
            os._exit(0)

    def send(message: object) -> None:
        write(pickle.dumps(message))

    write(GREETING)
    jobs: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_read, args=(jobs,), daemon=True).start()

    while True:
        entry, program, settings, limits, start = jobs.get()
        try:
            if isinstance(program, LPUpdate):
                threads = settings.options["threads"]
                send(import_module("hspipe.milp.highs_incremental").solve(program, threads))
                continue
            send(_solved(entry, program, settings, limits, start, send))
        except HspipeError as error:
            send(error)
        except Exception as error:
            send(SolverError(f"Solver {settings.name} failed: {error!r}"))


def _solved(
    entry: SolverEntry, program: Program, settings: SolverSettings, limits: Limits,
    start: Floats | None, on_incumbent: OnIncumbent,
) -> Solution:  # fmt: skip
    solve: Backend = import_module(entry.module).solve
    if program.is_linear or (entry.quadratic and program.cones is None):
        return solve(program, settings, limits, start, on_incumbent)
    from hspipe.milp.outer_approximation import moved_into_cones, solve_by_outer_approximation

    if not entry.quadratic:
        return solve_by_outer_approximation(solve, program, settings, limits, start, on_incumbent)
    solution = solve(program, settings, limits, start, on_incumbent)
    highs = import_module(SOLVERS["highs"].module).solve
    beside = SolverSettings(options={"threads": settings.options.get("threads", settings.threads)})
    left = max(limits.seconds - solution.seconds, 0.0)
    if solution.stop == "failed":  # an interior-point method often does where there is no interior
        limits = replace(limits, seconds=left)
        return solve_by_outer_approximation(highs, program, beside, limits, start, on_incumbent)
    if solution.x is None:
        return solution
    return replace(solution, x=moved_into_cones(highs, program, beside, Limits(left), solution.x))


def _read(jobs: queue.SimpleQueue[Any]) -> None:
    """Pass jobs on, and end the process, even in mid-solve, when the parent is gone."""
    try:
        while True:
            jobs.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)
