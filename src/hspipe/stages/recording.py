"""What each solve puts in its tracked run."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from hspipe.config.settings import Config
from hspipe.errors import HspipeError
from hspipe.methods.events import Iterate
from hspipe.stages import steps, store
from hspipe.stages.artifacts import Prepared, Solved
from hspipe.stages.metrics import solve_metrics
from hspipe.tracking.connection import without_password
from hspipe.tracking.names import key
from hspipe.tracking.runs import Run
from hspipe.tracking.serving import log_model


def dataset_name(config: Config) -> str:
    return Path(config.data.path).stem if config.data.path else config.data.name


def title(config: Config) -> str:
    return f"{dataset_name(config)} {config.model.name} {config.method.name}"


def shown_settings(config: Config) -> dict[str, Any]:
    settings = asdict(config)
    if config.tracking.uri:
        settings["tracking"]["uri"] = without_password(config.tracking.uri)
    return settings


@contextmanager
def solve_run(
    prepared: Prepared, config: Config, parent: Run, name: str, tags: Mapping[str, object]
) -> Iterator[Run]:
    tags = {
        "dataset": dataset_name(config),
        "data_sha256": prepared.digest,
        "fold": prepared.fold.number,
        "model": config.model.name,
        "method": config.method.name,
        "solver": config.solver.name,
        "start": config.start,
        **tags,
    }
    with parent.child(name, params=shown_settings(config), tags=tags) as run:
        try:
            yield run
        except Exception as error:
            run.log_tags({"error": error if isinstance(error, HspipeError) else repr(error)})
            raise


def log_result(run: Run, solved: Solved, prepared: Prepared, config: Config) -> None:
    if run.id is None:
        return
    run.status = "KILLED" if solved.interrupted else "FAILED" if solved.shortfall else "FINISHED"
    model = solved.model
    evaluation = None if model is None else steps.evaluate(prepared, model)
    promise = None if model is None else model.promise
    run.log_metrics(solve_metrics(solved, evaluation))
    run.log_tags(
        {
            "status": solved.status,
            "stop_reason": solved.stop_reason,
            "floors_met": solved.shortfall is None,
            "shortfall": solved.shortfall,
            "missed_on_test": " ".join(evaluation.warnings) or None if evaluation else None,
            "promise": None if promise is None else promise.statement(),
        }
    )
    if promise is not None:
        run.log_metrics({key("threshold", label): at for label, at in promise.thresholds.items()})
        run.log_metrics({"calibration_rows": promise.calibration_rows})
    if config.tracking.artifacts:
        _log_artifacts(run, solved, prepared, config)


def replay(
    solves: list[Solved],
    prepared: Prepared,
    config: Config,
    parent: Run,
    name: str,
    tags: Mapping[str, object],
) -> list[str]:
    """Track solves that have already ended. Return their runs, if the store got everything."""
    runs = []
    for solved in solves:
        named = name if solved.floor is None else f"{name} floor {solved.floor:g}"
        with solve_run(prepared, config, parent, named, {**tags, "floor": solved.floor}) as run:
            for fields in solved.iterates:
                run.log_iterate(Iterate(**{**fields, "x": np.array(fields["x"])}))
            log_result(run, solved, prepared, config)
        runs.append(run)
    return [run.id for run in runs if run.id] if all(run.complete for run in runs) else []


def _log_artifacts(run: Run, solved: Solved, prepared: Prepared, config: Config) -> None:
    from hspipe.display.convergence import draw_convergence  # Matplotlib is slow to import

    with tempfile.TemporaryDirectory() as scratch:
        folder, model = Path(scratch), solved.model
        store.write_json(folder / "config.json", shown_settings(config))
        store.write_json(folder / "iterates.json", solved.iterates)
        store.save_models(folder, [solved])
        if model is not None and solved.iterates:
            floors = {
                str(label): floor for label, floor in (model.recipe.min_precision or {}).items()
            }
            draw_convergence(folder / "convergence.png", solved.iterates, floors)
        run.log_files(sorted(folder.iterdir()))
        # A model that misses its floors is kept as a file, but is not offered for serving.
        if model is not None and solved.shortfall is None:
            log_model(run, folder / store.model_name(solved), prepared.train)
