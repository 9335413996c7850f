"""Running jobs so that a finished one is never run again, and a failed one stops no other."""

import traceback
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from hspipe.errors import HspipeError, UserCodeError
from hspipe.files import read_json, write_json
from hspipe.jobs.stopping import Stop
from hspipe.jobs.store import JobFiles, JobOutcome
from hspipe.jobs.workers import run_in_processes
from hspipe.tracking.runs import Run


@dataclass(frozen=True)
class Job:
    name: str
    files: JobFiles
    work: Callable[[Run], JobOutcome]
    tags: Mapping[str, object] = field(default_factory=dict)  # of its tracked run
    params: Mapping[str, Any] = field(default_factory=dict)
    run_name: str = ""  # in place of `name`
    tracked: bool = True  # whether it has a run while it works


def perform(job: Job, parent: Run) -> JobOutcome:
    """Return the job's stored result, or else do its work and save the outcome."""
    _close_abandoned_runs(job, parent)
    if (record := job.files.result()) is not None:
        return JobOutcome(record, reused=True)
    return catching_failures(job.files, lambda: _work(job, parent))


def perform_all(
    jobs: Sequence[Job],
    n_jobs: int,
    parent: Run,
    stop: Stop,
    report: Callable[[Job, JobOutcome], None],
) -> None:
    """Perform the jobs in `n_jobs` processes, each of which reports its jobs as they end."""

    def perform_and_report(job: Job) -> bool:
        if not (outcome := perform(job, parent)).reused:
            report(job, outcome)
        return True

    ended = run_in_processes(perform_and_report, jobs, n_jobs, stop)
    for job, survived in zip(jobs, ended, strict=True):
        if not (survived or stop.requested or job.files.result()):
            _close_abandoned_runs(job, parent)
            job.files.save(crash := JobOutcome(error="Its worker process died."))
            report(job, crash)


def catching_failures(files: JobFiles, action: Callable[[], JobOutcome]) -> JobOutcome:
    """Return an interruption or a failure of `action` instead of raising it."""
    try:
        return action()
    except KeyboardInterrupt:
        return JobOutcome(interrupted=True)
    except Exception as error:
        failure = failure_of(error)
        with suppress(OSError):  # a full disk may be the very cause
            files.save(failure)
        return failure


def failure_of(error: Exception) -> JobOutcome:
    if isinstance(error, UserCodeError):
        return JobOutcome(error=str(error), traceback=f"{error.traceback}\n", expected=False)
    expected = isinstance(error, HspipeError | OSError)
    message, told = str(error) if expected else repr(error), traceback.format_exception(error)
    return JobOutcome(error=message, traceback="".join(told), expected=expected)


def _work(job: Job, parent: Run) -> JobOutcome:
    marker = job.files.status_file("running")
    job.files.status_file("failed").unlink(missing_ok=True)
    owner = parent if job.tracked else replace(parent, id=None)
    try:
        with owner.child(job.run_name or job.name, params=job.params, tags=job.tags) as run:
            write_json(marker, [run.id, parent.id])
            job.files.save(outcome := job.work(run))
            if outcome.interrupted:
                run.status = "KILLED"
    finally:
        marker.unlink(missing_ok=True)
    return replace(outcome, run_id=run.id if run.complete else None)


def _close_abandoned_runs(job: Job, parent: Run) -> None:
    """Only a killed process leaves its marker behind, and runs that would stay open for ever."""
    for run_id in read_json(job.files.status_file("running"), []):
        if run_id not in (None, parent.id):
            parent.mark_killed(run_id)
    with suppress(OSError):
        job.files.status_file("running").unlink()
