"""`hs.autolog`: a tracked run for each fit and each solve that is called from Python."""

import logging
import os
import reprlib
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from functools import partial
from typing import Any

from hspipe.classifiers.results import FoldResult, SolveResult
from hspipe.fitting.model import FittedModel
from hspipe.methods.observing import observe_with
from hspipe.methods.settings import method_settings
from hspipe.milp.program import solver_settings
from hspipe.modelling.result import Result
from hspipe.modelling.sampled import SampledProblem
from hspipe.tracking.connection import Client, connect, resolve_uri
from hspipe.tracking.names import flatten
from hspipe.tracking.problems import log_problem, log_problem_result
from hspipe.tracking.provenance import code_fingerprint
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
    """Track every later `fit` and `solve` of this process in MLflow, each as one run.

    Inside ``mlflow.start_run()``, the runs become children of that run.

    Parameters
    ----------
    uri : str, default=None
        The store. By default it is MLflow's own setting, or else mlflow.db in the working folder.
    experiment : str, default=None
        By default the one that MLflow is set to, or else "hspipe".
    artifacts : bool, default=True
        Whether the model or the result, and a plot, are logged too, which takes about a second.
    disable : bool, default=False
        Stop tracking.
    """
    code_fingerprint()  # of the code that is loaded, which may be edited before the first solve
    observe_with(None if disable else partial(_tracked, uri, experiment, artifacts))


def _tracked(
    uri: str | None, experiment: str | None, artifacts: bool, work: Callable[[], Any],
    arguments: Mapping[str, Any],
) -> Any:  # fmt: skip
    subject = arguments["self"]
    is_estimator = hasattr(subject, "get_params")
    problem = None if is_estimator else getattr(subject, "problem", subject)
    params = _full_params(subject.get_params(deep=False) if is_estimator else arguments)
    tags = {"kind": "solve", "estimator" if is_estimator else "model": type(subject).__name__}
    tags |= {name: params[name]["name"] for name in ("method", "solver") if name in params}
    settings, outer = _destination(uri, experiment)
    title = (problem and problem.name) or type(subject).__name__
    name = f"{title} {tags.get('method', '')}".strip()
    tags |= {"mlflow.parentRunId": outer} if outer else {}
    artifacts &= "estimator" not in params  # a model file cannot hold another library's model
    with _last_active_run(replace(settings, artifacts=artifacts), name, tags) as run:
        run.log_params(params)
        if problem is not None:
            with _sparing_the_result(name):
                log_problem(run, problem)
        began = time.perf_counter()
        answer = work()
        with _sparing_the_result(name):
            if problem is None:
                _log_fit(run, answer, params, time.perf_counter() - began)
            else:
                for iterate in answer.history:
                    run.log_iterate(iterate)
                log_problem_result(run, problem, answer, flatten(params))
    return answer


@contextmanager
def _last_active_run(
    settings: TrackingSettings, name: str, tags: Mapping[str, object]
) -> Iterator[Run]:
    run = None
    try:
        with parent_run(settings, name, tags=tags) as run:
            yield run
    finally:
        if run is not None:
            _make_last_active(run)


@contextmanager
def _sparing_the_result(name: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        logging.getLogger(__name__).warning(f"Warning: {name} is only partly tracked: {error}")


def _full_params(given: Mapping[str, Any]) -> dict[str, Any]:
    """Give the method's and the solver's settings in full, under the pipeline's names."""
    params = {name: value for name, value in given.items() if name not in ("self", "callback")}
    if isinstance(params.get("start"), Mapping | Result):
        params["start"] = "given"
    if isinstance(sampled := given.get("self"), SampledProblem):
        arguments = {name: reprlib.repr(value) for name, value in sampled.arguments.items()}
        params["problem"] = {"scenarios": sampled.n_scenarios, "arguments": arguments}
    if "method" in params:
        params["method"] = method_settings(params["method"]).to_dict()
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


def _make_last_active(run: Run) -> None:
    """Reopen the run and close it, which is MLflow's one public way to set `last_active_run`."""

    def reopen(_: Client, run_id: str) -> None:
        import mlflow

        if mlflow.active_run() is None and resolve_uri(mlflow.get_tracking_uri()) == run.uri:
            with suppress(mlflow.MlflowException):  # MLflow is set to another experiment
                mlflow.start_run(run_id, log_system_metrics=False)
                mlflow.end_run(run.status)

    run.send(reopen)
