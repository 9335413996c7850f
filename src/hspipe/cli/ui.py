"""`hspipe ui`: MLflow's pages, opened on the table of runs. Its front page leads to traces."""

import os
import signal
import socket
import subprocess
import sys
import time
from typing import Any
from urllib.parse import quote, urlencode

from hspipe.cli.arguments import Parser
from hspipe.errors import HspipeError, InputError, require_count, suggestion
from hspipe.tracking.connection import Client, connect, resolve_uri, without_password
from hspipe.tracking.settings import TrackingSettings

_HOST = "127.0.0.1"
_EXAMPLES = """
  hspipe ui
  hspipe ui --experiment hspipe-study --port 5001
"""
_ENVIRONMENT = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",  # its workers serve language models only
}


def main(arguments: list[str]) -> int:
    parser = Parser("ui", "Browse and compare the tracked runs.", _EXAMPLES)
    add = parser.add_argument
    add("--uri", help="the store; default: MLFLOW_TRACKING_URI, or else mlflow.db in this folder")
    add("--experiment", default=TrackingSettings.experiment, metavar="NAME", help="default: hspipe")
    add("--port", type=int, default=5000, metavar="N", help="default: 5000")
    options = parser.parse(arguments)
    require_count("--port", options.port, most=65535)
    uri = resolve_uri(options.uri)
    pages = page_paths(uri, options.experiment)
    if uri.startswith(("http://", "https://")):  # a server has its own pages
        _show(without_password(uri).rstrip("/"), pages)
        return 0
    return _serve(uri, options.port, pages)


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


def _paths(client: Client, name: str) -> dict[str, str]:
    if (found := client.get_experiment_by_name(name)) is None:
        known = [each.name for each in client.search_experiments()]
        raise InputError(f"The store has no experiment {name!r}. {suggestion(name, known)}")
    table = f"/#/experiments/{found.experiment_id}/runs?workflowType=machine_learning"
    paths = {"All runs": table}
    for job in client.search_runs([found.experiment_id], "tags.kind = 'job'", max_results=1):
        paths["The jobs of the latest sweep"] = f"{table}&{_sweep_query(job.data)}"
    return paths


def _sweep_query(job: Any) -> str:
    """Return the query for the jobs of this run's sweep, best first."""
    rows = "test" if {"test/accuracy", "test/objective"} & job.metrics.keys() else "train"
    accuracy, objective = (f"metrics.`{rows}/{name}`" for name in ("accuracy", "objective"))
    problem = job.params.get("objective", "maximize accuracy")
    by_accuracy = problem.startswith("maximize accuracy") and "problem" not in job.tags
    query = {
        "searchFilter": f"tags.kind = 'job' and tags.sweep = '{job.tags['sweep']}'",
        "orderByKey": accuracy if by_accuracy else objective,
        "orderByAsc": str(problem.startswith("minimize")).lower(),
    }
    return urlencode(query, quote_via=quote)


def _serve(uri: str, port: int, pages: dict[str, str]) -> int:
    try:
        socket.create_server((_HOST, port)).close()
    except OSError as error:
        raise InputError(f"Cannot use port {port}: {error.strerror}. Pass --port.") from None
    command = [sys.executable, "-m", "mlflow", "server", "--host", _HOST, "--port", str(port)]
    command += ["--workers", "1", "--uvicorn-opts", "--log-level warning"]
    # The address may hold a password, which a command line would show to every user.
    environment = {**_ENVIRONMENT, **os.environ, "MLFLOW_BACKEND_STORE_URI": uri}
    with subprocess.Popen(command, env=environment) as server:
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            while not _answers(port):
                if server.poll() is not None:
                    raise HspipeError("MLflow's server did not start.")
                time.sleep(0.2)
            _show(f"http://{_HOST}:{port}", pages)
            print("Ctrl-C stops the server.", flush=True)
            return server.wait()
        except KeyboardInterrupt:
            return 0
        finally:
            server.terminate()


def _answers(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((_HOST, port)) == 0


def _show(server: str, pages: dict[str, str]) -> None:
    for what, path in pages.items():
        print(f"\n{what}:\n  {server}{path}", flush=True)
