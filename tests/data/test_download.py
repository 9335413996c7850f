import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from hspipe.data import paper_tables
from hspipe.data.datasets import load_dataset
from hspipe.errors import InputError

CONTENT = b"size,grade\n1.5,7\n,3\n2.5,3\n"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        self.send_response(self.server.status)
        self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()
        self.wfile.write(self.server.body)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr("platformdirs.user_cache_path", lambda name: tmp_path / "cache")
    return tmp_path / "cache" / "tree" / "tiny.csv"


@pytest.fixture(autouse=True)
def server(cache, monkeypatch):
    server = HTTPServer(("127.0.0.1", 0), Handler)
    server.requests, server.status, server.body = [], 200, CONTENT
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    tiny = paper_tables.PaperTable("tiny", "grade", "Us", hashlib.sha256(CONTENT).hexdigest())
    monkeypatch.setitem(paper_tables.TABLES, "tree/wine", tiny)
    monkeypatch.setattr(paper_tables, "ADDRESS", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("HSPIPE_DATA_DIR", raising=False)
    yield server
    server.shutdown()
    server.server_close()


def test_a_table_is_downloaded_once_and_credited(server):
    load_dataset("tree/wine")
    table = load_dataset("tree/wine")
    assert server.requests == ["/tree/dataset/tiny.csv"]
    assert table.features["size"].tolist() == [1.5, 2.5]
    assert table.labels.tolist() == [1, 0]
    assert table.credit.startswith("Us; as prepared by Zheng")


def test_a_damaged_cache_is_replaced(cache):
    cache.parent.mkdir(parents=True)
    cache.write_bytes(CONTENT[:10])
    load_dataset("tree/wine")
    assert cache.read_bytes() == CONTENT


@pytest.mark.parametrize(
    ("status", "body", "cause"),
    [
        (200, CONTENT[:10], "connection was cut"),
        (200, CONTENT.upper(), "checksum is wrong"),
        (404, CONTENT, "404"),
    ],
)
def test_a_failed_download_names_the_cause_and_caches_nothing(server, cache, status, body, cause):
    server.status, server.body = status, body
    with pytest.raises(InputError, match=f"{cause}.*HSPIPE_DATA_DIR.*tree/tiny.csv"):
        load_dataset("tree/wine")
    assert not cache.parent.exists()


def test_a_data_folder_is_checked_and_replaces_the_network(server, tmp_path, monkeypatch):
    monkeypatch.setenv("HSPIPE_DATA_DIR", str(tmp_path))
    with pytest.raises(InputError, match=r"Cannot read .*tiny\.csv"):
        load_dataset("tree/wine")
    (tmp_path / "tree").mkdir()
    (tmp_path / "tree" / "tiny.csv").write_bytes(CONTENT.upper())
    with pytest.raises(InputError, match="wrong SHA-256"):
        load_dataset("tree/wine")
    (tmp_path / "tree" / "tiny.csv").write_bytes(CONTENT)
    assert load_dataset("tree/wine").labels.tolist() == [1, 0]
    assert server.requests == []
