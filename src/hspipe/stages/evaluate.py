"""Score each model or point on its training and test rows, and write metrics and plot data."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hspipe.arrays import Array
from hspipe.classifiers.results import FoldResult, SolveResult
from hspipe.config.naming import shown_settings
from hspipe.config.recipe import varied_requirement
from hspipe.config.settings import Config
from hspipe.data.splits import Splitter
from hspipe.display.plot_data import write_frontier, write_plot_data
from hspipe.display.problem_report import problem_summary, write_problem_plot_data
from hspipe.display.solve_report import summary
from hspipe.files import FORMAT, read_json, write_text
from hspipe.fitting.model import FittedModel
from hspipe.jobs.folds import restored_solve
from hspipe.messages import RESULTS
from hspipe.modelling.estimates import JACKKNIFE_GROUPS, estimates
from hspipe.modelling.fold_results import ProblemFoldResult, ProblemSolve
from hspipe.rates.assessment import Assessment
from hspipe.stages import ARTIFACTS, SOLVES
from hspipe.stages.fold import TEST, TRAINING
from hspipe.stages.standardize import Prepared, PreparedFold, stored_prepared
from hspipe.stages.stated import StatedProblem
from hspipe.tracking.problems import fold_metrics, log_fold_result, log_problem_origins
from hspipe.tracking.runs import Run
from hspipe.tracking.solves import log_origins, log_result, solve_metrics

Evaluated = FoldResult | ProblemFoldResult


def evaluate(prepared: Prepared, solved: SolveResult) -> FoldResult:
    model = solved.model
    parts = (assessed(model, prepared, roles) if model else None for roles in (TRAINING, TEST))
    return FoldResult(prepared.fold.number, solved, *parts)


def assessed(model: FittedModel, prepared: Prepared, roles: str) -> Assessment | None:
    X, y = prepared.as_read(roles)
    others = prepared.groups(roles), prepared.structure(roles), prepared.sample_weight(roles)
    return model.assess(X, y, *others) if len(y) else None


def track(run: Run, prepared: Prepared, solved: SolveResult, config: Config) -> None:
    log_result(run, evaluate(prepared, solved), shown_settings(config))
    if run.id and run.settings.artifacts and solved.model and not solved.interrupted:
        from hspipe.stages.report import log_report  # only a tracked solve needs its imports

        log_report(run, solved.model, prepared, config.data)


def evaluate_point(stated: StatedProblem, solved: ProblemSolve) -> ProblemFoldResult:
    result, problem, tested = solved.result, stated.problem, stated.rows(TEST)
    fold = stated.fold.number, solved, str(problem.name), problem._task.sense
    if result is None or result.violation is None:
        return ProblemFoldResult(*fold)
    test, replicates = stated.on(tested).evaluate(result) if len(tested) else None, []
    if len(tested) >= JACKKNIFE_GROUPS:
        # Equal groups, so that a sum over the scenarios does not vary with their number.
        even = tested[: len(tested) - len(tested) % JACKKNIFE_GROUPS]
        splits = Splitter(np.zeros_like(even)).folds(JACKKNIFE_GROUPS, np.random.default_rng(0))
        replicates = [stated.on(even[np.sort(each.train)]).evaluate(result) for each in splits]
    return ProblemFoldResult(*fold, estimates(problem.evaluate(result), test, replicates))


def track_point(run: Run, stated: StatedProblem, solved: ProblemSolve, config: Config) -> None:
    log_fold_result(run, stated.problem, evaluate_point(stated, solved), shown_settings(config))


@dataclass(frozen=True)
class Evaluator:
    """How the solves of classifiers, or those of problems, are judged and reported."""

    evaluate: Callable[[Any, Any], Evaluated]  # a prepared fold, and its solve
    track: Callable[[Run, Any, Any, Config], None]
    metrics: Callable[[Any], dict[str, float]]
    summary: Callable[[Sequence[Any]], str]
    write_plot_data: Callable[[Path, Sequence[Any]], None]
    log_origins: Callable[[Run, Sequence[Any]], None]

    def means(self, results: Sequence[Evaluated]) -> dict[str, float]:
        means = pd.DataFrame(map(self.metrics, results)).mean()
        return {str(name): float(value) for name, value in means.items()}


def evaluator(config: Config) -> Evaluator:
    if config.problem.is_stated:
        reports = problem_summary, write_problem_plot_data, log_problem_origins
        return Evaluator(evaluate_point, track_point, fold_metrics, *reports)
    return Evaluator(evaluate, track, solve_metrics, summary, write_plot_data, log_origins)


def succeeded(results: Sequence[Evaluated], config: Config) -> bool:
    """A frontier is expected to run into floors that are too high; nothing else may miss one."""
    met = [result.solved.shortfall is None for result in results]
    return any(met) if config.frontier.floors else all(met)


def write_report(
    folder: Path, results: Sequence[Evaluated], config: Config, prepared: PreparedFold
) -> list[Path]:
    """Write metrics.json, with the means over `results`, and plots/. Return the files."""
    judge = evaluator(config)
    _write_metrics(folder / "metrics.json", {"format": FORMAT, **judge.means(results)})
    judge.write_plot_data(plots := folder / "plots", results)
    if config.frontier.floors and isinstance(prepared, Prepared):
        points = [each for each in results if isinstance(each, FoldResult)]
        report_frontier(plots, points, config, prepared.table.labels)
    return [folder / "metrics.json", *sorted(plots.iterdir())]


def report_frontier(
    folder: Path, results: Sequence[FoldResult], config: Config, labels: Array
) -> None:
    varied = varied_requirement(config.frontier, np.unique(labels), config.model.abstain)
    write_frontier(folder, results, varied)


def _write_metrics(path: Path, metrics: Mapping[str, float]) -> None:
    write_text(path, json.dumps(metrics, indent=2, ensure_ascii=False) + "\n")


def _headline(means: Mapping[str, float]) -> dict[str, float]:
    """Choose the few figures that fit across a terminal, for `dvc metrics show`."""
    rows = "test" if "test/objective" in means or "test/accuracy" in means else "train"
    names = ("floors_met", f"{rows}/objective", f"{rows}/accuracy")
    chance = [name for name in means if name.startswith(f"{rows}/chance/")][:1]
    return {name: means[name] for name in (*names, *chance) if name in means}


def on_disk(config: Config) -> bool:
    solves, folder = read_json(SOLVES), ARTIFACTS / "evaluate"
    folds, judge = stored_prepared(config), evaluator(config)
    results = [
        judge.evaluate(prepared, restored_solve(fields))
        for prepared in folds
        for fields in solves[str(prepared.fold.number)]
    ]
    write_report(folder, results, config, folds[0])
    _write_metrics(ARTIFACTS / "summary.json", _headline(judge.means(results)))
    saved = "Solutions" if config.problem.is_stated else "Models"
    RESULTS.info(f"{judge.summary(results)}\n{saved}: {SOLVES.parent}. Metrics: {folder}.")
    return succeeded(results, config)
