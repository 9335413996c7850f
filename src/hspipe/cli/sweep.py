"""`hspipe run -m`: a job for each combination of overrides, and one parent run that holds all."""

import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from hspipe.cli.experiment import Conclusion, Endings, Experiment, conclude, plan
from hspipe.cli.launching import HydraLaunch
from hspipe.cli.sweep_table import SweepRow, as_text, write_csv
from hspipe.config.naming import experiment_tags, shortened
from hspipe.config.sweeps import Composed
from hspipe.data.labelled import LabelledTable
from hspipe.display.solve_report import summary
from hspipe.errors import HspipeError
from hspipe.escaping import for_terminal
from hspipe.files import write_text
from hspipe.jobs.journal import Journal
from hspipe.jobs.runner import supervising
from hspipe.jobs.stopping import Stop
from hspipe.jobs.store import cache_key
from hspipe.stages.ingest import group_names, ingest
from hspipe.stages.solve import describe
from hspipe.tracking.runs import Run

Launch = Callable[[Sequence[Experiment], Run, Stop], list[Endings]]


def run_sweep(jobs: Sequence[Composed], launch: Launch | None = None) -> bool:
    """Run the jobs that are not finished, report on all, and say whether all succeeded."""
    launch = launch or HydraLaunch(jobs[0].whole)
    common = set(jobs[0].overrides).intersection(*(job.overrides for job in jobs))
    labels = [[each for each in job.overrides if each not in common] for job in jobs]
    varied = [dict(map(_setting, label)) for label in labels]
    planned = _plan(jobs, [" ".join(label) for label in labels])
    experiments = list(planned.values())
    first, stored = experiments[0].config, {at: each.stored() for at, each in planned.items()}
    waiting = [planned[at] for at, endings in stored.items() if endings is None]
    for experiment in waiting:
        Path(experiment.config.output).mkdir(parents=True, exist_ok=True)

    folder = Path(first.output, f"sweep-{cache_key(sorted(map(_key, experiments)))}")
    journal = Journal.at(folder / "parent.json")
    if journal.closed and waiting:
        journal = Journal(journal.path)
    tracking = replace(first.tracking, enabled=False) if journal.closed else first.tracking
    name = f"{shortened(', '.join(varied[0]))} sweep {journal.stamp}".strip()
    with supervising(tracking, name, {"sweep": journal.stamp}, journal) as (parent, stop):
        for tags in {e.table.digest: _tags(e) for e in experiments}.values():
            parent.log_dataset(str(tags["dataset"]), str(tags["data_sha256"]))
        launched = iter(launch(waiting, parent, stop) if waiting else [])
        parent.close_children()  # of workers and machines that died
        ended = {at: conclude(planned[at], stored[at] or next(launched), stop) for at in planned}
        for conclusion in ended.values():
            _report(conclusion, parent, journal)
        rows = [
            SweepRow(settings, ended.get(at), stop.requested) for at, settings in enumerate(varied)
        ]
        write_csv(table := folder / "jobs.csv", rows)
        parent.log_files([table])
        passed = sum(conclusion.passed for conclusion in ended.values())
        print(f"\nSweep {journal.stamp}: {passed} of {len(jobs)} jobs succeeded. Table: {table}")
        print(as_text(rows))
        parent.status = "FINISHED" if passed == len(jobs) else "FAILED"
    journal.close_if(parent.complete and {*map(_key, experiments)} <= {*journal.reported})
    return passed == len(jobs)


def _setting(override: str) -> tuple[str, str]:
    key, _, value = override.partition("=")
    return key, value[1:-1] if value[:1] in "'\"" and value[-1:] == value[:1] else value


def _plan(jobs: Sequence[Composed], labels: Sequence[str]) -> Mapping[int, Experiment]:
    """Return, by position, the jobs whose input is good. A bad one holds up no other."""
    tables: dict[str, LabelledTable] = {}
    planned, refused = {}, []
    for at, (job, label) in enumerate(zip(jobs, labels, strict=True)):
        try:
            source = repr(wanted := (job.config.data, group_names(job.config)))
            if source not in tables:
                tables[source] = ingest(*wanted)
            planned[at] = plan(job.config, tables[source], job.overrides, label)
        except HspipeError as error:
            refused.append((label, error))
    if not planned:
        raise refused[0][1]
    for label, reason in refused:
        print(for_terminal(f"{label} is left out: {reason}"), file=sys.stderr)
    return planned


def _report(ended: Conclusion, parent: Run, journal: Journal) -> None:
    """Give a finished job its summary on disk, and a run of its own with the means."""
    if not ended.report:
        return
    experiment = ended.experiment
    write_text(experiment.folder / "summary.txt", summary(ended.results) + "\n")
    for result in ended.results:
        if result.solved.shortfall:
            shortfall = f"{experiment.heading} {result.name}: {result.solved.shortfall}"
            print(for_terminal(shortfall), file=sys.stderr)
    if _key(experiment) in journal.reported:
        return
    tags = {**_tags(experiment), "job": experiment.heading}
    with parent.child(shortened(experiment.heading), tags=tags, kind="job") as run:
        describe(run, experiment.config, experiment.table.digest)
        ended.log_to(run)
    if run.complete:
        journal.reported.append(_key(experiment))
        journal.save()


def _tags(experiment: Experiment) -> dict[str, object]:
    return experiment_tags(experiment.config, experiment.table.digest)


def _key(experiment: Experiment) -> str:
    return cache_key(experiment.folder.name, experiment.config.folds.only, experiment.label)
