"""What each solve puts in its tracked run, under the names that DVC and MLflow share."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from hspipe.classifiers.solved import Evaluated
from hspipe.files import write_json
from hspipe.tracking.names import key
from hspipe.tracking.runs import Run
from hspipe.tracking.serving import log_model


def solve_metrics(result: Evaluated) -> dict[str, float]:
    """Return the figures by "/"-separated name, leaving out those that are undefined."""
    solved = result.solved
    metrics: dict[str, float | None] = {"floors_met": not solved.shortfall, "bound": solved.bound}
    if solved.floor is None:  # a frontier's points share their work
        metrics |= {"seconds": solved.seconds, "seconds_to_best": solved.seconds_to_best}
    for rows, assessment in result.by_rows().items():
        for name in ("objective", "accuracy", "floors_met"):
            metrics[key(rows, name)] = getattr(assessment, name)
        for counts in assessment.classes:
            metrics[key(rows, "precision", counts.label)] = counts.precision
            metrics[key(rows, "recall", counts.label)] = counts.recall
    metrics |= {key("floor", each.kind, each.label): each.floor for each, _ in result.floors()}
    for check in result.test.floors if result.test else ():
        for end, value in zip(("low", "high"), check.interval, strict=True):
            metrics[key("test", f"{check.kind}_{end}", check.label)] = value
    return {name: float(value) for name, value in metrics.items() if value is not None}


def mean_metrics(results: Sequence[Evaluated]) -> dict[str, float]:
    means = pd.DataFrame(map(solve_metrics, results)).mean()
    return {str(name): float(value) for name, value in means.items()}


def log_result(run: Run, result: Evaluated, settings: object) -> None:
    """Log how a solve ended."""
    if run.id is None:
        return
    solved = result.solved
    run.status = "KILLED" if solved.interrupted else "FAILED" if solved.shortfall else "FINISHED"
    promise = None if solved.model is None else solved.model.promise
    run.log_metrics(solve_metrics(result))
    run.log_tags(
        {
            "status": solved.status,
            "stop_reason": solved.stop_reason,
            "floors_met": solved.shortfall is None,
            "shortfall": solved.shortfall,
            "missed_on_test": " ".join(result.warnings) or None,
            "promise": None if promise is None else promise.statement(),
        }
    )
    if promise is not None:
        run.log_metrics({key("threshold", label): at for label, at in promise.thresholds.items()})
        run.log_metrics({"calibration_rows": promise.calibration_rows})
    if run.settings.artifacts:
        _log_artifacts(run, result, settings)


def _log_artifacts(run: Run, result: Evaluated, settings: object) -> None:
    from hspipe.display.convergence import draw_convergence  # Matplotlib is slow to import

    with tempfile.TemporaryDirectory() as scratch:
        folder, solved = Path(scratch), result.solved
        write_json(folder / "config.json", settings)
        write_json(folder / "iterates.json", solved.iterates)
        model_file = solved.save_model(folder)
        if solved.iterates:
            floors = {str(c.label): c.floor for c, _ in result.floors() if c.kind == "precision"}
            draw_convergence(folder / "convergence.png", solved.iterates, floors)
        run.log_files(sorted(folder.iterdir()))
        # A model that misses its floors is kept as a file, but is not offered for serving.
        if solved.shortfall is None:
            log_model(run, model_file)
