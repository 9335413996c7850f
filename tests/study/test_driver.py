"""Whole studies, on limits that are counted in work so that their results can be compared."""

import os
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from hspipe.classifiers.results import SolveResult
from hspipe.data.labelled import LabelledTable
from hspipe.files import read_json
from hspipe.study import classifier_tasks, comparison_tasks, instances
from hspipe.study.__main__ import main
from hspipe.study.driver import run_study
from hspipe.study.report.results import METHODS
from hspipe.study.settings import compose_study, to_study
from hspipe.study.tasks import planned
from hspipe.tracking.runs import Run

REPEATABLE = [
    "budget.method_seconds=600",
    "budget.method_work=0.05",
    "budget.default_work=0.05",
    "budget.search_effort=0.02",
    "budget.comparison_seconds=0",
    "budget.tuning_seconds=0",
    "budget.pareto_floors=[1]",
]
PARETO = [*REPEATABLE, "budget.instances=[pareto-balance_scale-d2-f1]"]
UNTRACKED = "tracking.enabled=false"


@pytest.fixture(autouse=True)
def _without_the_papers_tables(tmp_path, monkeypatch):
    monkeypatch.setenv("HSPIPE_DATA_DIR", str(tmp_path / "none"))  # reading one would fail


def results(folder):
    return pd.read_csv(folder / "report/results.csv").drop(columns=["seconds", "seconds_to_best"])


def finished(folder):
    files = (path for path in folder.glob("*/*/[!.]*.json") if len(path.suffixes) == 1)
    return {path: path.stat().st_mtime_ns for path in files}


def runs(folder):
    with closing(sqlite3.connect(folder / "mlflow.db")) as database:
        return database.execute("select name, status from runs").fetchall()


def kill_when(ready, arguments):
    command = [sys.executable, "-m", "hspipe.study", *arguments]
    with subprocess.Popen(command, start_new_session=True) as process:
        try:
            while process.poll() is None and not ready():
                time.sleep(0.01)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    return process.returncode


def test_smoke_runs_every_method(tmp_path):
    limits = [*REPEATABLE, "budget.method_seconds=0.3", "budget.unconstrained_seconds=0"]
    assert main(["budget=offline", *limits, f"output={tmp_path}", UNTRACKED]) == 0
    table = results(tmp_path)
    assert set(table["method"]) == set(METHODS)
    assert (table["train_accuracy"] > 0).sum() == 20  # every solve has fitted a model


@pytest.mark.usefixtures("empty_store")
def test_a_study_killed_halfway_ends_as_one_never_interrupted(tmp_path):
    whole, killed = tmp_path / "whole", tmp_path / "killed"
    assert main([*PARETO, f"output={whole}", UNTRACKED]) == 0
    arguments = [*PARETO, f"output={killed}", f"tracking.uri=sqlite:///{tmp_path}/mlflow.db"]

    def halfway():
        return len(finished(killed)) >= 5 and any(killed.glob("*/*/c-*.running.json"))

    status = kill_when(halfway, [*arguments, "n_jobs=2"])
    before = finished(killed)
    assert status == -signal.SIGKILL
    assert len(before) < len(finished(whole))

    assert main(arguments) == 0
    assert before.items() <= finished(killed).items()
    assert len(results(whole)) == 9
    pd.testing.assert_frame_equal(results(killed), results(whole))
    assert {("study smoke", "KILLED"), ("study smoke", "FINISHED")} <= set(runs(tmp_path))
    assert len(list(tmp_path.glob("mlruns/**/report.html"))) == 1


@pytest.mark.usefixtures("empty_store")
def test_sigterm_keeps_the_incumbent_and_closes_the_runs(tmp_path, monkeypatch):
    arguments = [
        "budget.instances=[tree-balance_scale-d3-f1]",
        f"output={tmp_path}",
        f"tracking.uri=sqlite:///{tmp_path}/mlflow.db",
    ]

    monkeypatch.setattr(Run, "log_iterate", lambda *_: signal.raise_signal(signal.SIGTERM))
    assert main(arguments) == 130
    (incumbent,) = tmp_path.glob("tree/*/full-mip-*.incumbent.json")
    assert SolveResult.from_dict(read_json(incumbent)["solved"]).model.rule.depth == 3
    assert not finished(tmp_path)
    assert [status for _, status in runs(tmp_path)] == ["KILLED", "KILLED"]


def test_a_failure_stops_nothing_else_and_is_tried_again(tmp_path, monkeypatch):
    arguments = [*PARETO, f"output={tmp_path}", UNTRACKED]
    with monkeypatch.context() as patch:
        patch.setattr(comparison_tasks, "tune_split_price", lambda *_: 1 / 0)
        assert main(arguments) == 1
    unfinished = pd.read_csv(tmp_path / "report/unfinished.csv")
    assert unfinished["method"].tolist() == ["BendersOCT", "FlowOCT"]
    assert unfinished["reason"].str.contains("ZeroDivisionError").all()
    assert len(results(tmp_path)) == 7

    next(tmp_path.glob("*/*/cart-*.json")).write_text("{")  # a damaged result is solved again
    assert main(arguments) == 0
    assert len(results(tmp_path)) == 9
    assert not list(tmp_path.rglob("*failed*"))

    before = finished(tmp_path)
    assert main(arguments) == 0
    assert finished(tmp_path) == before


def test_the_limit_on_nonzero_weights_is_tuned_on_validation_rows(monkeypatch):
    random = np.random.default_rng(0)  # a table of the shape that ctmc has
    features = pd.DataFrame(random.normal(size=(1473, 11))).add_prefix("x")
    table = LabelledTable(features, random.integers(3, size=1473), "y")
    monkeypatch.setattr(instances, "ingest", lambda _: table)
    study = to_study(compose_study(["budget=paper", "budget.solver=highs", "budget.method_work=0"]))
    task = next(task for task in planned(study) if task.name == "pareto-ctmc-d2-f1 U-PIP").needs
    tried, evaluate = [], classifier_tasks.evaluate

    def favouring_five(prepared, solved):
        limit, rows = solved.model.recipe.family.max_nonzero, prepared.fold.rows
        tried.append((limit, len(rows("fv")), len(rows("t"))))
        evaluation = evaluate(prepared, solved)
        return replace(evaluation, test=replace(evaluation.test, accuracy=limit == 5))

    monkeypatch.setattr(classifier_tasks, "evaluate", favouring_five)
    assert classifier_tasks.tune_max_nonzero(task) == {"tuned": 5}
    assert tried == [(limit, 736, 368) for limit in range(3, 10)]


def test_the_default_is_timed_with_its_start_and_the_papers_methods_without(tmp_path, monkeypatch):
    find = classifier_tasks.warm_start
    monkeypatch.setattr(
        classifier_tasks, "warm_start", lambda *both: replace(find(*both), seconds=1000.0)
    )
    limits = ["budget.method_seconds=0.1", "budget.instances=[score-balance_scale-p1-f1]"]
    study = to_study(compose_study([*limits, f"output={tmp_path}", UNTRACKED]))
    assert run_study(study, report=False) is True
    slow = [task.method for task in planned(study) if task.files.result()["seconds"] >= 1000]
    assert slow == ["Default"]
