"""Running benchmark jobs resumably, each alone on a core."""

from __future__ import annotations

import json
import multiprocessing
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from hspipe.families.registry import FAMILIES
from hspipe.files import write_text

Record = dict[str, Any]


@dataclass(frozen=True)
class Job:
    group: str
    name: str
    measure: Callable[[], Record]

    def path(self, out: Path) -> Path:
        return out / self.group / f"{self.name}.json"


def run(jobs: Sequence[Job], out: Path, n_jobs: int) -> None:
    context = multiprocessing.get_context("spawn")
    cores = context.SimpleQueue()
    for core in usable_cores()[:n_jobs]:
        cores.put(core)
    with ProcessPoolExecutor(n_jobs, context, _settle_on, (cores,)) as pool:
        futures = {
            pool.submit(_finish, job, out): job for job in jobs if not job.path(out).exists()
        }
        try:
            for done, future in enumerate(as_completed(futures), start=1):
                job, error = futures[future], future.exception()
                failure = f" failed: {error!r}" if error else ""
                print(f"{done}/{len(futures)} {job.group} {job.name}{failure}", flush=True)
        finally:
            pool.shutdown(cancel_futures=True)


def records(out: Path, group: str, pattern: str = "*") -> dict[str, Record]:
    paths = sorted((out / group).glob(f"{pattern}.json"))
    return {path.stem: json.loads(path.read_text()) for path in paths if path.name[0] != "."}


def usable_cores() -> list[int]:
    if hasattr(os, "sched_getaffinity"):
        return sorted(os.sched_getaffinity(0))
    return list(range(os.cpu_count() or 1))


def warm_up() -> None:
    """Compile, so that no timing includes it."""
    threadpool_limits(1)
    for family in FAMILIES.values():
        family().compile()


def _settle_on(cores: Any) -> None:
    core = cores.get()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {core})  # the solver's process inherits this
    warm_up()


def _finish(job: Job, out: Path) -> None:
    if not job.path(out).exists():
        write_text(job.path(out), json.dumps(job.measure()))
