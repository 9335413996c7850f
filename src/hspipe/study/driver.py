"""Running the unfinished tasks of a study, and reporting on all that are finished."""

import logging
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pandas as pd

from hspipe.data.datasets import load_dataset
from hspipe.jobs.parent import open_parent
from hspipe.jobs.runner import perform_all
from hspipe.messages import RESULTS
from hspipe.milp.registry import require_installed
from hspipe.study.report import tables
from hspipe.study.report.page import write_report
from hspipe.study.report.results import OURS, read_published, result_table
from hspipe.study.settings import Study
from hspipe.study.tasks import planned, selected
from hspipe.study.worker import as_job, log_outcome
from hspipe.tracking.names import flatten, key
from hspipe.tracking.runs import Run

_LOG = logging.getLogger(__name__)


def run_study(study: Study, *, solve: bool = True, report: bool = True) -> bool:
    """Return whether every selected task is finished."""
    study = replace(study, output=str(Path(study.output).resolve()))
    tracking = study.tracking_settings  # a bad one is named before anything is downloaded
    published = None if study.published is None else read_published(Path(study.published))
    tasks = selected(study)
    waiting = [task for task in tasks if solve and task.files.result() is None]
    if waiting:
        require_installed(study.budget.solver)
    for name in sorted({task.instance.dataset for task in waiting}):
        load_dataset(name)  # download once, and fail before any solving
    Path(study.output).mkdir(parents=True, exist_ok=True)
    if not (waiting or report):
        tracking = replace(tracking, enabled=False)
    name, tags = f"study {study.budget.name}", {"budget": study.budget.name}
    with open_parent(tracking, name, tags) as (parent, stop):
        parent.log_params({**_settings(study), "studies": study.studies, "only": study.only})
        if solve:
            _LOG.info(f"{len(waiting)} of {len(tasks)} solves to do.")
            needed = {task.needs.files: task.needs for task in waiting if task.needs is not None}
            for phase in (needed.values(), waiting):
                jobs = [as_job(task) for task in phase if task.files.result() is None]
                perform_all([] if stop.requested else jobs, study.n_jobs, parent, stop, log_outcome)
        if report and not stop.requested:
            _report(study, published, parent)
        unfinished = sum(task.files.result() is None for task in tasks)
        if unfinished and not stop.requested:
            _LOG.warning(f"{unfinished} of {len(tasks)} solves are unfinished.")
            parent.status = "FAILED"
    return not unfinished


def _report(study: Study, published: pd.DataFrame | None, parent: Run) -> None:
    rows, unfinished = [], []
    for task in planned(study):
        if (record := task.files.result()) is not None:
            table, floors = task.instance.dataset.rpartition("/")[2], task.instance.min_precision
            asked = ", ".join(f"{label}={floor:g}" for label, floor in sorted(floors.items()))
            rows.append({**record, **task.describe(), "dataset": table, "floors": asked})
        else:
            reason = task.files.error() or "Not run yet."
            unfinished.append((task.instance.name, task.method, reason))
    results = result_table(rows, published)
    files = write_report(
        Path(study.output) / "report",
        f"The paper’s study, on the {study.budget.name} budget",
        results,
        pd.DataFrame(unfinished, columns=["instance", "method", "reason"]),
        _settings(study),
        _budgets(study),
    )
    parent.log_files(files)
    if (results["study"] != "pareto").any():
        summary = tables.summary(results)
        for _, row in summary[summary["source"] == OURS].iterrows():
            figures = row.drop(["study", "method", "source"]).items()
            parent.log_metrics({key(row["study"], row["method"], n): v for n, v in figures})
        shown = ["study", "method", "source", "share_feasible", "mean_objective", "median_seconds"]
        RESULTS.info(summary[shown].to_string(index=False, float_format="{:.3f}".format))
    RESULTS.info(f"Report: {files[0]}")


def _budgets(study: Study) -> str:
    seconds = study.budget.method_seconds
    ours = "the appendix’s limits" if seconds is None else f"{seconds:g} s after its start"
    theirs = "" if study.published is None else " The published runs had limits of up to an hour."
    return f"Here each of the paper’s methods had {ours}, on {study.budget.solver}.{theirs}"


def _settings(study: Study) -> dict[str, Any]:
    return flatten({"budget": asdict(study.budget), "seed": study.seed})
