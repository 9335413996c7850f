"""Running search jobs: in threads, under a deadline, with results that depend on the seed alone."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from types import FrameType
from typing import Any, TypeVar

import numpy as np

from hspipe.arrays import Array

Item = TypeVar("Item")
Found = TypeVar("Found")

_SLICE_SECONDS = 0.05


class Budget:
    """Work is planned from estimates of its cost; the clock only ever cuts it short."""

    def __init__(self, seconds: float, n_jobs: int, outer: Budget | None = None) -> None:
        self.outer = outer
        self.deadline, self.n_jobs = time.perf_counter() + seconds, n_jobs
        self.interrupted = self.cut_short = False

    def nested(self) -> Budget:
        """Return a budget for the runs inside one of this one's jobs."""
        return Budget(self.deadline - time.perf_counter(), 1, outer=self)

    @contextmanager
    def part(self, share: float) -> Iterator[None]:
        """Allow the block only a share of the time that is left."""
        whole, now = self.deadline, time.perf_counter()
        self.deadline = now + share * (whole - now)
        try:
            yield
        finally:
            self.deadline = whole

    @contextmanager
    def noting_interrupts(self) -> Iterator[None]:
        """Let a first Ctrl-C end the budget, so that one between two jobs loses no result."""
        is_main = threading.current_thread() is threading.main_thread()
        usual = {n: signal.getsignal(n) for n in (signal.SIGINT, signal.SIGTERM) if is_main}
        handlers = {number: each for number, each in usual.items() if callable(each)}

        def note(number: int, frame: FrameType | None) -> None:
            try:
                handlers[signal.Signals(number)](number, frame)
            except KeyboardInterrupt:
                if self.interrupted:
                    raise
                self.interrupted = True

        try:
            for number in handlers:
                signal.signal(number, note)
            yield
        finally:
            for number, handler in handlers.items():
                if signal.getsignal(number) is note:  # a handler may have put in its successor
                    signal.signal(number, handler)

    @property
    def over(self) -> bool:
        late = time.perf_counter() >= self.deadline
        self.cut_short |= late
        return self.interrupted or late or (self.outer is not None and self.outer.over)

    @property
    def ending(self) -> str:
        """Why the search stopped."""
        unless_interrupted = "time_limit" if self.cut_short else "work_limit"
        return "interrupted" if self.interrupted else unless_interrupted

    def slices(self, schedule: Array, step_seconds: float) -> Iterator[Array]:
        """Yield a kernel's schedule in pieces, since a running kernel cannot be stopped."""
        size = math.ceil(_SLICE_SECONDS / step_seconds)
        for first in range(0, len(schedule), size):
            if self.over:
                return
            yield schedule[first : first + size]

    def once(
        self, job: Callable[[np.random.Generator], Found], random: np.random.Generator
    ) -> Found:
        """Run a single job as `run` does."""
        return self.run(lambda _, stream: job(stream), [None], random)[0]

    def run(
        self,
        job: Callable[[Item, np.random.Generator], Found],
        items: Sequence[Item],
        random: np.random.Generator,
    ) -> list[Found]:
        """Give each item its own generator. On Ctrl-C, running jobs hand in what they have."""
        streams = random.spawn(len(items))

        def attempt(index: int) -> list[Found]:
            return [] if index and self.over else [job(items[index], streams[index])]

        with ThreadPoolExecutor(self.n_jobs) as pool:
            futures = [pool.submit(attempt, index) for index in range(len(items))]
            while True:
                try:
                    return [result for future in futures for result in future.result()]
                except KeyboardInterrupt:
                    self.interrupted = True

    def in_rounds(
        self, steps: Sequence[Callable[..., Any]], folds: Sequence[Any], random: np.random.Generator
    ) -> Iterator[list[Any]]:
        """Yield the folds after each step, until time runs out. The first is always taken.

        A thread that would wait for the rest of a round begins the next, which may not be wanted.
        """
        streams = [random.spawn(len(folds)) for _ in steps]
        pool = ThreadPoolExecutor(self.n_jobs)

        def queued(number: int, before: Sequence[Future[Any]]) -> list[Future[Any]]:
            def taken(fold: int) -> Any:
                start = before[fold].result() if number else folds[fold]
                is_late = number and (start is None or self.over)
                return None if is_late else steps[number](start, random=streams[number][fold])

            if number == len(steps):
                return []
            return [pool.submit(taken, fold) for fold in range(len(folds))]

        try:
            jobs = queued(0, [])
            for following in range(1, len(steps) + 1):
                ahead = queued(following, jobs) if self.n_jobs > 1 else []
                results = [job.result() for job in jobs]
                if any(each is None for each in results):
                    return
                yield results
                jobs = ahead or queued(following, jobs)
        finally:
            pool.shutdown(cancel_futures=True)
