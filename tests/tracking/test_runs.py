import socket
import unicodedata

import pytest

from hspipe.tracking.connection import resolve_uri, without_password
from hspipe.tracking.names import key
from hspipe.tracking.runs import parent_run
from hspipe.tracking.settings import TrackingSettings
from tests.stages.support import tracked

NAMES = [
    ">50K", "<50K", "a/b", "a_b", "..", ".", "", " ", "50% (approx.)", "it's", "x" * 300,
    "x" * 301, "été", unicodedata.normalize("NFD", "été"), "日本", "a\nb", "Good", "good",
]  # fmt: skip


def test_any_class_name_has_its_own_key(tmp_path):
    with parent_run(TrackingSettings(uri=f"sqlite:///{tmp_path}/mlflow.db"), "names") as run:
        run.log_metrics({key("precision", name): index for index, name in enumerate(NAMES)})
        run.log_metrics({"undefined": None, "infinite": float("inf")})
    [stored] = tracked(tmp_path, "experiment")
    assert sorted(stored.data.metrics.values()) == list(range(len(NAMES)))
    assert {"precision/Good", "precision/été"} < set(stored.data.metrics)


def test_a_server_that_never_answers_is_asked_once(caplog, monkeypatch):
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_TIMEOUT", "1")
    with socket.create_server(("127.0.0.1", 0)) as server:
        settings = TrackingSettings(uri=f"http://127.0.0.1:{server.getsockname()[1]}")
        for _ in range(3):
            with parent_run(settings, "a") as parent, parent.child("b") as child:
                child.log_metrics({"objective": 1})
            assert not child.complete
    assert caplog.text.count("Warning: not tracked") == 1


@pytest.mark.parametrize("uri", [None, "sqlite:///mlflow.db"])
def test_the_store_is_in_the_real_checkout(uri, monkeypatch, tmp_path):
    monkeypatch.setenv("DVC_ROOT", str(tmp_path))
    assert resolve_uri(uri) == f"sqlite:///{tmp_path}/mlflow.db"


def test_passwords_are_not_shown():
    assert without_password("postgresql://me:secret@db/runs") == "postgresql://me:***@db/runs"
