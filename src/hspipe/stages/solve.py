"""Run the method on each fold, as a job that is tracked, saved, and not done twice."""

import logging
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import numpy as np

from hspipe.classifiers.fitting import fit
from hspipe.classifiers.pareto import fit_frontier
from hspipe.classifiers.solved import Evaluated, Solved
from hspipe.classifiers.start import Start
from hspipe.config.naming import experiment_folder, experiment_tags, shown_settings, title
from hspipe.config.settings import Config
from hspipe.files import write_json
from hspipe.jobs.folds import FoldFiles, solves_in
from hspipe.jobs.runner import Job, guarded, perform, supervising
from hspipe.jobs.stopping import Stop, deferring_signals, interruptible
from hspipe.jobs.store import Ending, Record
from hspipe.methods.events import Iterate, Listener
from hspipe.rates.labels import find_class
from hspipe.stages import SOLVES, UNFINISHED
from hspipe.stages.evaluate import evaluate, succeeded, track
from hspipe.stages.standardize import Prepared, stored_prepared
from hspipe.stages.warm_start import inputs_of, stored_starts, warm_start
from hspipe.tracking.runs import Run, is_stored
from hspipe.tracking.solves import mean_metrics

ShowProgress = Callable[[str], AbstractContextManager[Listener]]


def solve(
    prepared: Prepared, start: Start, config: Config, listener: Listener | None = None
) -> Solved:
    """Improve `start`. Missed floors and Ctrl-C raise nothing: the result tells of them."""
    model = fit(inputs_of(prepared, config), start, listener)
    return Solved.of(prepared.for_its_table(model), start.seconds)


def solve_frontier(prepared: Prepared, config: Config) -> list[Solved]:
    """Solve for each floor of `config.frontier`, in place of `warm_start` and `solve`."""
    prepare = partial(inputs_of, prepared, config)
    inputs, frontier = prepare(), config.frontier
    target = find_class(frontier.target_class, inputs.classes.tolist())
    return [
        Solved.of(prepared.for_its_table(model), floor=floor)
        if model is not None
        else Solved(shortfall=f"No model reached this precision for {target!r}.", floor=floor)
        for floor, model in fit_frontier(prepare, inputs.recipe, target, frontier.floors)
    ]


@dataclass(frozen=True)
class FoldSolve:
    prepared: Prepared
    config: Config
    label: str = ""  # in place of the settings' title
    start: Start | None = None  # if an earlier stage has found it

    @property
    def name(self) -> str:
        return f"{self.label or title(self.config)} fold {self.prepared.fold.number}"

    @property
    def files(self) -> FoldFiles:
        fold, folder = (
            self.prepared.fold,
            experiment_folder(self.config, self.prepared.table.digest),
        )
        return FoldFiles(folder / f"fold-{fold.number}" / "result.json", fold.roles)

    def is_tracked(self, record: Record) -> bool:
        tracking, runs = self.config.tracking, record["run_ids"]
        return not tracking.enabled or (bool(runs) and is_stored(tracking, runs[-1]))

    def perform(self, parent: Run, show: ShowProgress) -> Ending:
        config, number = self.config, self.prepared.fold.number
        tags = experiment_tags(config, self.prepared.table.digest)
        tags |= {"fold": number, "solver": config.solver.name, "start": config.start}
        work, live = partial(self._work, show), not config.frontier.floors
        job = Job(self.name, self.files, work, tags, shown_settings(config), tracked=live)
        ending = perform(job, parent)
        if ending.record is None or ending.interrupted or self.is_tracked(ending.record):
            return ending
        return guarded(job.files, partial(self._note_runs, job, ending, parent))

    def results(self, ending: Ending) -> list[Evaluated]:
        """Evaluate a finished fold. Of any other, tell what went wrong."""
        if trouble := self.files.trouble(ending):
            logging.getLogger(__name__).warning(f"{self.name} {trouble}")
        return [evaluate(self.prepared, solved) for solved in solves_in(ending) if ending.finished]

    def _work(self, show: ShowProgress, run: Run) -> Ending:
        prepared, config = self.prepared, self.config

        @deferring_signals()
        def listen(iterate: Iterate) -> None:
            shown(iterate)
            run.log_iterate(iterate)

        with show(self.name) as shown, interruptible():
            if config.frontier.floors:
                return Ending(self.files.record(solve_frontier(prepared, config)))
            solved = solve(prepared, self.start or warm_start(prepared, config), config, listen)
        ending = Ending(self.files.record([solved]), interrupted=solved.interrupted)
        if run.id is not None:
            self.files.keep(ending)  # before the store, which may be slow or down
            track(run, prepared, solved, config)
        return ending

    def _note_runs(self, job: Job, ending: Ending, parent: Run) -> Ending:
        """File the fold's runs with its result. Solves that had none are tracked only now."""
        late = ending.reused or not job.tracked
        runs = (
            [self._replay(job, s, parent) for s in solves_in(ending)] if late else [ending.run_id]
        )
        record = {**(ending.record or {}), "run_ids": runs if all(runs) else []}
        job.files.write(record)
        return replace(ending, record=record)

    def _replay(self, job: Job, solved: Solved, parent: Run) -> str | None:
        tags = {**job.tags, "floor": solved.floor}
        with parent.child(solved.named(job.name), params=job.params, tags=tags) as run:
            for fields in solved.iterates:
                run.log_iterate(Iterate(**{**fields, "x": np.array(fields["x"])}))
            track(run, self.prepared, solved, self.config)
        return run.id if run.complete else None


def solve_folds(
    folds: Sequence[FoldSolve], parent: Run, stop: Stop, show: ShowProgress
) -> Iterator[Ending]:
    return (fold.perform(parent, show) for fold in folds if not stop.requested)


def describe_parent(parent: Run, config: Config, digest: str) -> None:
    parent.log_params(shown_settings(config))
    parent.log_tags(experiment_tags(config, digest))


def on_disk(config: Config, show: ShowProgress) -> bool:
    config, tables, starts = (
        replace(config, output=str(UNFINISHED)),
        stored_prepared(),
        stored_starts(config),
    )
    folds = [FoldSolve(each, config, start=starts.get(each.fold.number)) for each in tables]
    with supervising(config.tracking, title(config)) as (parent, stop), stop.watching():
        describe_parent(parent, config, tables[0].table.digest)
        endings = zip(folds, solve_folds(folds, parent, stop, show), strict=False)
        by_fold = {fold.prepared.fold.number: fold.results(ending) for fold, ending in endings}
        if complete := all(by_fold.values()) and not stop.requested:
            parent.log_metrics(mean_metrics(results := list(chain(*by_fold.values()))))
        parent.status = "FINISHED" if complete and succeeded(results, config) else "FAILED"
    if complete:
        for result in results:
            result.solved.save_model(SOLVES.parent / f"fold-{result.fold}")
        write_json(SOLVES, {n: [r.solved.to_dict() for r in each] for n, each in by_fold.items()})
        shutil.rmtree(UNFINISHED)
    return complete
