import inspect
import os
import socket
import threading
import time
import unicodedata
from http.server import BaseHTTPRequestHandler, HTTPServer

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


@pytest.mark.usefixtures("empty_store")
def test_any_class_name_has_its_own_key(tmp_path):
    with parent_run(TrackingSettings(uri=f"sqlite:///{tmp_path}/mlflow.db"), "names") as run:
        run.log_metrics({key("precision", name): index for index, name in enumerate(NAMES)})
        run.log_metrics({"undefined": None, "infinite": float("inf")})
    [stored] = tracked(tmp_path, "experiment")
    assert sorted(stored.data.metrics.values()) == list(range(len(NAMES)))
    assert {"precision/Good", "precision/été"} < set(stored.data.metrics)


@pytest.mark.usefixtures("empty_store")
def test_an_entry_past_mlflows_limits_loses_nothing(tmp_path, caplog):
    long = [key("test", "recall", "c" * 80, f"{'b' * 70}{end}", "g" * 80) for end in "12"]
    names = ["plain", *long, *NAMES, "/a", "a//b", "a/", "a/../b", "\udc80", "\udc81", "é" * 999]
    values = ["x" * 9000 + "1", "x" * 9000 + "2", "half a pair \udc80", "a\0b"]
    texts = {name: index for index, name in enumerate(names)}
    texts |= {f"value {index}": value for index, value in enumerate(values)}
    settings = TrackingSettings(uri=f"sqlite:///{tmp_path}/mlflow.db")
    with parent_run(settings, "n" * 999 + "\udc80", tags=texts) as run:
        run.log_metrics({name: index for index, name in enumerate(names)})
        run.log_params({"a" * 80: {"b" * 80: {"c" * 80: texts}}})
        run.log_tags({f"later/{name}": value for name, value in texts.items()})
        run.log_dataset("d" * 999 + "\udc80", "0" * 64)
    [stored] = tracked(tmp_path, "experiment")
    assert run.complete, caplog.text
    assert sorted(stored.data.metrics.values()) == list(range(len(names)))
    assert (stored.data.metrics["plain"], stored.data.tags["plain"]) == (0, "0")
    assert len(set(stored.data.params.values())) == len(texts)
    assert len([name for name in stored.data.tags if name.startswith("later/")]) == len(texts)


def test_a_server_that_never_answers_is_asked_once(caplog, monkeypatch):
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_TIMEOUT", "1")
    with socket.create_server(("127.0.0.1", 0)) as server:
        settings = TrackingSettings(uri=f"http://127.0.0.1:{server.getsockname()[1]}")
        for _ in range(3):
            with parent_run(settings, "a") as parent, parent.child("b") as child:
                child.log_metrics({"objective": 1})
            assert not child.complete
    assert caplog.text.count("Warning: not tracked") == 1


@pytest.mark.parametrize("status", [429, 503])
def test_a_busy_server_cannot_make_a_solve_wait(status, caplog, monkeypatch):
    class Busy(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(status)
            self.send_header("Retry-After", "30")
            self.end_headers()

    waits, environment = [], dict(os.environ)
    sleep = time.sleep

    def note(seconds):  # `subprocess` polls a child by sleeping, which is no wait for the server
        polling = inspect.currentframe().f_back.f_globals["__name__"] == "subprocess"
        (sleep if polling else waits.append)(seconds)

    monkeypatch.setattr(time, "sleep", note)
    with HTTPServer(("127.0.0.1", 0), Busy) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        with parent_run(TrackingSettings(uri=f"http://127.0.0.1:{server.server_port}"), "a") as run:
            assert run.id is None
        server.shutdown()
    assert sum(waits) < 1
    assert str(status) in caplog.text
    assert os.environ == environment  # the user's own calls to MLflow keep their patience


@pytest.mark.parametrize("uri", [None, "sqlite:///mlflow.db"])
def test_the_store_is_in_the_real_checkout(uri, monkeypatch, tmp_path):
    monkeypatch.setenv("DVC_ROOT", str(tmp_path))
    assert resolve_uri(uri) == f"sqlite:///{tmp_path}/mlflow.db"


def test_passwords_are_not_shown():
    assert without_password("postgresql://me:secret@db/runs") == "postgresql://me:***@db/runs"
