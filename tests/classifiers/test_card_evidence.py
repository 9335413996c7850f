"""A card's scale, points, evidence and reasons agree with its printed text."""

import json
import re
from functools import cache

import mlflow
import numpy as np
import pandas as pd
import pytest

import hspipe as hs
from hspipe.classifiers.evidence import weights_of_evidence
from hspipe.classifiers.model_file import from_document, to_document
from hspipe.cli import main
from hspipe.config.recipe import build_recipe
from hspipe.config.settings import Config, ModelConfig
from hspipe.display.model_text import describe
from hspipe.errors import InputError
from hspipe.escaping import for_csv
from tests.display.test_printed_card import awkward_rows, table
from tests.printed_cards import by_hand, read_tables, totals
from tests.release.support import FIXTURES
from tests.stages.support import client, tracked

pytestmark = pytest.mark.filterwarnings("ignore::hspipe.errors.Advice")

SCALE = {"points": 600, "odds": 50, "double": 20}
CARDS = {
    "plain": (2, {"min_precision": {"bad": 0.9}, "maximize": "recall"}),
    "scaled": (2, {"scale": SCALE, "min_precision": {"good": 0.9}, "confidence": 0.8}),
    "reversed": (2, {"scale": {"points": 0, "odds": 0.25, "double": 7.5, "class": "bad"}}),
    "three": (3, {"max_pairs": 1}),
    "three with a floor": (3, {"max_pairs": 0, "min_precision": {"good": 0.9}}),
}


@cache
def fitted(name):
    classes, asked = CARDS[name]
    return hs.ScorecardClassifier(**asked).fit(*table(1200, classes=classes))


def printed(model):
    count = len(model.classes_)
    return read_tables(describe(model._fitted), 1 if count == 2 else count)


@pytest.mark.parametrize("name", CARDS)
def test_points_are_the_printed_total_and_survive_the_file(name, tmp_path):
    model = fitted(name)
    X = awkward_rows(model, len(model.classes_))
    model.save(tmp_path / "card.json")
    loaded = hs.load(tmp_path / "card.json")
    assert describe(loaded._fitted) == describe(model._fitted)
    assert np.array_equal(loaded.points(X), totals(printed(model), X).squeeze())
    assert by_hand(describe(model._fitted), X, model.classes_.tolist()) == model.predict(X).tolist()
    assert loaded.table().equals(model.table())
    assert loaded.reasons(X).equals(model.reasons(X))


@pytest.mark.parametrize(("name", "code"), [("scaled", 1), ("reversed", 0)])
def test_a_scale_states_the_probabilities_and_they_hold_on_new_rows(name, code):
    model, (X, y) = fitted(name), table(5000, seed=2)
    scale, probability = model.scale, model.predict_proba(X)[:, code]
    odds = scale["odds"] * 2 ** ((model.points(X) - scale["points"]) / scale["double"])
    assert probability == pytest.approx(odds / (1 + odds))
    for half in (probability < 0.5, probability >= 0.5):
        rate = (y[half] == model.classes_[code]).mean()
        assert probability[half].mean() == pytest.approx(rate, abs=0.04)
    assert sum(each.points.size for each in printed(model)) + 1 == model.n_entries_


@pytest.mark.parametrize("name", ["plain", "scaled", "reversed"])
def test_the_printed_probabilities_are_those_of_the_rows_with_that_total(name):
    model, X = fitted(name), table(3000, seed=2)[0]
    found = re.search(r"  Total (.*)\n  Probability of '(\w+)' (.*)", describe(model._fitted))
    listed, figures = (np.array(found[at].split(), float) for at in (1, 3))
    probability = model.predict_proba(X)[:, model.classes_.tolist().index(found[2])]
    line = np.polyfit(model.points(X), np.log(probability / (1 - probability)), 1)
    assert len(listed) >= 4
    assert figures == pytest.approx(1 / (1 + np.exp(-np.polyval(line, listed))), abs=5.1e-4)


@pytest.mark.parametrize("name", ["three", "three with a floor"])
def test_the_printed_rule_gives_the_probabilities_of_many_classes(name):
    model, X = fitted(name), table(200, seed=2)[0]
    text = describe(model._fitted)
    said = {label: points for points, label in re.findall(r"([-+][\d.]+) for '(\w+)'", text)}
    added = np.array([said.get(label, 0) for label in model.classes_], float)
    assert bool(said) == bool(model.min_precision)
    masses = 2 ** ((model.points(X) + added) / float(re.search(r"every (\S+) points", text)[1]))
    assert masses / masses.sum(axis=1)[:, None] == pytest.approx(model.predict_proba(X), abs=1e-3)


@pytest.mark.parametrize(("common", "named"), [("good", "bad"), ("bad", "good")])
def test_a_scale_is_not_for_the_odds_of_a_rare_event(common, named):
    y = np.where(np.arange(30) < 6, named, common)  # too few rows to validate
    model = hs.ScorecardClassifier(scale=SCALE, min_precision={named: 0.9})
    points = model.fit(np.arange(30)[:, None], y).points([[0], [29]])
    assert f"points for {common!r}" in describe(model._fitted)
    assert points[0] < points[1]


@pytest.mark.parametrize(
    ("scale", "classes", "message"),
    [
        (600, 2, "must look like"),
        ({"points": 600, "odds": 50}, 2, "lacks 'double'"),
        (SCALE | {"pdo": 20}, 2, "'pdo'"),
        (SCALE | {"odds": 0}, 2, "odds"),
        (SCALE | {"double": float("nan")}, 2, "double"),
        (SCALE | {"class": "fine"}, 2, "'fine'"),
        (SCALE, 3, "two classes"),
    ],
)
def test_a_bad_scale_is_refused(scale, classes, message):
    with pytest.raises(InputError, match=message):
        hs.ScorecardClassifier(scale=scale).fit(*table(100, classes=classes))


@pytest.mark.parametrize("written", [SCALE, "points=600, odds = 50,double=20"])
def test_the_config_takes_a_scale(written):
    config = Config(model=ModelConfig(name="scorecard", scale=written))
    assert build_recipe(config, np.array(["bad", "good"])).family.scale == SCALE


@pytest.mark.parametrize(("name", "event"), [("plain", "bad"), ("scaled", "bad"), ("three", "top")])
def test_the_evidence_counts_the_rows_of_each_printed_line(name, event):
    model = fitted(name)
    X, y = table(1200, classes=len(model.classes_))
    frames = dict(list(model.table(event).groupby("column")))
    for each in (each for each in printed(model) if each.columns):
        holds, frame = each.holds(X), frames.pop(" and ".join(each.columns))
        holds = np.vstack([holds, ~holds]) if each.is_condition else holds
        events, others = (holds @ side.astype(int) for side in (y == event, y != event))
        both = (events > 0) & (others > 0)
        assert frame.rows.tolist() == holds.sum(axis=1).tolist()
        assert frame.share.to_numpy() == pytest.approx(holds.mean(axis=1))
        assert (frame.event_rate * frame.rows).fillna(0).to_numpy() == pytest.approx(events)
        ratios = events[both] / others[both] * others.sum() / events.sum()
        assert frame.weight_of_evidence[both].to_numpy() == pytest.approx(np.log(ratios))
        assert frame.points.tolist()[: len(each.points)] == each.points[:, -1].tolist()
    assert not frames


def test_the_information_value_is_finite_where_a_band_has_one_class():
    plain = weights_of_evidence(np.array([30.0, 10]), np.array([20.0, 40]))[1]
    assert plain == pytest.approx(5 / 12 * np.log(6))
    weights, value = weights_of_evidence(np.array([5.0, 5, 0]), np.array([0.0, 10, 0]))
    assert weights == pytest.approx([np.log(11), np.log(0.5), np.nan], nan_ok=True)
    assert value == pytest.approx(0.5 * np.log(22))


def test_sample_weights_enter_the_rates_and_the_probabilities():
    X, y = table(600)
    weight = np.where(y == "good", 5.0, 1.0)
    model = hs.ScorecardClassifier(scale=SCALE, max_columns=1).fit(X, y, sample_weight=weight)
    frame, rate = model.table("good"), np.average(y == "good", weights=weight)
    assert frame.rows.sum() == 600
    assert (frame.share * frame.event_rate).sum() == pytest.approx(rate)
    mean = np.average(model.predict_proba(X)[:, 1], weights=weight)
    assert mean == pytest.approx(rate, abs=0.01)


@pytest.mark.parametrize(
    ("name", "favoured", "sign"), [("scaled", None, 1), ("plain", "good", -1), ("plain", "bad", 1)]
)
def test_reasons_are_the_greatest_losses_against_the_best_printed_line(name, favoured, sign):
    model = fitted(name)
    X = awkward_rows(model, 2).rename(index="loan {}".format)
    losses = {}
    for each in printed(model):
        best = max([*(sign * each.points[:, 0]), *[0] * each.is_condition])
        losses[" and ".join(each.columns)] = best - sign * totals([each], X)[:, 0]
    reasons, evidence = model.reasons(X, 2, favoured), model.table().set_index(["column", "band"])
    greatest = -np.sort(-np.column_stack(list(losses.values())))[:, :2]
    assert reasons.points_lost.tolist() == greatest[greatest > 0].tolist()
    assert reasons.index.tolist() == X.index[reasons.row].tolist()
    best = (sign * evidence.points).groupby("column").max()
    for row, _, column, band, lost, _ in reasons.itertuples(index=False):
        assert losses[column][row] == lost == best[column] - sign * evidence.points[column, band]


def test_with_many_classes_a_reason_is_a_lost_lead_over_the_strongest_rival():
    model, X = fitted("three"), table(50, seed=2)[0]
    tables = {" and ".join(each.columns): each for each in printed(model)}
    rivals, reasons = model.points(X)[:, :2].argmax(axis=1), model.reasons(X, 1, "top")
    assert len(reasons) > 40
    for row, _, column, _, lost, _ in reasons.itertuples(index=False):
        own, each = totals([tables[column]], X)[row], tables[column]
        leads = [*(each.points[:, 2] - each.points[:, rivals[row]]), *[0] * each.is_condition]
        assert lost == max(leads) - (own[2] - own[rivals[row]])


def test_a_card_with_no_tables_has_no_evidence_and_no_reasons():
    X = np.ones((6, 1))
    model = hs.ScorecardClassifier(scale=SCALE).fit(X, ["a"] * 4 + ["b"] * 2)
    assert model.table().empty
    assert model.reasons(X).empty
    assert model.points(X) == pytest.approx(600 - 20 * np.log2(50 / 2), abs=10)
    assert "<img" in model._repr_html_()


@pytest.mark.parametrize(
    ("key", "damage"),
    [
        ("cell_counts", lambda counts: counts.pop()),
        ("cell_counts", lambda counts: counts[0]["rows"][0].__setitem__(0, 10**6)),
        ("cell_counts", lambda counts: counts[0]["rows"][0].pop()),
        ("cell_counts", lambda counts: counts[0].update(weights=[[1.0]])),
        ("score_profile", lambda profiles: profiles.pop()),
        ("score_profile", lambda profiles: profiles[0]["edges"].reverse()),
        ("scale", lambda scale: scale.update(favours=2)),
        ("probability", lambda fitted: fitted["intercepts"].pop()),
    ],
)
def test_damaged_evidence_is_refused(key, damage):
    document = to_document(fitted("scaled")._fitted)
    damage(document[key])
    with pytest.raises(InputError, match=f"damaged: '{key}"):
        from_document(document)


def test_the_commands_give_the_scale_evidence_points_and_reasons(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    X, y = table(500)
    X[["income", "debt"]].assign(y=y).to_csv("t.csv", index=False)
    fit = ["fit", "t.csv", "--target", "y", "--model", "scorecard", "--scale"]
    assert main([*fit, "600"]) == 2
    assert "--scale must look like points=600," in capfd.readouterr().err
    assert main([*fit, "points=600,odds=50,double=20,class=good"]) == 0
    assert main(["show", "model.json", "--detail", "--event", "bad", "--picture", "c.svg"]) == 0
    shown, model = capfd.readouterr().out, hs.load("model.json")
    first = model.table("bad").iloc[0]
    assert "The odds of 'good' are 50 to 1 at a total of 600, and double with every 20 " in shown
    assert f"income: information value {first.information_value:.3f} for the event 'bad'" in shown
    assert re.search(
        rf"{first.band} +{first.rows} +{first.share:.1%} +{first.event_rate:.1%}", shown
    )
    assert "Probability of" in (tmp_path / "c.svg").read_text()
    flags = ["--points", "--probability", "--reasons", "9", "--out", "new.csv"]
    assert main(["predict", "model.json", "t.csv", *flags]) == 0
    new, reasons = pd.read_csv("new.csv"), model.reasons(X, 1)
    assert new.points.tolist() == model.points(X).tolist()
    assert new["probability bad"].to_numpy() == pytest.approx(model.predict_proba(X)[:, 0])
    given = new[["reason 1 column", "reason 1 band", "reason 1 points lost"]].dropna()
    expected = reasons.assign(band=reasons.band.map(for_csv))[["column", "band", "points_lost"]]
    assert given.to_numpy().tolist() == expected.to_numpy().tolist()
    assert new["reason 9 band"].isna().all()


def test_an_older_card_has_points_and_reasons_but_no_evidence():
    model = hs.load(FIXTURES / "08eb187/models/fit_card_with_pairs.json")
    X = pd.read_csv(FIXTURES / "new.csv")
    assert np.ptp(model.decision_function(X).round() - model.points(X)) == 0
    assert model.reasons(X, 2)["rank"].max() == 2
    with pytest.raises(InputError, match="older hspipe"):
        model.table()


@pytest.mark.parametrize(
    ("name", "flags", "message"),
    [
        ("fit_tree", ["--points"], "Only a card has points"),
        ("fit_tree", ["--reasons", "2"], "Only a card has"),
        ("fit_tree", ["--probability"], "no probabilities: its file was written by an older"),
        ("fit_card_with_pairs", ["--reasons", "0"], "number of reasons"),
        ("fit_card_with_pairs", ["--reasons", "1", "--favoured", "nobody"], "'nobody'"),
        ("fit_card_with_pairs", ["--favoured", "good"], "needs --reasons"),
    ],
)
def test_what_a_model_cannot_give_is_refused(name, flags, message, capsys):
    paths = FIXTURES / f"08eb187/models/{name}.json", FIXTURES / "new.csv"
    assert main(["predict", *map(str, paths), *flags]) == 2
    assert message in capsys.readouterr().err


def test_an_edited_card_keeps_its_points_and_loses_its_claims(tmp_path):
    model, X = fitted("scaled"), table(50)[0]
    document = to_document(model._fitted)
    for points in document["rule"]["tables"][0]["points"]:
        points[0] += 3
    (tmp_path / "card.json").write_text(json.dumps(document))
    with pytest.warns(UserWarning, match="edited after the fit"):
        edited = hs.load(tmp_path / "card.json")
    assert np.array_equal(edited.points(X), model.points(X) + 3)
    assert not re.search("odds|Probability|reached|confidence", describe(edited._fitted))
    with pytest.raises(InputError, match="edited"):
        edited.table()


def test_points_that_move_the_cut_off_stay_out_of_the_scale():
    X, y = table(800)
    X = X[["income"]].assign(amount=np.random.default_rng(0).lognormal(5, 1, 800).round())
    model = hs.ScorecardClassifier(
        scale=SCALE | {"class": "good"},
        maximize=hs.recall("bad", weight="amount"),
        subject_to=[hs.selection_rate("bad") <= 0.2],
        max_pairs=0,  # pairs print after the table that is looked for
    ).fit(X, y)
    *evidence, cutoff = printed(model)
    odds = 50 * 2 ** ((totals(evidence, X)[:, 0] - 600) / 20)
    assert cutoff.columns == ["amount"]
    assert model.predict_proba(X)[:, 1] == pytest.approx(odds / (1 + odds))
    assert "Probabilities leave out the points that move the cut-off" in describe(model._fitted)


@pytest.mark.usefixtures("empty_store")
def test_a_logged_card_gives_points_probabilities_and_reasons(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X, y = table(200)
    X[["income", "debt"]].assign(y=y).to_csv("t.csv", index=False)
    settings = ["data=file", "data.path=t.csv", "data.target=y", "folds=none", "model=scorecard"]
    assert main(["run", *settings, "model.scale=points=600, odds=50, double=20"]) == 0
    [run], [saved] = tracked(tmp_path), tmp_path.glob("outputs/*/*/model.json")
    logged = client(tmp_path).get_logged_model(run.outputs.model_outputs[0].model_id)
    served, model = mlflow.pyfunc.load_model(logged.artifact_location), hs.load(saved)
    X = X.set_axis(X.index[::-1])
    given = served.predict(X, params={"points": True, "probability": True, "reasons": 1})
    assert list(served.predict(X)) == ["prediction"]
    assert model.scale == SCALE
    assert given.points.tolist() == model.points(X).tolist()
    assert given["probability good"].tolist() == model.predict_proba(X)[:, 1].tolist()
    assert given["reason 1 band"].dropna().to_dict() == model.reasons(X, 1).band.to_dict()
    assert run.data.metrics["train/auc"] == model.training_.ranking.auc
    assert "evidence.csv" in [
        each.path for each in client(tmp_path).list_artifacts(run.info.run_id)
    ]


def test_the_starting_points_count_among_the_lines():
    model = hs.ScorecardClassifier(scale=SCALE, max_lines=8).fit(*table(400))
    assert 5 <= sum(len(each.points) for each in printed(model)) <= 8


def test_a_scale_holds_for_the_rows_that_no_override_decides():
    X, y = table(400)
    asked = {"scale": SCALE | {"class": "good"}, "overrides": {"debt > 1": "bad"}}
    model, free = hs.ScorecardClassifier(**asked, max_pairs=0).fit(X, y), X[X.debt <= 1]
    odds = 50 * 2 ** ((model.points(free) - 600) / 20)
    assert model.predict_proba(free)[:, 1] == pytest.approx(odds / (1 + odds))
    assert "that an override decides have other odds" in describe(model._fitted)
