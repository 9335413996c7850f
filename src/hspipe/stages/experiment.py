"""All the stages in one process, for one set of settings or a sweep over many."""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path

from hspipe.config.settings import Config
from hspipe.data.labelled import LabelledTable
from hspipe.jobs.stopping import Stop, stop_on_signals
from hspipe.stages import report, steps, store
from hspipe.stages.artifacts import Prepared
from hspipe.stages.recording import dataset_name, shown_settings, title
from hspipe.stages.runner import (
    FoldResult,
    experiment_folder,
    find_finished,
    is_tracked,
    keep,
    run_fold,
)
from hspipe.tracking.connection import resolve_uri
from hspipe.tracking.runs import Run, parent_run

FAILED, INTERRUPTED = 1, 130


@dataclass(frozen=True)
class Job:
    """One set of settings. It carries its table, so a worker needs none of the driver's files."""

    config: Config
    table: LabelledTable = field(repr=False)
    label: str = ""  # the overrides that set it apart in a sweep

    def folds(self) -> list[Prepared]:
        splits = steps.fold(self.table, self.config.folds)
        return [steps.standardize(self.table, split, self.config) for split in splits]


# Takes the jobs to run, and returns None for one that crashed or was never begun.
Launch = Callable[[Sequence[Job], Run, Stop], list[list[FoldResult] | None]]


def plan(config: Config, table: LabelledTable, label: str = "") -> Job:
    """Return the job, or raise for bad input."""
    tracking = replace(config.tracking, uri=resolve_uri(config.tracking.uri))
    output = str(Path(config.output).resolve())
    job = Job(replace(config, tracking=tracking, output=output), table, label)
    for prepared in job.folds():
        steps.check(prepared, config)
    return job


def run_job(job: Job, parent: Run, stop: Stop, progress: str = "lines") -> list[FoldResult]:
    config, results = job.config, []
    with ExitStack() as stack:
        if not Path(config.output).is_dir():  # another machine: the driver saves what we return
            config = replace(config, output=stack.enter_context(tempfile.TemporaryDirectory()))
        for prepared in job.folds():
            if stop.requested:
                break
            name = f"{job.label or title(config)} fold {prepared.fold.number}"
            results.append(run_fold(prepared, config, parent, name=name, progress=progress))
    return results


def run_here(jobs: Sequence[Job], parent: Run, stop: Stop) -> list[list[FoldResult] | None]:
    with stop.watching():
        return [run_job(job, parent, stop, progress="live") for job in jobs]


def run_experiment(jobs: Sequence[Job], launch: Launch = run_here, sweep: str | None = None) -> int:
    """Run the jobs that are not finished, report on all, and return the exit status."""
    first = jobs[0].config
    for job in jobs:
        Path(job.config.output).mkdir(parents=True, exist_ok=True)
    results = [_finished(job) for job in jobs]
    waiting = [index for index, result in enumerate(results) if result is None]
    tracking = first.tracking if waiting else replace(first.tracking, enabled=False)
    name, tags = (f"sweep {sweep}", {"sweep": sweep}) if sweep else (title(first), {})
    with stop_on_signals() as stop, parent_run(tracking, name, tags=tags) as parent:
        if not sweep:
            describe_parent(parent, first, jobs[0].table.digest)
        launched = launch([jobs[index] for index in waiting], parent, stop) if waiting else []
        for index, result in zip(waiting, launched, strict=True):
            results[index] = result
        passed = [
            _conclude(job, result, None if sweep else parent, stop)
            for job, result in zip(jobs, results, strict=True)
        ]
        if sweep:
            print(f"Sweep {sweep}: {sum(passed)} of {len(jobs)} jobs succeeded.")
        return close(parent, stop, all(passed))


def describe_parent(parent: Run, config: Config, digest: str) -> None:
    parent.log_params(shown_settings(config))
    parent.log_tags(
        {
            "dataset": dataset_name(config),
            "data_sha256": digest,
            "model": config.model.name,
            "method": config.method.name,
        }
    )


def close(parent: Run, stop: Stop, passed: bool) -> int:
    if stop.requested:
        parent.status = "KILLED"
        print("Stopped. The same command goes on from the finished solves.", file=sys.stderr)
        return INTERRUPTED
    parent.status = "FINISHED" if passed else "FAILED"
    return 0 if passed else FAILED


def tell_trouble(result: FoldResult) -> None:
    if result.error:
        print(f"{result.name} failed: {result.error}", file=sys.stderr)
    elif result.interrupted and (incumbent := result.folder / store.INCUMBENT).exists():
        print(f"{result.name} was interrupted. Its best model is {incumbent}", file=sys.stderr)


def _finished(job: Job) -> list[FoldResult] | None:
    results = []
    for prepared in job.folds():
        result = find_finished(prepared, job.config)
        if result is None or not is_tracked(result, job.config):
            return None
        results.append(result)
    return results


def _conclude(job: Job, results: list[FoldResult] | None, parent: Run | None, stop: Stop) -> bool:
    """Save and print one job's results, and return whether it succeeded."""
    config, heading, folds = job.config, job.label or title(job.config), job.folds()
    if results is None and not stop.requested:
        print(f"{heading} failed: its worker process died.", file=sys.stderr)
    folder = experiment_folder(config, job.table.digest)
    rows, ended = [], 0
    for prepared, result in zip(folds, results or [], strict=False):
        if result.folder.parent != folder:
            keep(result, prepared, config)
        tell_trouble(result)
        if not (result.error or result.interrupted):
            rows += report.evaluated(prepared, result.solves)
            ended += 1
    if not rows:
        return False
    reused = sum(result.reused for result in results or [])
    print(f"\n{heading}" + (f" ({reused} of {len(folds)} folds reused)" if reused else ""))
    print(report.summary(rows))
    if ended < len(folds):
        return False
    store.write_json(folder / "config.json", shown_settings(config))
    files = report.write_report(folder, rows, config)
    print(f"Models and metrics: {folder}")
    if parent is not None:
        parent.log_metrics(report.mean_metrics(rows))
        parent.log_files(files)
    return report.succeeded(rows, config)
