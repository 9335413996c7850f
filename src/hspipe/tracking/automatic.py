"""`hs.autolog`: a tracked run for each fit and each solve that is called from Python."""

import logging
import os
import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from functools import partial
from typing import Any

from hspipe.classifiers.results import FoldResult, SolveResult
from hspipe.fitting.model import FittedModel
from hspipe.methods.observing import observe_with
from hspipe.methods.settings import method_settings
from hspipe.milp.program import solver_settings
from hspipe.modelling.result import Result
from hspipe.tracking.connection import connect, resolve_uri
from hspipe.tracking.names import flatten
from hspipe.tracking.runs import Run, parent_run
from hspipe.tracking.settings import TrackingSettings
from hspipe.tracking.solves import log_result


def autolog(
    *,
    uri: str | None = None,
    experiment: str | None = None,
    artifacts: bool = True,
    disable: bool = False,
) -> None:
    """Track every later `fit` and `Problem.solve` of this process in MLflow, each as one run.

    Inside ``mlflow.start_run()``, the runs become children of that run.

    Parameters
    ----------
    uri : str, default=None
        The store. By default it is MLflow's own setting, or else mlflow.db in the working folder.
    experiment : str, default=None
        By default the one that MLflow is set to, or else "hspipe".
    artifacts : bool, default=True
        Whether a classifier's model and plot are logged too, which takes about a second.
    disable : bool, default=False
        Stop tracking.
    """
    observe_with(None if disable else partial(_tracked, uri, experiment, artifacts))


def _tracked(
    uri: str | None, experiment: str | None, artifacts: bool, work: Callable[[], Any],
    arguments: Mapping[str, Any],
) -> Any:  # fmt: skip
    subject = arguments["self"]
    is_estimator = hasattr(subject, "get_params")
    params = _full_params(subject.get_params(deep=False) if is_estimator else arguments)
    tags = {"kind": "solve", "estimator" if is_estimator else "model": type(subject).__name__}
    tags |= {name: params[name]["name"] for name in ("method", "solver") if name in params}
    settings, outer = _destination(uri, experiment)
    name = f"{type(subject).__name__} {tags.get('method', '')}".strip()
    tags |= {"mlflow.parentRunId": outer} if outer else {}
    artifacts &= "estimator" not in params  # a model file cannot hold another library's model
    with parent_run(replace(settings, artifacts=artifacts), name, tags=tags) as run:
        run.log_params(params)
        began = time.perf_counter()
        answer = work()
        try:
            if isinstance(answer, FittedModel):
                _log_fit(run, answer, params, time.perf_counter() - began)
            else:
                _log_solve(run, answer)
        except Exception as error:  # tracking must never cost a result
            logging.getLogger(__name__).warning(f"Warning: {name} is only partly tracked: {error}")
    return answer


def _full_params(given: Mapping[str, Any]) -> dict[str, Any]:
    """Give the method's and the solver's settings in full, under the pipeline's names."""
    params = {name: value for name, value in given.items() if name != "self"}
    if isinstance(params.get("start"), Mapping):
        params["start"] = "given"
    if "method" in params:
        params["method"] = asdict(method_settings(params["method"]))
    if "solver" in params:
        params["solver"] = asdict(solver_settings(params["solver"]))
    return params


def _destination(uri: str | None, experiment: str | None) -> tuple[TrackingSettings, str | None]:
    """Follow MLflow's own settings, where `autolog` was given none. Also name its open run."""
    mlflow, own_uri = sys.modules.get("mlflow"), resolve_uri(uri)
    outer = mlflow.active_run() if mlflow and own_uri == resolve_uri(None) else None
    number = outer.info.experiment_id if outer else os.environ.get("MLFLOW_EXPERIMENT_ID")
    name = None
    if number and own_uri == resolve_uri(None):
        name = connect(own_uri).attempt(lambda client: client.get_experiment(number).name)
    chosen = experiment or name or os.environ.get("MLFLOW_EXPERIMENT_NAME")
    settings = TrackingSettings(uri=own_uri, experiment=chosen or TrackingSettings.experiment)
    return settings, outer.info.run_id if outer and chosen == name else None


def _log_fit(run: Run, model: FittedModel, params: Mapping[str, Any], seconds: float) -> None:
    assert model.outcome is not None
    for iterate in model.outcome.history:
        run.log_iterate(iterate)
    run.log_tags({"model": model.recipe.family.name})
    solved = SolveResult.of(model, start_seconds=seconds - model.outcome.seconds)
    log_result(run, FoldResult(1, solved, model.training), flatten(params))


def _log_solve(run: Run, result: Result) -> None:
    for iterate in result.history:
        run.log_iterate(iterate)
    figures = ("bound", "gap", "seconds", "seconds_to_best")
    last = result.history[-1].index if result.history else 0
    run.log_metrics({f"result/{n}": getattr(result, n) for n in ("objective", "violation")}, last)
    run.log_metrics({name: getattr(result, name) for name in figures}, last)
    run.log_tags({"status": result.status, "stop_reason": result.stop_reason})
    failed = "FAILED" if result.objective is None else "FINISHED"
    run.status = "KILLED" if result.stop_reason == "interrupted" else failed
