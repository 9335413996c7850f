"""Objectives, requirements and groups, from the settings to the reports and the tracked runs."""

import json
import signal
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest

import hspipe as hs
from hspipe.cli import main
from hspipe.config.compose import load_config
from hspipe.data.splits import make_folds
from hspipe.fitting import frontier
from hspipe.stages import evaluate, fold, ingest, solve, standardize, warm_start
from tests.stages.support import client, tracked

OWN = ["data=file", "data.path=claims.csv", "data.target=kind", "+data.options.ignore=[region]"]
OWN += ["folds.only=1", "search_effort=0.05", "tracking.artifacts=false"]
REQUIRED = [
    "false_positive_rate(fraud) <= 0.2",
    "recall(fraud, by=region) >= 0.5",
    "gap(selection_rate(fraud, by=region)) <= 0.15",
]
ASKED = ["model.maximize=recall(fraud)", f"model.subject_to={'; '.join(REQUIRED)}"]


@pytest.fixture(autouse=True)
def claims(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.normal(size=(240, 2)).round(3), columns=["amount", "delay"])
    table["region"] = random.choice(["north", "south/east"], 240)
    risk = table["amount"] + table["delay"] + random.normal(0, 0.8, 240)
    table["kind"] = np.where(risk > 0.8, "fraud", "fine")
    table.to_csv("claims.csv", index=False)
    return table


def rows_of_fold(claims, model_file):
    table = claims.assign(
        flagged=hs.load(model_file).predict(claims[["amount", "delay"]]) == "fraud"
    )
    tested = make_folds(claims["kind"].to_numpy(), "stratified")[0] == "t"
    return table[~tested], table[tested]


@pytest.mark.usefixtures("empty_store")
def test_each_requirement_is_reported_and_tracked_by_group(claims, tmp_path, capsys):
    assert main(["run", *OWN, *ASKED]) == 0
    [folder], [run] = tmp_path.glob("outputs/*"), tracked(tmp_path)
    train, test = rows_of_fold(claims, folder / "fold-1/model.json")
    metrics, shown = run.data.metrics, capsys.readouterr().out
    floors = pd.read_csv(folder / "plots/floors.csv").set_index("requirement")

    assert train.query("kind == 'fraud'").groupby("region")["flagged"].mean().min() >= 0.5
    assert metrics["test/objective"] == test.query("kind == 'fraud'")["flagged"].mean()
    assert metrics["cap/false_positive_rate/fraud"] == 0.2
    assert (
        metrics["test/false_positive_rate/fraud"] == test.query("kind == 'fine'")["flagged"].mean()
    )
    gap = np.ptp(test.groupby("region")["flagged"].mean())
    assert metrics["test/selection_rate_gap/fraud/region"] == pytest.approx(gap)
    assert gap < metrics["test/selection_rate_gap_high/fraud/region"]

    north = test.query("kind == 'fraud' and region == 'north'")["flagged"]
    exact = binomtest(int(north.sum()), len(north)).proportion_ci()
    row = floors.loc["fraud: recall where region is 'north' ≥ 0.5"]
    assert (row["test_low"], row["test_high"]) == pytest.approx(exact)
    assert metrics["test/recall_low/fraud/region/north"] == pytest.approx(exact.low)
    assert f"{north.mean():.3f} ({exact.low:.2f}-{exact.high:.2f})" in shown
    assert metrics["recall/fraud/region/north"] == metrics["train/recall/fraud/region/north"]
    assert len(floors) == 4
    assert len([name for name in metrics if name.startswith("floor/recall/fraud/region/")]) == 2
    for each in (run, *tracked(tmp_path, "experiment")):
        assert each.data.params["objective"] == "maximize recall('fraud')"
        assert each.data.params["requirement.2"] == "recall('fraud', by='region') >= 0.5"

    # Other groups are other data, though the features are the same.
    claims.assign(region=claims["region"].to_numpy()[::-1]).to_csv("claims.csv", index=False)
    main(["run", *OWN, *ASKED, "tracking=none"])
    assert "reused" not in capsys.readouterr().out


def test_an_ignored_column_reaches_dvcs_stages_and_fit_as_a_group(claims, tmp_path):
    config = load_config([*OWN, *ASKED, "tracking=none"])
    for stage in (ingest, fold, standardize, warm_start):
        stage.on_disk(config)
    assert solve.on_disk(config, lambda _: nullcontext(lambda _: None))
    assert evaluate.on_disk(config)
    _, test = rows_of_fold(claims, "artifacts/solve/fold-1/model.json")
    metrics = json.loads((tmp_path / "artifacts/evaluate/metrics.json").read_text())
    north = test.query("kind == 'fraud' and region == 'north'")["flagged"]
    assert metrics["test/recall/fraud/region/north"] == north.mean()

    flags = ["--target", "kind", "--ignore", "region", "--require"]
    assert main(["fit", "claims.csv", *flags, "recall(fraud, by=region) >= 0.9"]) == 0
    found = claims.assign(hit=hs.load("model.json").predict(claims[["amount", "delay"]]) == "fraud")
    assert found.query("kind == 'fraud'").groupby("region")["hit"].mean().min() >= 0.9
    assert main(["fit", "claims.csv", *flags, "recall(fraud, by=regoin) >= 0.9"]) == 2


def test_a_sweep_over_requirements_is_ranked_by_its_objective(tmp_path):
    swept = "model.subject_to='recall(fraud) >= 0.95','recall(fraud) >= 0.5'"
    asked = ["model.minimize=false_positive_rate(fraud)", swept]
    assert main(["run", "-m", *OWN, *asked, "tracking=none", "hydra/launcher=basic"]) == 0
    table = pd.read_csv(*tmp_path.glob("outputs/sweep-*/jobs.csv"))
    assert table["model.subject_to"].tolist() == ["recall(fraud) >= 0.5", "recall(fraud) >= 0.95"]
    assert table["test/objective"][0] < table["test/objective"][1]


@pytest.mark.usefixtures("empty_store")
def test_a_start_that_was_kept_is_not_credited_to_the_method(tmp_path, capsys, monkeypatch):
    find_start, kept = solve.find_start, {"final": True, "made_by": "logistic"}
    monkeypatch.setattr(solve, "find_start", lambda each: replace(find_start(each), **kept))
    assert main(["run", "-m", *OWN, "method=pip,idsa_pip", "hydra/launcher=basic"]) == 0
    for run in tracked(tmp_path):
        assert len(client(tmp_path).get_metric_history(run.info.run_id, "objective")) == 1
        assert (run.data.tags["made_by"], run.data.tags["stop_reason"]) == (
            "logistic",
            "start_kept",
        )
        assert "no subproblem ran" in run.data.tags["origin"]
    assert [run.data.tags["made_by"] for run in tracked(tmp_path, "job")] == ["logistic"] * 2
    assert [line.split()[-1] for line in capsys.readouterr().out.splitlines()[-2:]] == [
        "logistic"
    ] * 2


def test_an_interrupted_frontier_keeps_its_finished_points(claims, tmp_path, monkeypatch):
    along = [
        "frontier.along=false_positive_rate(fraud, by=region)",
        "frontier.floors=[0.05,0.2,0.4]",
    ]
    command = ["run", *OWN, "model.maximize=recall(fraud)", *along, "tracking=none"]
    find_start, calls = frontier.find_start, iter(range(3))

    def interrupted(*arguments):
        if next(calls) == 2:
            signal.raise_signal(signal.SIGINT)
        return find_start(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(frontier, "find_start", interrupted)
        assert main(command) == 130
    [kept] = tmp_path.glob("outputs/*/fold-1")
    assert pd.read_csv(kept / "frontier.csv")["floor"].tolist() == [0.05, 0.2]
    train, _ = rows_of_fold(claims, kept / "model-0.05.json")
    assert train.query("kind == 'fine'").groupby("region")["flagged"].mean().max() <= 0.05

    assert main(command) == 0
    points = pd.read_csv(kept.parent / "plots/frontier.csv")
    assert (points["train_value"] <= [0.05, 0.2, 0.4]).all()
    assert points["train_objective"].is_monotonic_increasing
    assert not (kept / "frontier.csv").exists()
