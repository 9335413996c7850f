"""Running a solver under our own deadline.

Solvers overrun time limits and ignore interrupts in presolve and at the root. So each runs in a
child process, which reports every incumbent as it finds it and can be killed at any moment.
"""

from __future__ import annotations

import atexit
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np

from hspipe.arrays import Floats
from hspipe.errors import SolverError
from hspipe.milp.program import (
    Limits,
    LPUpdate,
    Program,
    RowArrays,
    Solution,
    SolverSettings,
    SolverStop,
)
from hspipe.milp.registry import SOLVERS, SolverEntry, require_installed
from hspipe.milp.scaling import solve_scaled
from hspipe.milp.worker import GREETING

_GRACE_SECONDS = 0.3
_POLL_SECONDS = 0.1
# The child takes hspipe from where this process did, though another copy may now lead `sys.path`.
_LAUNCH = (
    "import sys; sys.path.insert(0, sys.argv[1]); import hspipe; del sys.path[0];"
    " from hspipe.milp.worker import main; main()"
)

# Idle workers by (owning process, threads): HiGHS cannot change its thread count once it has run.
_Pool: TypeAlias = "defaultdict[tuple[int, object], list[_Worker]]"
_idle: _Pool = defaultdict(list)
_reserved: ContextVar[_Pool] = ContextVar("reserved")


def solve(
    program: Program, settings: SolverSettings, limits: Limits, start: Floats | None = None
) -> Solution:
    """Solve `program`. Ctrl-C returns the best point so far, with the stop "interrupted".

    A solver that dies gives the stop "failed". One that cannot start raises a `SolverError`.
    """
    require_installed(settings.name)
    if limits.seconds <= 0:
        return Solution("time_limit")
    if program.sizes is None:
        return _supervised(program, settings, limits, start)
    return solve_scaled(
        program, program.sizes, start, lambda seen, at: _supervised(seen, settings, limits, at)
    )


def revise(update: LPUpdate, settings: SolverSettings) -> Solution:
    """Update the kept LP and solve it: by HiGHS, in the process of the solver in `settings`."""
    if update.seconds <= 0:
        return Solution("time_limit")
    beside = SolverSettings(options={"threads": _threads(settings)})
    return _supervised(update, beside, Limits(update.seconds), None)


@contextmanager
def one_process() -> Iterator[None]:
    """Give all the block's jobs to one solver process, which no other thread may take meanwhile."""
    own: _Pool = defaultdict(list)
    token = _reserved.set(own)
    try:
        yield
    finally:
        _reserved.reset(token)
        for key, workers in own.items():
            _idle[key] += workers


def _threads(settings: SolverSettings) -> bool | int | float | str:
    return settings.options.get("threads", settings.threads)


def _supervised(
    program: Program | LPUpdate, settings: SolverSettings, limits: Limits, start: Floats | None
) -> Solution:
    began, settings = time.perf_counter(), replace(settings, options=dict(settings.options))
    key = os.getpid(), _threads(settings)
    idle = _reserved.get(_idle)[key]
    worker = _take(idle or _idle[key])
    best, found_at = None, 0.0
    stop: SolverStop = "time_limit"
    answer: object = None
    try:
        entry = SOLVERS[settings.name]
        worker.jobs.put((entry, _as_sent(program, entry), settings, limits, start))
        while time.perf_counter() - began < limits.seconds + _GRACE_SECONDS:
            try:
                answer = worker.answers.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
            if isinstance(answer, np.ndarray):
                best, found_at = answer, time.perf_counter() - began
            elif isinstance(answer, Exception):
                raise answer
            elif isinstance(answer, Solution):
                seconds = time.perf_counter() - began
                x = best if answer.x is None else answer.x
                found_at = seconds if best is None else found_at
                return replace(answer, x=x, seconds=seconds, seconds_to_best=found_at)
            else:
                stop = "failed"
                break
    except KeyboardInterrupt:
        stop = "interrupted"
    finally:
        if isinstance(answer, Solution):
            idle.append(worker)
        else:
            worker.kill()
    return Solution(stop, best, seconds=time.perf_counter() - began, seconds_to_best=found_at)


def _as_sent(program: Program | LPUpdate, entry: SolverEntry) -> Program | LPUpdate:
    """Leave SciPy's objects out where the solver reads only their arrays."""
    if isinstance(program, LPUpdate):
        return replace(program, added=RowArrays.of(program.added))
    if entry.row_arrays and program.is_linear:
        return replace(program, matrix=RowArrays.of(program.matrix))
    return program


def _take(idle: list[_Worker]) -> _Worker:
    with suppress(IndexError):
        while (worker := idle.pop()).process.poll() is not None:
            worker.kill()
        return worker
    return _Worker()


class _Worker:
    """A solver process, with a thread on each pipe so that the caller never blocks on one."""

    def __init__(self) -> None:
        # Python's own imports pass over whatever is not a string.
        search = os.pathsep.join(path for path in sys.path if path and isinstance(path, str))
        try:
            self.process = subprocess.Popen(
                [sys.executable or "", "-P", "-c", _LAUNCH, str(Path(__file__).parents[2])],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={**os.environ, "PYTHONPATH": search, "OPENBLAS_NUM_THREADS": "1"},
                start_new_session=True,
            )
        except OSError as error:
            raise SolverError(f"The solver's process could not start: {error}.") from None
        self.jobs: queue.SimpleQueue[object] = queue.SimpleQueue()
        self.answers: queue.SimpleQueue[object] = queue.SimpleQueue()
        for relay in (self._write, self._read):
            threading.Thread(target=relay, daemon=True).start()

    def kill(self) -> None:
        self.process.kill()
        self.jobs.put(None)
        self.process.wait()

    def _write(self) -> None:
        assert self.process.stdin is not None
        with suppress(OSError), self.process.stdin as pipe:
            while (job := self.jobs.get()) is not None:
                pickle.dump(job, pipe)
                pipe.flush()

    def _read(self) -> None:
        assert self.process.stdout is not None
        with suppress(EOFError, OSError, pickle.UnpicklingError), self.process.stdout as pipe:
            if not any(line.endswith(GREETING) for line in pipe):
                self.answers.put(
                    SolverError(
                        f"The solver's process, hspipe.milp.worker in {sys.executable}, ended"
                        " while it was starting. Its own message, if any, is on standard error."
                    )
                )
            while True:
                self.answers.put(pickle.load(pipe))
        self.answers.put(None)


@atexit.register
def _close_idle() -> None:
    for (owner, _), workers in _idle.items():
        while owner == os.getpid() and workers:
            workers.pop().kill()
