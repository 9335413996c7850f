"""Score each model on its fold's training and test rows, and write the metrics and plot data."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from hspipe.arrays import Array
from hspipe.classifiers.results import FoldResult, SolveResult
from hspipe.config.naming import shown_settings
from hspipe.config.recipe import varied_requirement
from hspipe.config.settings import Config
from hspipe.display.plot_data import write_frontier, write_plot_data
from hspipe.display.solve_report import summary
from hspipe.files import FORMAT, read_json, write_text
from hspipe.fitting.model import FittedModel
from hspipe.messages import RESULTS
from hspipe.rates.assessment import Assessment
from hspipe.stages import ARTIFACTS, SOLVES
from hspipe.stages.fold import TEST, TRAINING
from hspipe.stages.standardize import Prepared, stored_prepared
from hspipe.tracking.runs import Run
from hspipe.tracking.solves import log_result, mean_metrics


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


def succeeded(results: Sequence[FoldResult], config: Config) -> bool:
    """A frontier is expected to run into floors that are too high; nothing else may miss one."""
    met = [result.solved.shortfall is None for result in results]
    return any(met) if config.frontier.floors else all(met)


def write_report(
    folder: Path, results: Sequence[FoldResult], config: Config, labels: Array
) -> list[Path]:
    """Write metrics.json, with the means over `results`, and plots/. Return the files."""
    _write_metrics(folder / "metrics.json", {"format": FORMAT, **mean_metrics(results)})
    write_plot_data(plots := folder / "plots", results)
    if config.frontier.floors:
        report_frontier(plots, results, config, labels)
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
    rows = "test" if "test/accuracy" in means else "train"
    names = ("floors_met", f"{rows}/objective", f"{rows}/accuracy")
    return {name: means[name] for name in names if name in means}


def on_disk(config: Config) -> bool:
    solves, folder = read_json(SOLVES), ARTIFACTS / "evaluate"
    folds = stored_prepared()
    results = [
        evaluate(prepared, SolveResult.from_dict(fields))
        for prepared in folds
        for fields in solves[str(prepared.fold.number)]
    ]
    write_report(folder, results, config, folds[0].table.labels)
    _write_metrics(ARTIFACTS / "summary.json", _headline(mean_metrics(results)))
    RESULTS.info(f"{summary(results)}\nModels: {SOLVES.parent}. Metrics: {folder}.")
    return succeeded(results, config)
