"""`--subject`, `--time` and `--test`, and their keys in the pipeline."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hspipe as hs
from hspipe.cli import main
from hspipe.config.settings import Config, DataConfig
from hspipe.stages import ingest
from tests.stages.support import client, tracked

FIT = ["fit", "2023.csv", "--target", "outcome", "--model", "scorecard", "--max-pairs", "0"]
FIT += ["--min-precision", "good=0.7", "--jobs", "1"]
KEYS = ["--subject", "who", "--time", "opened"]


def loans(year, rows=400):
    random = np.random.default_rng(year)
    pay, month = random.normal(size=rows).round(3), np.arange(rows) * 4 // rows + 1
    table = {
        "who": [f"C{year}{row // 2:03}" for row in range(rows)],
        "opened": [f"15/{each:02}/{year}" for each in month],
        "pay": pay,
        "outcome": np.where(pay + random.normal(0, 0.5, rows) > 0, "good", "bad"),
    }
    return pd.DataFrame(table)


@pytest.fixture(autouse=True)
def _tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for year in (2023, 2024):
        loans(year).to_csv(f"{year}.csv", index=False)


def test_a_test_table_is_reported_by_period_and_kept_in_the_file(capsys):
    assert main([*FIT, *KEYS, "--test", "2024.csv", "--confidence", "0.8"]) == 0
    printed, model, later = capsys.readouterr().out, hs.load("model.json"), loans(2024)
    right = later["outcome"][model.predict(later[["pay"]]) == "good"] == "good"
    assert (model.training_.rows, model.test_.rows) == (400, 400)
    assert (model.test_.floors[0].hits, model.test_.floors[0].total) == (right.sum(), len(right))
    march = right[later["opened"] == "15/03/2024"]
    assert f"2024-03  100 rows  {march.mean():.3f} ({march.sum()} of {len(march)})" in printed
    assert "200 subjects in 'who'" in printed
    stored = json.loads(Path("model.json").read_text())
    assert (stored["subject_column"], stored["time_column"]) == ("who", "opened")
    assert main(["show", "model.json"]) == 0
    assert "2024-03  100 rows" in capsys.readouterr().out


def test_a_holdout_is_the_latest_quarter_of_the_rows():
    assert main([*FIT, *KEYS, "--holdout"]) == 0
    assert [period.name for period in hs.load("model.json").test_.periods] == ["2023-04-15"]


def test_an_unsaid_subject_and_an_overlapping_test_table_are_pointed_out(capsys):
    assert main([*FIT, "--confidence", "0.8"]) == 0
    assert "groups='who' (--subject)" in " ".join(capsys.readouterr().out.split())
    assert main([*FIT, *KEYS, "--test", "2023.csv"]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "400 of its rows are of subjects that training has too" in printed
    assert "400 of its rows are not later than all training rows" in printed


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--time", "who"], "The time column 'who' has dates that cannot be read"),
        (["--subject", "opened"], "only 4 subjects"),
        (["--subject", "outcome"], "cannot also be the subject"),
        (["--subject", "whom"], "Did you mean 'who'"),
        (["--test", "unlabelled.csv"], "The test table unlabelled.csv"),
    ],
)
def test_bad_input_gets_one_line(flags, message, capsys):
    loans(2024).drop(columns="outcome").to_csv("unlabelled.csv", index=False)
    assert main([*FIT, *flags]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_the_pipelines_stored_table_keeps_subjects_times_and_test_rows():
    keys = {"subject": "who", "time": "opened", "test": "2024.csv"}
    data = DataConfig(name="file", path="2023.csv", target="outcome", **keys)
    ingest.on_disk(Config(data=data))
    read, stored = ingest.ingest(data), ingest.stored_table()
    assert stored.digest == read.digest
    assert stored.test.structure.times.equals(read.test.structure.times)
    assert (stored.structure.subjects == read.structure.subjects).all()


@pytest.mark.usefixtures("empty_store")
def test_mlflow_gets_each_requirement_by_period(tmp_path):
    data = ["path=2023.csv", "target=outcome", "subject=who", "time=opened", "test=2024.csv"]
    model = ["model=scorecard", "model.min_precision=good=0.7", "tracking.artifacts=false"]
    assert main(["run", "data=file", *(f"data.{each}" for each in data), *model]) == 0
    (run,), (path,) = tracked(tmp_path), tmp_path.glob("outputs/*/*/model.json")
    curve = client(tmp_path).get_metric_history(run.info.run_id, "test/by_period/precision/good")
    periods = hs.load(path).test_.periods
    assert {m.step: m.value for m in curve} == dict(enumerate(p.floors[0].value for p in periods))
    assert run.data.tags["test_periods"] == "2024-01, 2024-02, 2024-03, 2024-04"
    assert (run.data.tags["subject_column"], run.data.tags["time_column"]) == ("who", "opened")
