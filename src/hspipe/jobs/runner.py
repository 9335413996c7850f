"""Running jobs so that a finished one is never run again, and a failed one stops no other."""

import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any

from hspipe.errors import HspipeError, Stopped
from hspipe.files import read_json, write_json
from hspipe.jobs.journal import Journal
from hspipe.jobs.stopping import Stop, stop_on_signals
from hspipe.jobs.store import Ending, JobFiles
from hspipe.jobs.workers import run_in_processes
from hspipe.tracking.runs import Run, parent_run
from hspipe.tracking.settings import TrackingSettings


@dataclass(frozen=True)
class Job:
    name: str
    files: JobFiles
    work: Callable[[Run], Ending]
    tags: Mapping[str, object] = field(default_factory=dict)  # of its tracked run
    params: Mapping[str, Any] = field(default_factory=dict)
    run_name: str = ""  # in place of `name`
    tracked: bool = True  # whether it has a run while it works


@contextmanager
def supervising(
    tracking: TrackingSettings,
    name: str,
    tags: Mapping[str, object] | None = None,
    journal: Journal | None = None,
) -> Iterator[tuple[Run, Stop]]:
    """Open the parent run of some jobs, or reopen the one that `journal` names.

    After a signal, the block ends by raising `Stopped`.
    """
    earlier = None if journal is None else journal.run_id
    with stop_on_signals() as stop, parent_run(tracking, name, tags=tags, resume=earlier) as parent:
        if journal is not None:
            journal.note_run(parent.id)
        yield parent, stop
        if stop.requested:
            raise Stopped("Stopped. The same command goes on from the finished solves.")


def perform(job: Job, parent: Run) -> Ending:
    """Return the job's stored result, or else do its work and file how that ended."""
    _close_abandoned_runs(job, parent)
    if (record := job.files.result()) is not None:
        return Ending(record, reused=True)
    return guarded(job.files, lambda: _work(job, parent))


def perform_all(
    jobs: Sequence[Job], n_jobs: int, parent: Run, stop: Stop, tell: Callable[[Job, Ending], None]
) -> None:
    """Perform the jobs in `n_jobs` processes, each of which tells of its jobs as they end."""

    def perform_and_tell(job: Job) -> bool:
        if not (ending := perform(job, parent)).reused:
            tell(job, ending)
        return True

    ended = run_in_processes(perform_and_tell, jobs, n_jobs, stop)
    for job, survived in zip(jobs, ended, strict=True):
        if not (survived or stop.requested or job.files.result()):
            _close_abandoned_runs(job, parent)
            job.files.keep(death := Ending(error="Its worker process died."))
            tell(job, death)


def guarded(files: JobFiles, action: Callable[[], Ending]) -> Ending:
    """Return an interruption or a failure of `action` instead of raising it."""
    try:
        return action()
    except KeyboardInterrupt:
        return Ending(interrupted=True)
    except Exception as error:
        foreseen = isinstance(error, HspipeError | OSError)
        message = str(error) if foreseen else repr(error)
        failure = Ending(error=message, traceback=traceback.format_exc(), foreseen=foreseen)
        with suppress(OSError):  # a full disk may be the very cause
            files.keep(failure)
        return failure


def _work(job: Job, parent: Run) -> Ending:
    marker = job.files.beside("running")
    job.files.beside("failed").unlink(missing_ok=True)
    owner = parent if job.tracked else replace(parent, id=None)
    try:
        with owner.child(job.run_name or job.name, params=job.params, tags=job.tags) as run:
            write_json(marker, [run.id, parent.id])
            job.files.keep(ending := job.work(run))
            if ending.interrupted:
                run.status = "KILLED"
    finally:
        marker.unlink(missing_ok=True)
    return replace(ending, run_id=run.id if run.complete else None)


def _close_abandoned_runs(job: Job, parent: Run) -> None:
    """Only a killed process leaves its marker behind, and runs that would stay open for ever."""
    for run_id in read_json(job.files.beside("running"), []):
        if run_id not in (None, parent.id):
            parent.mark_killed(run_id)
    with suppress(OSError):
        job.files.beside("running").unlink()
