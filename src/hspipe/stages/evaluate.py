"""Score each model on its fold's training and test rows, and write the metrics and plot data."""

import json
from collections.abc import Sequence
from pathlib import Path

from hspipe.classifiers.solved import Evaluated, Solved
from hspipe.config.naming import shown_settings
from hspipe.config.settings import Config
from hspipe.display.solve_report import summary, write_frontier, write_plot_data
from hspipe.files import FORMAT, read_json, write_text
from hspipe.messages import RESULTS
from hspipe.rates.labels import find_class
from hspipe.stages import ARTIFACTS, SOLVES
from hspipe.stages.fold import TEST, TRAINING
from hspipe.stages.standardize import Prepared, stored_prepared
from hspipe.tracking.runs import Run
from hspipe.tracking.solves import log_result, mean_metrics


def evaluate(prepared: Prepared, solved: Solved) -> Evaluated:
    model, parts = solved.model, [prepared.as_read(roles) for roles in (TRAINING, TEST)]
    assessed = [model.assess(X, y) for X, y in parts if model is not None and len(y)]
    return Evaluated(prepared.fold.number, solved, *assessed)


def track(run: Run, prepared: Prepared, solved: Solved, config: Config) -> None:
    log_result(run, evaluate(prepared, solved), shown_settings(config))


def succeeded(results: Sequence[Evaluated], config: Config) -> bool:
    """A frontier is expected to run into floors that are too high; nothing else may miss one."""
    met = [result.solved.shortfall is None for result in results]
    return any(met) if config.frontier.floors else all(met)


def write_report(folder: Path, results: Sequence[Evaluated], config: Config) -> list[Path]:
    """Write metrics.json, with the means over `results`, and plots/. Return the files."""
    metrics = {"format": FORMAT, **mean_metrics(results)}
    write_text(folder / "metrics.json", json.dumps(metrics, indent=2, ensure_ascii=False) + "\n")
    write_plot_data(plots := folder / "plots", results)
    if config.frontier.floors:
        target = config.frontier.target_class
        classes = [each.label for r in results if r.train for each in r.train.classes]
        write_frontier(plots, results, find_class(target, [*{*classes}]) if classes else target)
    return [folder / "metrics.json", *sorted(plots.iterdir())]


def on_disk(config: Config) -> bool:
    solves, folder = read_json(SOLVES), ARTIFACTS / "evaluate"
    results = [
        evaluate(prepared, Solved.from_dict(fields))
        for prepared in stored_prepared()
        for fields in solves[str(prepared.fold.number)]
    ]
    write_report(folder, results, config)
    RESULTS.info(f"{summary(results)}\nModels: {SOLVES.parent}. Metrics: {folder}.")
    return succeeded(results, config)
