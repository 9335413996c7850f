"""Running many jobs in processes, so that a crash or a stop loses no other job's work."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor
from typing import TypeVar

from joblib import Parallel, delayed

from hspipe.jobs.stopping import Stop

Item = TypeVar("Item")
Result = TypeVar("Result")


def run_in_processes(
    function: Callable[[Item], Result], items: Sequence[Item], n_jobs: int, stop: Stop
) -> list[Result | None]:
    """Return the results in order, with None for an item that crashed or was never begun."""

    def launch(batch: Sequence[Item]) -> list[Result | None]:
        pool = Parallel(n_jobs, backend="loky", batch_size=1, max_nbytes=None)
        return list(pool(delayed(unless_stopped)(function, item, stop) for item in batch))

    return isolating_crashes(launch, items, (BrokenExecutor,))


def unless_stopped(function: Callable[[Item], Result], item: Item, stop: Stop) -> Result | None:
    with stop.watching():
        return None if stop.requested else function(item)


def isolating_crashes(
    launch: Callable[[Sequence[Item]], list[Result | None]],
    items: Sequence[Item],
    crashes: tuple[type[BaseException], ...],
) -> list[Result | None]:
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
