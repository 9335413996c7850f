"""Weighted rates, sample weights and groups of several columns, from flags and settings."""

import json

import numpy as np
import pandas as pd
import pytest

import hspipe as hs
from hspipe.cli import main
from tests.stages.support import tracked

FIT = ["fit", "loans.csv", "--target", "kind", "--model", "scorecard", "--jobs", "1"]
FLOOR = "precision(bad, weight=w) >= 0.15"


@pytest.fixture(autouse=True)
def loans(tmp_path, monkeypatch):
    """One good loan in ten was kept."""
    monkeypatch.chdir(tmp_path)
    random, bad = np.random.default_rng(0), np.arange(300) % 3 == 0
    table = pd.DataFrame({
        "risk": random.normal(1.5 * bad).round(2),
        "amount": random.lognormal(7, 1, 300).round(2),
        "sex": random.choice(["f", "m"], 300),
        "age band": random.choice(["old", "young"], 300),
        "w": np.where(bad, 1, 10),
        "kind": np.where(bad, "bad", "good"),
    })  # fmt: skip
    table.to_csv("loans.csv", index=False)
    return table


def test_a_weighted_floor_holds_and_its_sampling_weights_are_no_feature(loans, capsys):
    grouped = "recall(bad, by=[sex, age band]) >= 0.2"
    asked = ["--maximize", "recall(bad)", "--require", FLOOR, "--require", grouped]
    assert main([*FIT, *asked, "--test", "loans.csv"]) == 0
    model, shown = hs.load("model.json"), capsys.readouterr().out
    loans["flagged"] = model.predict(loans.drop(columns="w")) == "bad"
    flagged, bad = loans[loans.flagged], loans[loans.kind == "bad"]
    precision = np.average(flagged.kind == "bad", weights=flagged.w)
    assert 0.15 <= precision < 0.5
    assert bad.groupby(["sex", "age band"]).flagged.mean().min() >= 0.2
    assert "Set aside as sampling weights, which give the class away: 'w'" in shown
    lines = [line for line in shown.splitlines() if "weighted by w" in line]
    assert sum(f"{precision:.3f}" in line for line in lines) == 2  # in training and in the test


def test_the_weight_flag_is_sample_weight(loans):
    assert main([*FIT, "--weight", "W"]) == 0
    X = loans.drop(columns=["w", "kind"])
    same = hs.ScorecardClassifier().fit(X, loans.kind, sample_weight=loans.w)
    assert hs.load("model.json").predict_proba(X) == pytest.approx(same.predict_proba(X))
    assert same.predict_proba(X)[:, 0].mean() < 0.2  # a third of the rows are bad


def test_an_ignored_amount_is_read_as_it_is_written(loans, tmp_path):
    loans.assign(amount=loans.amount.map("${:,.2f}".format)).to_csv("loans.csv", index=False)
    asked = ["--maximize", "recall(bad, weight=amount)", "--require", "selection_rate(bad) <= 0.2"]
    assert main([*FIT, *asked, "--ignore", "amount", "--ignore", "w"]) == 0
    bad = loans[loans.kind == "bad"]
    found = np.average(hs.load("model.json").predict(bad) == "bad", weights=bad.amount)
    stored = json.loads((tmp_path / "model.json").read_text())
    assert stored["training"]["objective"] == pytest.approx(found)


@pytest.mark.usefixtures("empty_store")
def test_the_pipeline_tracks_the_weighted_value(loans, tmp_path):
    data = ["data=file", "data.path=loans.csv", "data.target=kind", "data.weight=w"]
    model = ["model=scorecard", "model.maximize=recall(bad, weight=amount)"]
    others = [f"model.subject_to={FLOOR}", "data.test=loans.csv", "tracking.artifacts=false"]
    assert main(["run", *data, *model, *others]) == 0
    [path], [run] = tmp_path.glob("outputs/*/fold-1/model.json"), tracked(tmp_path)
    flagged, bad = hs.load(path).predict(loans.drop(columns="w")) == "bad", loans.kind == "bad"
    metrics = run.data.metrics
    assert metrics["test/objective"] == pytest.approx(
        np.average(flagged[bad], weights=loans.amount[bad])
    )
    assert metrics["test/precision/bad/weight_w"] == pytest.approx(
        np.average(bad[flagged], weights=loans.w[flagged])
    )


@pytest.mark.parametrize(
    ("cell", "flags", "message"),
    [
        (-1, ["--weight", "w"], "'w' is negative in 1 of the rows, first in row 7"),
        ("", ["--require", FLOOR, "--holdout"], "'w' has no value in 1 of the rows"),
        ("lots", ["--weight", "w"], "lots"),
        (1, ["--weight", "kind"], "cannot also be the subject, the time or a weight"),
        (1, ["--maximize", "recall(bad, weight=amuont)"], "'amount'"),
    ],
)
def test_a_bad_weight_gets_one_line(loans, capsys, cell, flags, message):
    loans.assign(w=loans.w.astype(object).mask(loans.index == 5, cell)).to_csv(
        "loans.csv", index=False
    )
    assert main([*FIT, *flags]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert message in line
