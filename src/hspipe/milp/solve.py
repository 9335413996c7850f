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
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hspipe.arrays import Floats
from hspipe.milp.program import Limits, Program, Solution, SolverSettings, SolverStop
from hspipe.milp.registry import SOLVERS, require_installed

_GRACE_SECONDS = 0.3
_POLL_SECONDS = 0.1

# Idle workers by (owning process, threads): HiGHS cannot change its thread count once it has run.
_idle: defaultdict[tuple[int, int], list[_Worker]] = defaultdict(list)


def solve(
    program: Program, settings: SolverSettings, limits: Limits, start: Floats | None = None
) -> Solution:
    """Solve `program`. Ctrl-C returns the best point so far, with the stop "interrupted"."""
    require_installed(settings.name)
    if limits.seconds <= 0:
        return Solution("time_limit")
    began = time.perf_counter()
    idle = _idle[os.getpid(), settings.threads]
    worker = _take(idle)
    best, found_at = None, 0.0
    stop: SolverStop = "time_limit"
    answer: object = None
    try:
        worker.jobs.put((SOLVERS[settings.name], program, settings, limits, start))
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
                return replace(
                    answer,
                    x=best if answer.x is None else answer.x,
                    seconds=seconds,
                    seconds_to_best=seconds if best is None else found_at,
                )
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


def _take(idle: list[_Worker]) -> _Worker:
    with suppress(IndexError):
        while (worker := idle.pop()).process.poll() is not None:
            worker.kill()
        return worker
    return _Worker()


class _Worker:
    """A solver process, with a thread on each pipe so that the caller never blocks on one."""

    def __init__(self) -> None:
        paths = os.pathsep.join(filter(None, sys.path))
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "hspipe.milp.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,
        )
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
            while True:
                self.answers.put(pickle.load(pipe))
        self.answers.put(None)


@atexit.register
def _close_idle() -> None:
    for (owner, _), workers in _idle.items():
        while owner == os.getpid() and workers:
            workers.pop().kill()
