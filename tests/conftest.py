"""No test reports usage, or writes to a tracking store of the person who runs it."""

import os
import shutil
import signal

import pytest

from hspipe.garbage import collect_less_often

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
collect_less_often()

# Each process takes a file at a time. If one of these came last, the other core would stand idle.
SLOW_FILES = (
    "stages/test_sweep.py",
    "stages/test_dvc.py",
    "test_tutorial.py",
    "methods/test_enumeration.py",
    "modelling/test_claims.py",
    "classifiers/test_promise.py",
    "study/test_driver.py",
    "cli/test_run.py",
    "classifiers/test_repeatability.py",
    "test_examples.py",
    "tracking/test_mlflow_features.py",
    "tracking/test_serving.py",
)


def pytest_collection_modifyitems(config, items):
    rank = {config.rootpath / "tests" / name: at for at, name in enumerate(SLOW_FILES)}
    items.sort(key=lambda item: rank.get(item.path, len(rank)))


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
