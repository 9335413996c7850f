"""An evaluation as an MLflow run, under the run that made its model."""

import json
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from hspipe.evaluation.findings import Findings
from hspipe.evaluation.result import Evaluation
from hspipe.files import write_text
from hspipe.fitting.model import FittedModel
from hspipe.tracking.connection import Client, connect, resolve_uri
from hspipe.tracking.names import key
from hspipe.tracking.runs import Run, parent_run
from hspipe.tracking.settings import TrackingSettings
from hspipe.tracking.solves import MODEL_TAG, model_tag


def log_evaluation(
    settings: TrackingSettings, model: FittedModel, result: Evaluation, table: Path,
    files: Sequence[Path] = (),
) -> Run:  # fmt: skip
    """If the store has no run of this model, the new one goes to the experiment in `settings`."""
    tags: dict[str, object] = {"kind": "evaluation", MODEL_TAG: model_tag(model)}
    if found := _model_run(settings, str(tags[MODEL_TAG])):
        tags["mlflow.parentRunId"], experiment = found
        settings = replace(settings, experiment=experiment)
    tags |= {
        "table": table.name,
        "broken": result.broken,
        "moved": ", ".join(each.name for each in result.moved) or None,
        "periods": ", ".join(each.name for each in result.periods) or None,
        "subject_column": result.subject_column,
        "time_column": result.time_column,
        "notes": " ".join(result.notes) or None,
    }
    with parent_run(settings, f"evaluate {table.name}", tags=tags) as run:
        run.log_params({"confidence": result.confidence})
        run.log_metrics(_metrics(result, "new"))
        for step, period in enumerate(result.periods):
            run.log_metrics(_metrics(period, "new", "by_period"), step)
        checks = ((each.check, each.verdict) for each in result.requirements)
        run.log_tags({key("verdict", c.bound_name, *c.path): verdict for c, verdict in checks})
        with tempfile.TemporaryDirectory() as scratch:
            texts = {"evaluation.json": json.dumps(result.to_dict()), "evaluation.txt": str(result)}
            for name, text in texts.items():
                write_text(Path(scratch, name), text + "\n")
            run.log_files([*sorted(Path(scratch).iterdir()), *files])
    return run


def _model_run(settings: TrackingSettings, tag: str) -> tuple[str, str] | None:
    """Return the latest run that made this model, and the name of its experiment."""

    def find(client: Client) -> tuple[str, str] | None:
        names = {each.experiment_id: each.name for each in client.search_experiments()}
        wanted = f"tags.{MODEL_TAG} = '{tag}' and tags.kind != 'evaluation'"
        runs = client.search_runs(list(names), wanted, max_results=1) if names else []
        return next(((run.info.run_id, names[run.info.experiment_id]) for run in runs), None)

    return connect(resolve_uri(settings.uri)).attempt(find)


def _metrics(found: Findings, *opening: str) -> dict[str, float | None]:
    metrics: dict[tuple[object, ...], float | None] = {
        (name,): getattr(found, name)
        for name in ("rows", "labelled", "broken", "accuracy", "objective")
    }
    if found.ranking:
        metrics |= {(name,): value for name, value in found.ranking.to_dict().items()}
    for counts in found.classes:
        metrics["precision", counts.label] = counts.precision
        metrics["recall", counts.label] = counts.recall if counts.support else None
    for each in found.requirements:
        kind, *rest = each.check.path
        metrics[kind, *rest] = each.value
        metrics[f"{kind}_low", *rest], metrics[f"{kind}_high", *rest] = each.interval
    for own in found.calibration:
        metrics["calibration_error", own.label], metrics["brier", own.label] = own.error, own.brier
    metrics |= {("psi", each.kind, each.name): each.psi for each in found.stability}
    return {key(*opening, *parts): value for parts, value in metrics.items()}
