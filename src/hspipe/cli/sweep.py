"""`hspipe run -m`: a job for each combination of overrides, and one parent run that holds all."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from hspipe.cli.exits import show_traceback
from hspipe.cli.experiment import Experiment, ExperimentResult, collect_results, plan
from hspipe.cli.launching import Launcher
from hspipe.cli.sweep_table import SweepRow, as_text, write_csv
from hspipe.config.naming import experiment_tags, shortened
from hspipe.config.sweeps import JobSettings
from hspipe.errors import HspipeError
from hspipe.escaping import for_terminal
from hspipe.files import write_text
from hspipe.jobs.parent import ParentState, open_parent
from hspipe.jobs.stopping import Stop
from hspipe.jobs.store import cache_key
from hspipe.stages.ingest import Ingested, ingest_for, source_of
from hspipe.stages.solve import log_experiment
from hspipe.tracking.runs import Run


def run_sweep(jobs: Sequence[JobSettings]) -> bool:
    """Run the jobs that are not finished, report on all, and say whether all succeeded."""
    launch = Launcher(jobs[0].whole)
    common = set(jobs[0].overrides).intersection(*(job.overrides for job in jobs))
    labels = [[each for each in job.overrides if each not in common] for job in jobs]
    varied = [dict(map(_setting, label)) for label in labels]
    planned = _plan(jobs, [" ".join(label) for label in labels])
    experiments = list(planned.values())
    first, stored = experiments[0].config, {at: each.stored() for at, each in planned.items()}
    waiting = [planned[at] for at, outcomes in stored.items() if outcomes is None]
    for experiment in waiting:
        Path(experiment.config.output).mkdir(parents=True, exist_ok=True)

    folder = Path(first.output, f"sweep-{cache_key(sorted(map(_key, experiments)))}")
    state = ParentState.load(folder / "parent.json")
    if state.closed and waiting:
        state = ParentState(state.path)
    tracking = replace(first.tracking, enabled=False) if state.closed else first.tracking
    name = f"{shortened(', '.join(varied[0]))} sweep {state.stamp}".strip()
    with open_parent(tracking, name, {"sweep": state.stamp}, state) as (parent, stop):
        for tags in {e.table.digest: _tags(e) for e in experiments}.values():
            if "dataset" in tags:
                parent.log_dataset(str(tags["dataset"]), str(tags["data_sha256"]))
        launched = iter(launch(waiting, parent, stop) if waiting else [])
        parent.close_children()  # of workers and machines that died
        results = {
            at: collect_results(each, stored[at] or next(launched), stop)
            for at, each in planned.items()
        }
        rows = [SweepRow(settings) for settings in varied]
        for at, result in results.items():
            _report(result, parent, state)
            rows[at] = _row(varied[at], result, stop)
        write_csv(table := folder / "jobs.csv", rows)
        parent.log_files([table])
        passed = sum(result.passed for result in results.values())
        print(f"\nSweep {state.stamp}: {passed} of {len(jobs)} jobs succeeded. Table: {table}")
        print(as_text(rows))
        parent.status = "FINISHED" if passed == len(jobs) else "FAILED"
    if parent.complete and all(_key(each) in state.reported for each in experiments):
        state.close()
    return passed == len(jobs)


def _setting(override: str) -> tuple[str, str]:
    key, _, value = override.partition("=")
    return key, value[1:-1] if value[:1] in "'\"" and value[-1:] == value[:1] else value


def _plan(jobs: Sequence[JobSettings], labels: Sequence[str]) -> Mapping[int, Experiment]:
    """Return, by position, the jobs whose input is good. A bad one holds up no other."""
    tables: dict[str, Ingested] = {}
    planned, refused = {}, []
    for at, (job, label) in enumerate(zip(jobs, labels, strict=True)):
        try:
            if (source := source_of(job.config)) not in tables:
                tables[source] = ingest_for(job.config)
            planned[at] = plan(job.config, tables[source], job.overrides, label)
        except HspipeError as error:
            refused.append((label, error))
    if not planned:
        raise refused[0][1]
    for label, reason in refused:
        print(for_terminal(f"{label} is left out: {reason}"), file=sys.stderr)
        show_traceback(reason)
    return planned


def _report(result: ExperimentResult, parent: Run, state: ParentState) -> None:
    """Give a finished job its summary on disk, and a run of its own with the means."""
    if not result.report:
        return
    experiment = result.experiment
    write_text(experiment.folder / "summary.txt", result.summary + "\n")
    for fold in result.results:
        if fold.solved.shortfall:
            shortfall = f"{experiment.heading} {fold.name}: {fold.solved.shortfall}"
            print(for_terminal(shortfall), file=sys.stderr)
    if _key(experiment) in state.reported:
        return
    tags = {**_tags(experiment), "job": experiment.heading}
    with parent.child(shortened(experiment.heading), tags=tags, kind="job") as run:
        log_experiment(run, experiment.config, experiment.table.digest)
        result.log_to(run)
    if run.complete:
        state.reported.append(_key(experiment))
        state.save()


def _row(settings: Mapping[str, str], result: ExperimentResult, stop: Stop) -> SweepRow:
    if result.report:
        verdict = "ok" if result.passed else "NOT MET"
    else:
        verdict = "stopped" if stop.requested else "failed"
    return SweepRow(settings, verdict, result.results, result.means, result.experiment.folder.name)


def _tags(experiment: Experiment) -> dict[str, object]:
    return experiment_tags(experiment.config, experiment.table.digest)


def _key(experiment: Experiment) -> str:
    return cache_key(experiment.folder.name, experiment.config.folds.only, experiment.label)
