"""Running the unfinished tasks of a study, and reporting on all that are finished."""

from __future__ import annotations

import sys
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from hspipe.data.datasets import load_dataset
from hspipe.jobs.stopping import Stop, stop_on_signals
from hspipe.jobs.workers import run_in_processes
from hspipe.milp.registry import require_installed
from hspipe.stages.experiment import close
from hspipe.study.report import tables
from hspipe.study.report.page import write_report
from hspipe.study.report.results import OURS, read_published, result_table
from hspipe.study.settings import Study
from hspipe.study.tasks import Task, planned, selected
from hspipe.study.worker import close_abandoned_runs, perform, record_failure
from hspipe.tracking.names import flatten, key
from hspipe.tracking.runs import Run, parent_run


def run_study(study: Study, *, solve: bool = True, report: bool = True) -> int:
    """Return the exit status: 0 if every selected task is finished, 130 after a signal, or 1."""
    study = replace(study, output=str(Path(study.output).resolve()))
    published = None if study.published is None else read_published(Path(study.published))
    tasks = selected(study)
    waiting = [task for task in tasks if solve and task.result() is None]
    if waiting:
        require_installed(study.budget.solver)
    for name in sorted({task.instance.dataset for task in waiting}):
        load_dataset(name)  # download once, and fail before any solving
    Path(study.output).mkdir(parents=True, exist_ok=True)
    tracking = study.tracking_settings
    if not (waiting or report):
        tracking = replace(tracking, enabled=False)
    name, tags = f"study {study.budget.name}", {"budget": study.budget.name}
    with stop_on_signals() as stop, parent_run(tracking, name, tags=tags) as parent:
        parent.log_params({**_settings(study), "studies": study.studies, "only": study.only})
        if solve:
            print(f"{len(waiting)} of {len(tasks)} solves to do.", file=sys.stderr)
            _solve(waiting, study.n_jobs, parent, stop)
        if report and not stop.requested:
            _report(study, published, parent)
        unfinished = sum(task.result() is None for task in tasks)
        if unfinished and not stop.requested:
            print(f"{unfinished} of {len(tasks)} solves are unfinished.", file=sys.stderr)
        return close(parent, stop, passed=not unfinished)


def _solve(tasks: list[Task], n_jobs: int, parent: Run, stop: Stop) -> None:
    needed = {task.needs.path: task.needs for task in tasks if task.needs is not None}
    for phase in ([task for task in needed.values() if task.result() is None], tasks):
        for task in phase:
            task.beside("failed").unlink(missing_ok=True)
        run_in_processes(partial(perform, parent=parent), phase, n_jobs, stop)
        if stop.requested:
            return
        for task in phase:
            close_abandoned_runs(task, parent)
            if task.result() is None and task.error() is None:
                record_failure(task, "Its worker process died.")


def _report(study: Study, published: pd.DataFrame | None, parent: Run) -> None:
    rows, unfinished = [], []
    for task in planned(study):
        if (record := task.result()) is not None:
            rows.append({**record, **_describe(task)})
        else:
            unfinished.append((task.instance.name, task.method, task.error() or "Not run yet."))
    results = result_table(rows, published)
    files = write_report(
        Path(study.output) / "report",
        f"The paper’s study, on the {study.budget.name} budget",
        results,
        pd.DataFrame(unfinished, columns=["instance", "method", "reason"]),
        _settings(study),
    )
    parent.log_files(files)
    if (results["study"] != "pareto").any():
        summary = tables.summary(results)
        for _, row in summary[summary["source"] == OURS].iterrows():
            figures = row.drop(["study", "method", "source"]).items()
            parent.log_metrics({key(row["study"], row["method"], n): v for n, v in figures})
        shown = ["study", "method", "source", "share_feasible", "mean_objective", "median_seconds"]
        print(summary[shown].to_string(index=False, float_format="{:.3f}".format))
    print(f"Report: {files[0]}")


def _describe(task: Task) -> dict[str, Any]:
    instance = task.instance
    floors = sorted(instance.min_precision.items())
    return {
        "study": task.part,
        "instance": instance.name,
        "dataset": instance.dataset.partition("/")[2],
        "depth": instance.depth,
        "fold": instance.fold,
        "floors": ", ".join(f"{label}={floor:g}" for label, floor in floors),
        "method": task.method,
    }


def _settings(study: Study) -> dict[str, Any]:
    return flatten({"budget": asdict(study.budget), "seed": study.seed})
