"""`hspipe ui`: MLflow's pages, opened on the table of runs."""

import os
import signal
import socket
import subprocess
import sys
import time

from hspipe.cli.arguments import Parser
from hspipe.errors import HspipeError, InputError, require_count
from hspipe.tracking.connection import resolve_uri, without_password
from hspipe.tracking.pages import page_paths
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
