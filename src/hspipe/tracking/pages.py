"""The addresses of MLflow's tables of runs. Its front page leads to traces instead."""

from __future__ import annotations

from typing import TYPE_CHECKING
from urllib.parse import quote, urlencode

from hspipe.errors import HspipeError, InputError, suggestion
from hspipe.tracking.connection import connect, without_password

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import RunData


def page_paths(uri: str, experiment: str) -> dict[str, str]:
    """Return, by what it shows, each address from the server's root."""
    store = connect(uri)
    if store.database is not None and not store.database.is_file():
        raise InputError(f"There are no runs yet in {store.database}: `hspipe run` makes some.")
    try:
        return store.call(lambda client: _paths(client, experiment))
    except InputError:
        raise
    except Exception as error:
        raise HspipeError(f"Cannot read {without_password(uri)}: {store.cause(error)}") from None


def _paths(client: MlflowClient, name: str) -> dict[str, str]:
    if (found := client.get_experiment_by_name(name)) is None:
        known = [each.name for each in client.search_experiments()]
        raise InputError(f"The store has no experiment {name!r}. {suggestion(name, known)}")
    table = f"/#/experiments/{found.experiment_id}/runs?workflowType=machine_learning"
    paths = {"All runs": table}
    for job in client.search_runs([found.experiment_id], "tags.kind = 'job'", max_results=1):
        paths["The jobs of the latest sweep"] = f"{table}&{_jobs_beside(job.data)}"
    return paths


def _jobs_beside(job: RunData) -> str:
    """Ask for the jobs of this one's sweep, best first."""
    rows = "test" if "test/accuracy" in job.metrics else "train"
    accuracy, objective = (f"metrics.`{rows}/{name}`" for name in ("accuracy", "objective"))
    problem = job.params.get("objective", "maximize accuracy")
    query = {
        "searchFilter": f"tags.kind = 'job' and tags.sweep = '{job.tags['sweep']}'",
        "orderByKey": accuracy if problem.startswith("maximize accuracy") else objective,
        "orderByAsc": str(problem.startswith("minimize")).lower(),
    }
    return urlencode(query, quote_via=quote)
