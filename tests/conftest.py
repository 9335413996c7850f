"""No test reports usage, or writes to a tracking store of the person who runs it."""

import os
import shutil
import signal

import pytest

os.environ.update(
    DO_NOT_TRACK="true",
    DVC_NO_ANALYTICS="1",
    MLFLOW_DISABLE_TELEMETRY="true",
    RAY_USAGE_STATS_ENABLED="0",
)
for name in ("MLFLOW_TRACKING_URI", "DVC_ROOT", "DVC_EXP_BASELINE_REV"):
    os.environ.pop(name, None)

# A shell makes its background jobs ignore Ctrl-C, and the tests that send it would wait in vain.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def _empty_database(tmp_path_factory):
    from mlflow import MlflowClient

    path = tmp_path_factory.mktemp("store") / "mlflow.db"
    MlflowClient(f"sqlite:///{path}").search_experiments()
    return path


@pytest.fixture
def empty_store(tmp_path, _empty_database):
    """Put mlflow.db into the test's folder, which spares the seconds of making its tables."""
    return shutil.copy(_empty_database, tmp_path)
