import socket

import pytest

from hspipe.cli import main
from tests.stages.support import client


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_without_runs_it_says_so_and_makes_no_store(tmp_path, capsys):
    assert main(["ui"]) == 2
    assert "no runs yet" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.usefixtures("empty_store")
def test_a_wrong_experiment_or_a_busy_port_gets_one_line(tmp_path, capsys):
    client(tmp_path).create_experiment("hspipe")
    assert main(["ui", "--experiment", "hspip"]) == 2
    assert "Did you mean 'hspipe'?" in capsys.readouterr().err
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["ui", "--port", str(taken.getsockname()[1])]) == 2
    assert "Pass --port" in capsys.readouterr().err
