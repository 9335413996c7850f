"""All the stages in one process, for one set of settings or a sweep over many."""

import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from hspipe.cli import progress
from hspipe.config.naming import experiment_folder, shown_settings, title
from hspipe.config.settings import Config
from hspipe.data.labelled import LabelledTable
from hspipe.display.solve_report import summary
from hspipe.files import write_json
from hspipe.jobs.runner import supervising
from hspipe.jobs.stopping import Stop
from hspipe.jobs.store import Ending
from hspipe.stages.evaluate import succeeded, write_report
from hspipe.stages.solve import FoldSolve, describe_parent, solve_folds
from hspipe.stages.standardize import prepare_folds
from hspipe.stages.warm_start import check
from hspipe.tracking.connection import resolve_uri
from hspipe.tracking.runs import Run
from hspipe.tracking.solves import mean_metrics

Endings = list[Ending] | None  # of each fold; None if the worker crashed or never began


@dataclass(frozen=True)
class Experiment:
    """One set of settings. It carries its table, so a worker needs none of the driver's files."""

    config: Config
    table: LabelledTable = field(repr=False)
    label: str = ""  # the overrides that set it apart in a sweep

    def folds(self) -> list[FoldSolve]:
        config = self.config
        return [FoldSolve(each, config, self.label) for each in prepare_folds(self.table, config)]


Launch = Callable[[Sequence[Experiment], Run, Stop], list[Endings]]


def plan(config: Config, table: LabelledTable, label: str = "") -> Experiment:
    """Return the experiment, or raise for bad input."""
    for prepared in prepare_folds(table, config):
        check(prepared, config)
    tracking = replace(config.tracking, uri=resolve_uri(config.tracking.uri))
    output = str(Path(config.output).resolve())
    return Experiment(replace(config, tracking=tracking, output=output), table, label)


def run_one(experiment: Experiment, parent: Run, stop: Stop, live: bool = False) -> Endings:
    with ExitStack() as stack:
        if not Path(experiment.config.output).is_dir():  # another machine: the driver will save
            scratch = stack.enter_context(tempfile.TemporaryDirectory())
            experiment = replace(experiment, config=replace(experiment.config, output=scratch))
        show = partial(progress.display, live=live)
        return list(solve_folds(experiment.folds(), parent, stop, show))


def run_here(experiments: Sequence[Experiment], parent: Run, stop: Stop) -> list[Endings]:
    with stop.watching():
        return [run_one(each, parent, stop, live=True) for each in experiments]


def run_all(experiments: Sequence[Experiment], launch: Launch = run_here, sweep: str = "") -> bool:
    """Run the experiments that are not finished, report on all, and say whether all succeeded."""
    first = experiments[0].config
    for experiment in experiments:
        Path(experiment.config.output).mkdir(parents=True, exist_ok=True)
    stored = [_finished(each) for each in experiments]
    waiting = [each for each, found in zip(experiments, stored, strict=True) if found is None]
    tracking = first.tracking if waiting else replace(first.tracking, enabled=False)
    name, tags = (f"sweep {sweep}", {"sweep": sweep}) if sweep else (title(first), {})
    with supervising(tracking, name, tags) as (parent, stop):
        if not sweep:
            describe_parent(parent, first, experiments[0].table.digest)
        launched = iter(launch(waiting, parent, stop) if waiting else [])
        passed = [
            _conclude(each, found or next(launched), None if sweep else parent, stop)
            for each, found in zip(experiments, stored, strict=True)
        ]
        if sweep:
            print(f"Sweep {sweep}: {sum(passed)} of {len(passed)} jobs succeeded.")
        parent.status = "FINISHED" if all(passed) else "FAILED"
    return all(passed)


def _finished(experiment: Experiment) -> Endings:
    records = [(fold, fold.files.result()) for fold in experiment.folds()]
    done = all(record and fold.is_tracked(record) for fold, record in records)
    return [Ending(record, reused=True) for _, record in records] if done else None


def _conclude(experiment: Experiment, endings: Endings, parent: Run | None, stop: Stop) -> bool:
    """Save and print one experiment's results, and return whether it succeeded."""
    config, folds, results = experiment.config, experiment.folds(), []
    heading = experiment.label or title(config)
    if endings is None and not stop.requested:
        print(f"{heading} failed: its worker process died.", file=sys.stderr)
    for fold, ending in zip(folds, endings or [], strict=False):
        if not ending.reused:  # it may have ended on another machine
            fold.files.keep(ending)
        results += fold.results(ending)
    if not results:
        return False
    reused = sum(ending.reused for ending in endings or [])
    print(f"\n{heading}" + (f" ({reused} of {len(folds)} folds reused)" if reused else ""))
    print(summary(results))
    if len({result.fold for result in results}) < len(folds):
        return False
    folder = experiment_folder(config, experiment.table.digest)
    write_json(folder / "config.json", shown_settings(config))
    files = write_report(folder, results, config)
    print(f"Models and metrics: {folder}")
    if parent is not None:
        parent.log_metrics(mean_metrics(results))
        parent.log_files(files)
    return succeeded(results, config)
