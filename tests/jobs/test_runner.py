import json
import logging
import os
import signal

import pytest

from benchmarks import jobs as benchmarks
from hspipe.cli.exits import exit_status
from hspipe.errors import Stopped
from hspipe.jobs.parent import open_parent
from hspipe.jobs.runner import Job, perform, perform_all
from hspipe.jobs.store import JobFiles, JobOutcome, cache_key
from hspipe.tracking.settings import TrackingSettings

UNTRACKED = TrackingSettings(enabled=False)


def job(folder, name, work):
    return Job(name, JobFiles(folder / f"{name}.json"), work)


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_a_job_is_tried_until_it_finishes_and_then_never_again(tmp_path):
    def marked(_):
        return JobOutcome({"files": names(tmp_path)})

    with open_parent(UNTRACKED, "all") as (parent, _):
        failing = job(tmp_path, "a", lambda _: 1 / 0)
        assert perform(failing, parent).error == failing.files.error()
        assert "ZeroDivisionError" in failing.files.error()
        perform(job(tmp_path, "a", lambda _: JobOutcome({"best": 1}, interrupted=True)), parent)
        assert names(tmp_path) == ["a.incumbent.json"]
        done = perform(job(tmp_path, "a", marked), parent)
        assert done.record == {"files": ["a.incumbent.json", "a.running.json"]}
        assert names(tmp_path) == ["a.json"]
        assert perform(failing, parent) == JobOutcome(done.record, reused=True)


def test_a_dead_worker_is_filed_and_workers_messages_reach_the_user(tmp_path, capfd):
    jobs = [
        job(tmp_path, "a", lambda _: os._exit(1)),
        job(tmp_path, "b", lambda _: JobOutcome({1: 2})),
    ]

    def tell(job, outcome):
        logging.getLogger("hspipe.test").info(f"{job.name}: {outcome.error}")
        (tmp_path / f"{job.name}.shown").write_text(str(logging.getLogger("hspipe").handlers))

    def command():
        with open_parent(UNTRACKED, "all") as (parent, stop):
            perform_all(jobs, 2, parent, stop, tell)
        return 0

    assert exit_status(command) == 0
    assert [each.files.result() for each in jobs] == [None, {"1": 2}]
    assert jobs[0].files.error() == "Its worker process died."
    assert "a: Its worker process died.\n" in capfd.readouterr().err
    assert "Relay" in (tmp_path / "b.shown").read_text()
    assert not list(tmp_path.glob("*.running.json"))


def test_after_a_signal_no_job_begins(tmp_path):
    first = job(
        tmp_path, "a", lambda _: signal.raise_signal(signal.SIGTERM) or JobOutcome({"x": 1})
    )
    jobs = [first, job(tmp_path, "b", lambda _: JobOutcome({"x": 2}))]
    with pytest.raises(Stopped), open_parent(UNTRACKED, "all") as (parent, stop):
        perform_all(jobs, 1, parent, stop, lambda *_: None)
    assert names(tmp_path) == ["a.json"]


def test_a_key_depends_on_values_and_not_on_their_order():
    assert cache_key({0: 0.9, "b": 1}) == cache_key({"b": 1, 0: 0.9}) != cache_key({0: 0.8, "b": 1})


def test_a_benchmarks_folder_shows_only_bare_records(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(benchmarks, "_settle", lambda *_: None)
    measures = {"score-a": lambda: {"seconds": 1}, "score-b": lambda: 1 / 0}
    for _ in range(2):
        benchmarks.run([benchmarks.Job("paper", *each) for each in measures.items()], tmp_path, 1)
    [record] = tmp_path.glob("paper/score-*.json")
    assert json.loads(record.read_text()) == {"seconds": 1}
    assert benchmarks.records(tmp_path, "paper") == {"score-a": {"seconds": 1}}
    told = [line.partition("(")[0] for line in capsys.readouterr().out.splitlines()]
    failed = "paper score-b failed: ZeroDivisionError"
    assert told == ["1/2 paper score-a", f"2/2 {failed}", f"1/1 {failed}"]
