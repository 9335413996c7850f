"""Run the method on each fold, as a job that is tracked, saved, and not done twice."""

import logging
import os
import shutil
import warnings
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np

from hspipe.classifiers.results import SolveResult
from hspipe.config.naming import (
    experiment_folder,
    experiment_tags,
    shortened,
    shown_settings,
    title,
)
from hspipe.config.recipe import varied_requirement
from hspipe.config.settings import Config
from hspipe.display.plot_data import FRONTIER_FILES
from hspipe.errors import Advice, FloorsNotMet, InputError, UserCodeError
from hspipe.files import write_json
from hspipe.fitting.frontier import FrontierCut, fit_along
from hspipe.fitting.model import FittedModel
from hspipe.fitting.procedure import find_start, fit
from hspipe.fitting.start import Start
from hspipe.jobs.folds import FoldFiles, Solved, solves_in
from hspipe.jobs.parent import ParentState, open_parent
from hspipe.jobs.runner import Job, catching_failures, failure_of, perform
from hspipe.jobs.stopping import deferring_signals, interruptible
from hspipe.jobs.store import JobOutcome, Record
from hspipe.methods.events import Iterate, Listener
from hspipe.modelling.fold_results import ProblemSolve
from hspipe.modelling.sampled import SampledProblem
from hspipe.stages import SOLVES, UNFINISHED
from hspipe.stages.evaluate import (
    Evaluated,
    assessed,
    evaluate,
    evaluator,
    report_frontier,
    succeeded,
)
from hspipe.stages.fold import TEST, TRAINING
from hspipe.stages.standardize import Prepared, PreparedFold, stored_prepared
from hspipe.stages.stated import StatedProblem
from hspipe.stages.warm_start import frontier_recipes, inputs_of, problem_start, stored_starts
from hspipe.tracking.problems import log_problem
from hspipe.tracking.runs import Run, is_stored

ShowProgress = Callable[[str], AbstractContextManager[Listener]]


def solve(
    prepared: Prepared, start: Start | None, config: Config, listener: Listener | None = None
) -> SolveResult:
    """Improve `start`, or find one first. Missed floors and Ctrl-C raise nothing."""
    inputs = inputs_of(prepared, config)
    # An earlier release stored an oblique start for a tree on single columns.
    if start is None or not isinstance(start.rule, inputs.recipe.family.rule_type):
        start = find_start(inputs)
    return _result(prepared, fit(inputs, start, listener), start.seconds)


def solve_problem(
    stated: StatedProblem, start: str, config: Config, listener: Listener | None = None
) -> ProblemSolve:
    """Solve as from Python. A promise that is refused raises nothing."""
    solve = partial(
        stated.solvable.solve, effort=config.search_effort, callback=listener, n_jobs=config.n_jobs
    )
    if isinstance(stated.solvable, SampledProblem):
        solve = partial(solve, confidence=config.problem.confidence)
    try:
        with warnings.catch_warnings(action="ignore", category=Advice):  # the report has the notes
            result = solve(config.method, config.solver, config.time_limit, config.seed, start)
    except FloorsNotMet as refusal:
        return ProblemSolve(None, str(refusal))
    return ProblemSolve(result)


def solve_frontier(prepared: Prepared, config: Config) -> tuple[list[SolveResult], bool]:
    """Solve for each bound of `config.frontier`, in place of `warm_start` and `solve`.

    Return the finished points, and whether Ctrl-C left others unfinished.
    """
    prepare = partial(inputs_of, prepared, config)
    at, frontier, cut = frontier_recipes(prepared, config), config.frontier, False
    varied = varied_requirement(frontier, np.unique(prepared.table.labels), config.model.abstain)
    try:
        points = fit_along(prepare, at, frontier.floors, varied.cap)
    except FrontierCut as stop:
        points, cut = stop.points, True
    return [
        _result(prepared, model, floor=bound)
        if model is not None
        else SolveResult(shortfall=f"No model reached {replace(varied, bound=bound)}.", floor=bound)
        for bound, model in points
    ], cut


def _result(
    prepared: Prepared, model: FittedModel, seconds: float = 0.0, floor: float | None = None
) -> SolveResult:
    """The model keeps its test result, so that its file shows a floor that new rows missed."""
    model = prepared.for_its_table(model)
    with suppress(InputError):  # `evaluate` raises it again, once the model is saved
        model = replace(model, test=assessed(model, prepared, TEST))
    return SolveResult.of(model, seconds, floor)


@dataclass(frozen=True)
class FoldSolve:
    prepared: PreparedFold
    config: Config
    folder: Path  # of the whole experiment
    label: str = ""  # what sets it apart in a sweep
    start: Start | str | None = None  # if an earlier stage has found it

    @property
    def name(self) -> str:
        return f"{self.label or title(self.config)} fold {self.prepared.fold.number}"

    @property
    def files(self) -> FoldFiles:
        fold = self.prepared.fold
        problem = self.prepared.digest if isinstance(self.prepared, StatedProblem) else ""
        return FoldFiles(self.folder / f"fold-{fold.number}" / "result.json", fold.roles, problem)

    def run_name(self, floor: float | None = None) -> str:
        """Begin with what sets it apart among its parent's runs."""
        fold = f"fold {self.prepared.fold.number}"
        own = fold if floor is None else f"floor {floor:g} {fold}"
        return f"{shortened(self.label)} {own}" if self.label else f"{own} {title(self.config)}"

    def is_tracked(self, record: Record) -> bool:
        tracking, runs = self.config.tracking, record["run_ids"]
        return not tracking.enabled or (bool(runs) and is_stored(tracking, runs[-1]))

    def perform(self, parent: Run, show: ShowProgress) -> JobOutcome:
        config, number = self.config, self.prepared.fold.number
        tags = experiment_tags(config, self.prepared.table.digest)
        tags |= {"fold": number, "solver": config.solver.name, "start": config.start}
        tags["job"] = self.label or None
        work, live = partial(self._work, show), not config.frontier.floors
        job = Job(self.name, self.files, work, tags, shown_settings(config), self.run_name(), live)
        outcome = perform(job, parent)
        if outcome.record is None or outcome.interrupted or self.is_tracked(outcome.record):
            return outcome
        return catching_failures(job.files, partial(self._store_run_ids, job, outcome, parent))

    def results(self, outcome: JobOutcome) -> list[Evaluated]:
        """Evaluate a finished fold. For any other, log what went wrong."""
        judge, solves = evaluator(self.config), solves_in(outcome) if outcome.finished else []
        try:
            results = [judge.evaluate(self.prepared, each) for each in solves]
        except UserCodeError as error:  # the solve is kept, and so are the other folds
            self.files.save(outcome := failure_of(error))
            results = []
        if failure := self.files.failure_message(outcome):
            logging.getLogger(__name__).warning(f"{self.name} {failure}")
        return results

    def _work(self, show: ShowProgress, run: Run) -> JobOutcome:
        prepared, config = self.prepared, self.config
        if config.frontier.floors and isinstance(prepared, Prepared):
            return self._frontier(prepared, show)
        # A promise solves many candidates, and only the one that it returns is drawn as a curve.
        is_live = config.problem.confidence is None
        self._log_problem(run)

        @deferring_signals()
        def listen(iterate: Iterate) -> None:
            shown(iterate)
            if is_live:
                run.log_iterate(iterate)

        with show(self.name) as shown, interruptible():
            solved = self._solve(listen)
        outcome = JobOutcome(self.files.record([solved]), interrupted=solved.interrupted)
        if run.id is not None:
            self.files.save(outcome)  # before the store, which may be slow or down
            for iterate in () if is_live else _iterates(solved):
                run.log_iterate(iterate)
            evaluator(config).track(run, prepared, solved, config)
        return outcome

    def _solve(self, listen: Listener) -> Solved:
        prepared, start, config = self.prepared, self.start, self.config
        if isinstance(prepared, StatedProblem):
            return solve_problem(prepared, str(start or problem_start(config)), config, listen)
        assert not isinstance(start, str)
        return solve(prepared, start, config, listen)

    def _log_problem(self, run: Run) -> None:
        if isinstance(stated := self.prepared, StatedProblem) and run.id is not None:
            log_problem(run, stated.problem)
            run.log_tags({"problem_file_sha256": stated.file.digest})
            run.log_params({"problem": {"scenarios": len(stated.rows(TRAINING))}})
            if run.settings.artifacts:
                source, name = stated.file.source.decode(errors="replace"), stated.file.path.name
                run.send(lambda client, run_id: client.log_text(run_id, source, f"source/{name}"))

    def _frontier(self, prepared: Prepared, show: ShowProgress) -> JobOutcome:
        with show(self.name), interruptible():
            points, cut = solve_frontier(prepared, self.config)
        folder = self.files.path.parent
        for name in FRONTIER_FILES:  # of an earlier attempt
            (folder / name).unlink(missing_ok=True)
        if cut and points:
            results = [evaluate(prepared, point) for point in points]
            report_frontier(folder, results, self.config, prepared.table.labels)
        return JobOutcome(self.files.record(points), interrupted=cut)

    def _store_run_ids(self, job: Job, outcome: JobOutcome, parent: Run) -> JobOutcome:
        """Save the fold's run ids with its result. Solves that had none are tracked only now."""
        runs = [outcome.run_id]
        if outcome.reused or not job.tracked:
            runs = [self._replay(job, solved, parent) for solved in solves_in(outcome)]
        record = {**(outcome.record or {}), "run_ids": runs if all(runs) else []}
        job.files.write(record)
        return replace(outcome, record=record)

    def _replay(self, job: Job, solved: Solved, parent: Run) -> str | None:
        tags = {**job.tags, "floor": solved.floor}
        with parent.child(self.run_name(solved.floor), params=job.params, tags=tags) as run:
            self._log_problem(run)
            for iterate in _iterates(solved):
                run.log_iterate(iterate)
            evaluator(self.config).track(run, self.prepared, solved, self.config)
        return run.id if run.complete else None


def _iterates(solved: Solved) -> Sequence[Iterate]:
    if isinstance(solved, ProblemSolve):
        return solved.result.history if solved.result else ()
    return [Iterate(**{**fields, "x": np.array(fields["x"])}) for fields in solved.iterates]


def folder_for(prepared: PreparedFold, config: Config) -> Path:
    own_code = [prepared.file.digest] if isinstance(prepared, StatedProblem) else []
    return experiment_folder(config, prepared.table.digest, *own_code)


def log_experiment(run: Run, config: Config, digest: str) -> None:
    """Log the tags, data set and settings of a whole experiment."""
    tags = experiment_tags(config, digest)
    run.log_tags(tags)
    if "dataset" in tags:
        run.log_dataset(str(tags["dataset"]), digest)
    if not run.resumed:  # MLflow refuses a second value, as for n_jobs
        run.log_params(shown_settings(config))


def parent_state(folder: Path, config: Config) -> ParentState:
    only = config.folds.only
    name = "parent.json" if only is None else f"parent-of-fold-{only}.json"
    return ParentState.load(folder / name)


def on_disk(config: Config, show: ShowProgress) -> bool:
    config = replace(config, output=str(UNFINISHED))
    tables, starts = stored_prepared(config), stored_starts(config)
    folder, judge = folder_for(tables[0], config), evaluator(config)
    folds = [FoldSolve(each, config, folder, start=starts.get(each.fold.number)) for each in tables]
    name = f"{os.environ.get('DVC_EXP_NAME', '')} {title(config)}".strip()
    state = parent_state(folder, config)
    with open_parent(config.tracking, name, state=state) as (parent, stop), stop.watching():
        log_experiment(parent, config, tables[0].table.digest)
        by_fold = {
            fold.prepared.fold.number: fold.results(fold.perform(parent, show))
            for fold in folds
            if not stop.requested
        }
        if complete := all(by_fold.values()) and not stop.requested:
            parent.log_metrics(judge.means(results := list(chain(*by_fold.values()))))
            judge.log_origins(parent, results)
        parent.status = "FINISHED" if complete and succeeded(results, config) else "FAILED"
    if complete:
        for result in results:
            result.solved.save_model(SOLVES.parent / f"fold-{result.fold}")
        write_json(SOLVES, {n: [r.solved.to_dict() for r in each] for n, each in by_fold.items()})
        shutil.rmtree(UNFINISHED)
    return complete
