"""Benchmarks as jobs for the resumable runner, each alone on a core."""

from __future__ import annotations

import json
import os
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout
from threadpoolctl import threadpool_limits

from hspipe.families.registry import FAMILIES
from hspipe.files import write_text
from hspipe.jobs import runner
from hspipe.jobs.parent import open_parent
from hspipe.jobs.stopping import interruptible
from hspipe.jobs.store import JobFiles, JobOutcome, Record
from hspipe.tracking.settings import TrackingSettings


@dataclass(frozen=True)
class Job:
    group: str
    name: str
    measure: Callable[[], Record]


class RecordFiles(JobFiles):
    """Other programs read a group's folder, so all that shows in it is bare records."""

    def status_file(self, kind: str) -> Path:
        return self.path.with_name(f".{self.path.stem}.{kind}.json")

    def result(self) -> Record | None:
        with suppress(OSError, ValueError):
            return json.loads(self.path.read_text())
        return None

    def write(self, record: Record) -> None:
        write_text(self.path, json.dumps(record))


def run(jobs: Sequence[Job], out: Path, n_jobs: int) -> None:
    files = [RecordFiles(out / job.group / f"{job.name}.json") for job in jobs]
    waiting = [pair for pair in zip(jobs, files, strict=True) if pair[1].result() is None]
    with (
        tempfile.TemporaryDirectory() as locks,
        open_parent(TrackingSettings(enabled=False), "benchmarks") as (parent, stop),
    ):
        cores = tuple(usable_cores()[:n_jobs])
        numbered = [
            runner.Job(
                f"{number}/{len(waiting)} {job.group} {job.name}",
                place,
                partial(_measure, job, locks, cores),
            )
            for number, (job, place) in enumerate(waiting, start=1)
        ]
        runner.perform_all(numbered, n_jobs, parent, stop, _tell)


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
        family().learner().compile()


def _measure(job: Job, locks: str, cores: tuple[int, ...], _: object) -> JobOutcome:
    with interruptible():
        _settle(locks, cores)
        return JobOutcome(job.measure())


@cache
def _settle(locks: str, cores: tuple[int, ...]) -> BaseFileLock:
    """Take a core that no other worker has. The cache holds its lock while this process lives."""
    while True:
        for core in cores:
            with suppress(Timeout):
                (lock := FileLock(Path(locks, str(core)))).acquire(timeout=0.05)
                if hasattr(os, "sched_setaffinity"):
                    os.sched_setaffinity(0, {core})  # the solver's process inherits this
                warm_up()
                return lock


def _tell(job: runner.Job, outcome: JobOutcome) -> None:
    if not outcome.interrupted:
        print(job.name + (f" failed: {outcome.error}" if outcome.error else ""), flush=True)
