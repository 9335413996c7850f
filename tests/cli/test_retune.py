"""`hspipe retune`, on new model files and on those of every release."""

import json
import sqlite3
from contextlib import closing

import pandas as pd
import pytest

import hspipe as hs
from hspipe.cli import main
from tests.classifiers.test_overrides import applicants
from tests.classifiers.test_retune import fitted, recent
from tests.classifiers.test_review import precision
from tests.release.support import FIXTURES
from tests.release.test_model_files import EXPECTED, with_release


def table(rows, seed):
    X, y = applicants(rows, seed)
    at = pd.RangeIndex(rows)
    opened = pd.Timestamp(f"202{seed}-01-01") + pd.to_timedelta(at * 90 // rows, "D")
    return X.assign(client=at // 2, opened=opened, town=at % 2, amount=1 + at % 5, outcome=y)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("retune")
    table(900, 0).to_csv(folder / "loans.csv", index=False)
    table(1800, 1).to_csv(folder / "recent.csv", index=False)
    flags = ["--model", "scorecard", "--max-pairs", "0", "--subject", "client", "--time", "opened"]
    flags += ["--maximize", "recall", "--min-precision", "good=0.8", "--confidence", "0.8"]
    flags += ["--require", "recall(good, by=town) >= 0.3", "--override", "records == yes -> bad"]
    flags += ["--target", "outcome", "--holdout", "--out", str(folder / "model.json")]
    assert main(["fit", str(folder / "loans.csv"), *flags]) == 0
    return folder


@pytest.fixture
def retune(folder, monkeypatch):
    monkeypatch.chdir(folder)
    (folder / "retuned.json").unlink(missing_ok=True)
    return lambda *flags: main(["retune", "model.json", "recent.csv", *flags])


def test_the_command_agrees_with_python(retune, capsys):
    weighted = "precision(good, weight=amount) >= 0.82"
    flags = ["--min-precision", "good=0.85", "--require", weighted, "--weight", "amount"]
    assert retune(*flags, "--confidence", "0.8") == 0
    printed, rows = capsys.readouterr().out, table(1800, 1)
    assert "2. Retuned on 1,800 rows of 2021-01-01 to 2021-03-31" in printed
    assert " test rows" not in printed
    asked = {"min_precision": {"good": 0.85}, "subject_to": weighted, "confidence": 0.8}
    old, new = hs.load("model.json"), hs.load("retuned.json")
    ours = old.retuned(rows, rows.outcome, rows.amount, **asked)
    assert (new.predict(rows) == ours.predict(rows)).all()
    assert new.promise_ == ours.promise_
    assert new.promise_.calibration_subjects == pytest.approx(600, abs=10)
    assert new.retunes_[0].earlier.test == old.test_
    assert main(["show", "retuned.json", "--detail"]) == 0
    assert f"Evidence on the {old.training_.rows} training rows" in capsys.readouterr().out


def test_an_option_that_is_not_given_stays_until_it_is_dropped(retune):
    def required():
        return {(each.kind, each.floor) for each in hs.load("retuned.json").training_.floors}

    assert retune("--min-precision", "good=0.9") == 0
    assert required() == {("precision", 0.9), ("recall", 0.1), ("recall", 0.3)}
    assert retune("--drop", "require", "--min-recall", "0.2") == 0
    assert required() == {("precision", 0.8), ("recall", 0.2)}


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        (["--min-recall", "0.95"], 1, "No model was saved"),
        (["--out", "model.json"], 2, "also an input"),
        (["--target", "result"], 2, "result"),
        (["--subject", "patient"], 2, "patient"),
        (["--weight", "outcome"], 2, "cannot also be"),
        (["--min-precision", "fine=0.9"], 2, "Unknown class 'fine'"),
        (["--promise", "exact"], 2, "needs --confidence"),
    ],
)
def test_a_refusal_is_one_line_and_saves_nothing(retune, folder, capsys, flags, status, message):
    capsys.readouterr()
    assert retune(*flags) == status
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (folder / "retuned.json").exists()


@pytest.mark.parametrize("kind", ["score", "tree", "card"])
def test_a_retuned_model_is_exported_and_evaluated(kind, tmp_path, capsys):
    X, y = recent()
    new = fitted(kind).retuned(X, y, min_precision={"bad": 0.93})
    new.save(path := tmp_path / "new.json")
    assert main(["export", str(path), "--to", "sql", "--dialect", "sqlite", "--table", "t"]) == 0
    with closing(sqlite3.connect(":memory:")) as database:
        X.to_sql("t", database, index=False)
        found = pd.read_sql(capsys.readouterr().out, database)
    assert (found.prediction == new.predict(X)).all()
    assert found.probability.to_numpy() == pytest.approx(fitted(kind).predict_proba(X)[:, 1])
    checked = hs.evaluate(new, X, y).requirements[0]
    assert checked.check.value == checked.training == precision(new.predict(X), y, "bad")


@pytest.mark.filterwarnings("ignore:Column .city. has no value")
@pytest.mark.parametrize("stored", EXPECTED, ids=with_release)
def test_a_model_of_an_older_release(stored, tmp_path):
    old, rows = hs.load(stored), pd.read_csv(FIXTURES / "train.csv")
    if len(old.classes_) == 2:
        rows["outcome"] = rows.outcome.replace("lost", "late")
    if stored.stem.endswith("named"):
        rows = rows[["income", "debt", "outcome"]].dropna()
    label, X = old.classes_.tolist()[-1], rows.drop(columns="outcome")
    if stored.stem.endswith("unnamed"):
        rows["outcome"], X = rows.outcome.map({"late": -1, "lost": 0, "repaid": 7}), X.to_numpy()
    rows.to_csv(path := tmp_path / "recent.csv", index=False)
    flags = ["--target", "outcome", "--min-precision", f"{label}=0.93", "--drop", "require"]
    out = tmp_path / "new.json"
    assert main(["retune", str(stored), str(path), *flags, "--out", str(out)]) == 0
    new = hs.load(out)
    assert precision(new.predict(X), rows.outcome.to_numpy(), label) >= 0.93
    assert new.promise_ is None
    assert new.retunes_[0].earlier.training == old.training_
    assert json.loads(out.read_text())["version"] == 3
