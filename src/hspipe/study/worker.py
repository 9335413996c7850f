"""One task from start to finish: tracked, filed, and never the end of the study if it fails."""

from __future__ import annotations

import sys
import traceback
from typing import Any

from hspipe.errors import HspipeError
from hspipe.stages import store
from hspipe.study import classifier_tasks, comparison_tasks
from hspipe.study.tasks import COMPARISONS, MAX_NONZERO, SPLIT_PRICE, START, Task
from hspipe.tracking.runs import Run

_PREPARE = {
    START: classifier_tasks.find_shared_start,
    MAX_NONZERO: classifier_tasks.tune_max_nonzero,
    SPLIT_PRICE: comparison_tasks.tune_price,
}


def perform(task: Task, parent: Run) -> None:
    if task.result() is not None:  # after a worker's crash, finished tasks are handed out again
        return
    try:
        _track(task, parent)
    except KeyboardInterrupt:
        _tell(task, "interrupted")
    except Exception as error:
        message = str(error) if isinstance(error, HspipeError) else repr(error)
        record_failure(task, message, traceback.format_exc())


def record_failure(task: Task, message: str, trace: str | None = None) -> None:
    _tell(task, f"failed: {message}")
    store.write_json(task.beside("failed"), {"error": message, "traceback": trace})


def close_abandoned_runs(task: Task, parent: Run) -> None:
    """Only SIGKILL leaves a marker behind, and with it runs that would stay open for ever."""
    marker = task.beside("running")
    for run_id in store.read_json(marker, damaged=[]) if marker.exists() else []:
        if run_id not in (None, parent.id):
            parent.mark_killed(run_id)
    marker.unlink(missing_ok=True)


def _track(task: Task, parent: Run) -> None:
    instance, marker = task.instance, task.beside("running")
    tags = {
        "study": task.part,
        "instance": instance.name,
        "dataset": instance.dataset,
        "fold": instance.fold,
        "depth": instance.depth,
        "model": instance.family,
        "method": task.method,
    }
    close_abandoned_runs(task, parent)
    try:
        with parent.child(task.name, tags=tags) as run:
            store.write_json(marker, [run.id, parent.id])
            record = _compute(task, run)
            if record.get("stop") == "interrupted":
                store.write_json(task.beside("incumbent"), record)
                raise KeyboardInterrupt
            store.write_json(task.path, record)
    finally:
        marker.unlink(missing_ok=True)
    for leftover in ("failed", "incumbent"):
        task.beside(leftover).unlink(missing_ok=True)
    if "feasible" in record:
        floors = "floors met" if record["feasible"] else "floors missed"
        _tell(task, f"training accuracy {record['train_accuracy']:.3f}, {floors}")


def _compute(task: Task, run: Run) -> dict[str, Any]:
    if task.method in _PREPARE:
        record = _PREPARE[task.method](task)
        run.log_metrics({task.method: record.get("tuned")})
        return record
    given: dict[str, Any] | None = {}
    if task.needs is not None and (given := task.needs.result()) is None:
        raise HspipeError(f"It needs {task.needs.name}, which failed: {task.needs.error()}")
    if task.method in COMPARISONS:
        return comparison_tasks.solve_comparison(task, given or {}, run)
    return classifier_tasks.solve_instance(task, given or {}, run)


def _tell(task: Task, outcome: str) -> None:
    sys.stderr.write(f"{task.name}: {outcome}\n")
