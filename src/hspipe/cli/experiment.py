"""Running all the stages for one set of settings, as `hspipe run` and each job of a sweep do."""

import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path

from hspipe.cli import progress
from hspipe.config.naming import run_name, shown_settings, title
from hspipe.config.settings import Config
from hspipe.config.sweeps import JobSettings
from hspipe.files import write_json
from hspipe.jobs.cluster import DriverFiles
from hspipe.jobs.parent import ParentState, open_parent
from hspipe.jobs.stopping import Stop
from hspipe.jobs.store import JobOutcome
from hspipe.stages.evaluate import Evaluated, evaluator, succeeded, write_report
from hspipe.stages.ingest import Ingested, described, ingest_for
from hspipe.stages.solve import FoldSolve, folder_for, log_experiment, parent_state
from hspipe.stages.standardize import Prepared, PreparedFold, prepare_any
from hspipe.stages.warm_start import check
from hspipe.tracking.connection import resolve_uri
from hspipe.tracking.runs import Run

FoldOutcomes = list[JobOutcome] | None  # None if the worker crashed or never began


@dataclass(frozen=True)
class Experiment:
    """One set of settings. It carries its table, so a worker needs none of the driver's files."""

    config: Config
    prepared: list[PreparedFold] = field(repr=False)  # each fold
    folder: Path
    overrides: tuple[str, ...] = ()
    label: str = ""  # the overrides that set it apart in a sweep

    @property
    def table(self) -> Ingested:
        return self.prepared[0].table

    @property
    def heading(self) -> str:
        return self.label or title(self.config)

    def folds(self) -> list[FoldSolve]:
        return [FoldSolve(each, self.config, self.folder, self.label) for each in self.prepared]

    def stored(self) -> FoldOutcomes:
        """Return the outcomes if every fold is already solved and tracked."""
        records = [(fold, fold.files.result()) for fold in self.folds()]
        done = all(record and fold.is_tracked(record) for fold, record in records)
        return [JobOutcome(record, reused=True) for _, record in records] if done else None


@dataclass(frozen=True)
class ExperimentResult:
    experiment: Experiment
    results: list[Evaluated]
    reused: int  # folds
    report: Sequence[Path] = ()  # written only when every fold has finished

    @property
    def passed(self) -> bool:
        return bool(self.report) and succeeded(self.results, self.experiment.config)

    @cached_property
    def means(self) -> dict[str, float]:
        return evaluator(self.experiment.config).means(self.results) if self.report else {}

    @property
    def summary(self) -> str:
        return evaluator(self.experiment.config).summary(self.results)

    def log_to(self, run: Run) -> None:
        run.log_metrics(self.means)
        evaluator(self.experiment.config).log_origins(run, self.results if self.report else [])
        run.log_files(self.report)
        run.status = "FINISHED" if self.passed else "FAILED"


def plan(
    config: Config, table: Ingested, overrides: Sequence[str] = (), label: str = ""
) -> Experiment:
    """Return the experiment, or raise for bad input."""
    for prepared in (folds := prepare_any(table, config)):
        check(prepared, config)
    tracking = replace(config.tracking, uri=resolve_uri(config.tracking.uri))
    config = replace(config, tracking=tracking, output=str(Path(config.output).resolve()))
    folder = folder_for(folds[0], config)
    return Experiment(config, folds, folder, tuple(overrides), label)


def run_single(job: JobSettings) -> bool:
    """Solve the folds that are not finished, report on all, and say whether all succeeded."""
    experiment = plan(job.config, ingest_for(job.config))
    config, folds = experiment.config, experiment.folds()
    first = experiment.prepared[0]
    notices = first.encoder.notices if isinstance(first, Prepared) else [first.problem.summary()]
    print(*described(experiment.table), *notices, sep="\n", file=sys.stderr)
    experiment.folder.mkdir(parents=True, exist_ok=True)
    stored, state = experiment.stored(), parent_state(experiment.folder, config)
    if state.closed:
        state = ParentState(state.path)
    idle = stored is not None and state.run_id is None
    tracking = replace(config.tracking, enabled=False) if idle else config.tracking
    with open_parent(tracking, run_name(config, job.overrides), state=state) as (parent, stop):
        log_experiment(parent, config, experiment.table.digest)
        with stop.watching():
            outcomes = stored or solve_folds(experiment, parent, stop, live=True)
        result = collect_results(experiment, outcomes, stop)
        if result.results:
            reused = f" ({result.reused} of {len(folds)} folds reused)" if result.reused else ""
            print(f"\n{experiment.heading}{reused}\n{result.summary}")
        if result.report:
            saved = "Solutions" if config.problem.is_stated else "Models"
            print(f"{saved} and metrics: {experiment.folder}")
        result.log_to(parent)
    if result.report and parent.complete:
        state.close()
    return result.passed


def solve_folds(
    experiment: Experiment, parent: Run, stop: Stop, live: bool = False,
    driver_files: DriverFiles | None = None,
) -> FoldOutcomes:  # fmt: skip
    """Solve the folds in this process, which may be a worker on another machine."""
    show, outcomes = partial(progress.display, live=live), []
    remote = driver_files if driver_files and driver_files.is_remote else None
    elsewhere = remote is not None or not Path(experiment.config.output).is_dir()
    with tempfile.TemporaryDirectory() as scratch:
        for fold in experiment.folds():
            if stop.requested or (remote and remote.exists(stop.flag)):
                break
            own = replace(fold, folder=Path(scratch)) if elsewhere else fold
            if remote:
                remote.download(fold.files.path.parent, own.files.path.parent)
            outcomes.append(own.perform(parent, show))
            if remote:
                remote.upload(own.files.path.parent, fold.files.path.parent)
    if stop.orphaned and parent.id is not None:  # the driver can no longer close it
        parent.mark_killed(parent.id)
    return outcomes


def collect_results(experiment: Experiment, outcomes: FoldOutcomes, stop: Stop) -> ExperimentResult:
    """Save an experiment's results, and its report if they are all there."""
    config, folds, results = experiment.config, experiment.folds(), []
    if outcomes is None and not stop.requested:
        print(f"{experiment.heading} failed: its worker process died.", file=sys.stderr)
    for fold, outcome in zip(folds, outcomes or [], strict=False):
        if not outcome.reused:  # it may have ended on another machine
            fold.files.save(outcome)
        results += fold.results(outcome)
    reused = sum(outcome.reused for outcome in outcomes or [])
    if len({each.fold for each in results}) < len(folds):
        return ExperimentResult(experiment, results, reused)
    write_json(experiment.folder / "config.json", shown_settings(config))
    report = write_report(experiment.folder, results, config, experiment.prepared[0])
    return ExperimentResult(experiment, results, reused, report)
