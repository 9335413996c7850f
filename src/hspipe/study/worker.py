"""Turning a study's task into a job for the runner, and the work that the job does."""

import logging
from functools import partial

from hspipe.errors import HspipeError
from hspipe.jobs.runner import Job
from hspipe.jobs.store import JobOutcome, Record
from hspipe.study import classifier_tasks, comparison_tasks
from hspipe.study.tasks import COMPARISONS, MAX_NONZERO, SPLIT_PRICE, START, StudyTask
from hspipe.tracking.runs import Run

_LOG = logging.getLogger(__name__)
_PREPARE = {
    START: classifier_tasks.find_shared_start,
    MAX_NONZERO: classifier_tasks.tune_max_nonzero,
    SPLIT_PRICE: comparison_tasks.tune_price,
}


def as_job(task: StudyTask) -> Job:
    tags = {**task.describe(), "dataset": task.instance.dataset, "model": task.instance.family}
    return Job(task.name, task.files, partial(_work, task), tags)


def log_outcome(job: Job, outcome: JobOutcome) -> None:
    if not outcome.finished:
        _LOG.warning(
            f"{job.name}: {f'failed: {outcome.error}' if outcome.error else 'interrupted'}"
        )
    elif (record := outcome.record) and "feasible" in record:
        floors = "floors met" if record["feasible"] else "floors missed"
        _LOG.info(f"{job.name}: training accuracy {record['train_accuracy']:.3f}, {floors}")


def _work(task: StudyTask, run: Run) -> JobOutcome:
    if task.method in _PREPARE:
        record = _PREPARE[task.method](task)
        run.log_metrics({task.method: record.get("tuned")})
    elif task.method in COMPARISONS:
        record = comparison_tasks.solve_comparison(task, _given(task.needs), run)
    else:
        record = classifier_tasks.solve_instance(task, _given(task.needs), run)
    return JobOutcome(record, interrupted=record.get("stop") == "interrupted")


def _given(needed: StudyTask | None) -> Record:
    if needed is None:
        return {}
    if (record := needed.files.result()) is None:
        raise HspipeError(f"It needs {needed.name}, which failed: {needed.files.error()}")
    return record
