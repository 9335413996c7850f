"""Shared by the pipeline's tests."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from mlflow import MlflowClient

ROOT = Path(__file__).parents[2]
HSPIPE = [sys.executable, "-c", "import sys, hspipe.cli; sys.exit(hspipe.cli.main())"]
# The default experiment, cut down to a fraction of a second for each solve.
QUICK = [
    "folds.only=1",
    "model.norm_bound=10",
    "method.work_limit=0.2",
    "model.min_precision=left=0.7",
    "tracking.artifacts=false",
]
# A Full MIP that would run for minutes.
ENDLESS = [*QUICK, "method=full_mip", "method.work_limit=1e6", "time_limit=300"]


def client(folder):
    return MlflowClient(f"sqlite:///{folder}/mlflow.db")


def tracked(folder, kind="solve"):
    store = client(folder)
    experiment = store.get_experiment_by_name("hspipe").experiment_id
    return store.search_runs([experiment], f"tags.kind = '{kind}'", order_by=["start_time"])


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


def wait_until(condition, process):
    deadline = time.monotonic() + 240
    while not condition():
        assert process.poll() is None, "the process ended too early"
        assert time.monotonic() < deadline
        time.sleep(0.05)


@contextmanager
def running(command, folder, **options):
    """Start a process group that writes to folder/log, and leave none of it behind."""
    with open(folder / "log", "w") as log:
        process = subprocess.Popen(
            command, cwd=folder, stdout=log, stderr=log, start_new_session=True, **options
        )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def log(folder):
    return (folder / "log").read_text()


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))
