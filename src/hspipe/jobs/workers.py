"""Running many jobs in processes, so that a crash or a stop loses no other job's work."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor
from typing import Any, TypeVar

from joblib import Parallel, delayed

from hspipe.garbage import collect_less_often
from hspipe.jobs.stopping import Stop, end_with
from hspipe.messages import current_display, shown_by

In = TypeVar("In")
Out = TypeVar("Out")
Crashes = tuple[type[BaseException], ...]  # the errors that a dead worker causes


def run_in_processes(
    function: Callable[[In], Out], items: Sequence[In], n_jobs: int, stop: Stop
) -> list[Out | None]:
    """Return the results in order, with None for an item that crashed or was never begun."""
    call = delayed(for_worker(function, stop))

    def launch(batch: Sequence[In]) -> list[Out | None]:
        pool = Parallel(
            n_jobs, backend="loky", batch_size=1, max_nbytes=None, **ending_with_driver()
        )
        return list(pool(map(call, batch)))

    return isolating_crashes(launch, items, (BrokenExecutor,))


def ending_with_driver() -> dict[str, Any]:
    """Return the options with which joblib's workers do not outlive this process."""
    return {"initializer": _start_worker, "initargs": (os.getpid(),)}


def _start_worker(driver: int) -> None:
    collect_less_often()
    end_with(driver)


def for_worker(function: Callable[[In], Out], stop: Stop) -> Callable[[In], Out | None]:
    """Wrap `function` so that any process heeds `stop`, and shows messages as this one does."""
    show = current_display()

    def call(item: In) -> Out | None:
        with shown_by(show), stop.watching():
            return None if stop.requested else function(item)

    return call


def isolating_crashes(
    launch: Callable[[Sequence[In]], list[Out | None]], items: Sequence[In], crashes: Crashes
) -> list[Out | None]:
    """A dead worker takes its pool with it, so halve the batch until the cause stands alone.

    Jobs that had finished are launched again, and find their results on disk.
    """
    try:
        return launch(items)
    except crashes:
        if len(items) == 1:
            return [None]
    halves = items[: len(items) // 2], items[len(items) // 2 :]
    return [result for half in halves for result in isolating_crashes(launch, half, crashes)]
