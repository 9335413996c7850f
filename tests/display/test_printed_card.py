"""The printed card is the model: a reader who has only its text gets every prediction."""

import re

import numpy as np
import pandas as pd
import pytest

import hspipe as hs
from hspipe.cli import main
from hspipe.display.model_text import describe
from tests.printed_cards import by_hand, read_tables

pytestmark = pytest.mark.filterwarnings("ignore::hspipe.errors.Advice")

CITIES = [f"town number {n}" for n in range(12)] + ["a, b", "missing", "any other"]


def table(rows, seed=0, classes=2):
    random = np.random.default_rng(seed)
    city, debt = random.integers(len(CITIES), size=rows), random.normal(size=rows)
    income, rate = random.normal(size=(2, rows))
    odds = 2 * income + 3 * (city % 2) + 4 * (debt > 0) * (rate > 0) + random.logistic(size=rows)
    y = np.array(["bad", "good", "top"])[np.digitize(odds, [2, 5][: classes - 1])]
    X = pd.DataFrame({"income": np.round(3e4 + 1e4 * income, -2), "debt": debt, "rate": rate / 1e5})
    X["city"] = np.array(CITIES, object)[city]
    return X.mask((random.random(X.shape) < 0.05) & [True, False, False, True]), y


def awkward_rows(model, classes):
    """New rows, among them gaps, an unseen category and values on every edge."""
    X = table(400, seed=1, classes=classes)[0]
    X.loc[:20, "city"], X.loc[15:40, "debt"], X.loc[30:50, "rate"] = "elsewhere", np.nan, np.nan
    for side in (side for part in model.rule_.tables for side in part.sides if len(side.edges)):
        rows = np.random.default_rng(len(side.edges)).choice(len(X), 40)
        X.iloc[rows, side.source.first] = np.resize(side.edges, 40)
    return X


@pytest.mark.parametrize(
    ("classes", "asked"),
    [
        (2, {"min_precision": {"bad": 0.9}, "maximize": "recall"}),
        (2, {"min_precision": {"bad": 0.9, "good": 0.9}, "confidence": 0.8, "abstain": "ask"}),
        (3, {"max_pairs": 1}),
    ],
)
def test_adding_the_printed_points_gives_every_prediction(classes, asked):
    model = hs.ScorecardClassifier(**asked).fit(*table(2000, classes=classes))
    X, text = awkward_rows(model, classes), describe(model._fitted)
    assert model.n_pairs_ > 0
    assert by_hand(text, X, model.classes_.tolist()) == model.predict(X).tolist()
    assert set(model.predict(X)) == {*model.classes_, *filter(None, [asked.get("abstain")])}
    assert not re.search(r"\de-\d", text)
    width = 1 if classes == 2 else classes
    printed = sum(table.points.size for table in read_tables(text, width))
    assert printed + (classes == 2) == model.n_entries_


def test_the_commands_fit_print_draw_and_explain_a_card(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    X, y = table(500)
    X = X[["income", "debt"]]
    X.assign(outcome=y).to_csv("loans.csv", index=False)
    limits = ["--max-columns", "1", "--max-pairs", "0", "--monotone", "income=1"]
    assert main(["fit", "loans.csv", "--target", "outcome", "--model", "scorecard", *limits]) == 0
    fitted = capfd.readouterr().out
    assert main(["show", "model.json", "--picture", "card.svg"]) == 0
    shown = capfd.readouterr().out
    assert shown.split("\n\nOn 500")[0] in fitted
    assert "points for 'good'" in shown
    assert "Not used: 'debt'." in shown
    assert "or more" in (tmp_path / "card.svg").read_text()
    assert main(["predict", "model.json", "loans.csv", "--explain", "--out", "new.csv"]) == 0
    new = pd.read_csv("new.csv")
    assert new.prediction.tolist() == by_hand(shown, X, ["bad", "good"])
    assert new.iloc[X.income.idxmax(), 2] == f"income = {X.income.max():.0f}"
    assert "<img" in hs.load("model.json")._repr_html_()


def test_a_card_with_no_tables_is_still_shown():
    model = hs.ScorecardClassifier().fit(np.ones((6, 1)), ["a"] * 4 + ["b"] * 2)
    assert "the total is always 0" in describe(model._fitted)
    assert "<img" in model._repr_html_()


@pytest.mark.parametrize("written", ["{}%", "${}", "{} CHF"])
def test_a_card_and_its_reasons_show_a_column_as_it_was_written(
    tmp_path, monkeypatch, capfd, written
):
    monkeypatch.chdir(tmp_path)
    usage = np.append(83, np.random.default_rng(0).integers(1, 100, 299))
    loans = {"usage": list(map(written.format, usage)), "y": np.where(usage >= 60, "bad", "good")}
    pd.DataFrame(loans).to_csv("t.csv", index=False)
    assert main(["fit", "t.csv", "--target", "y", "--model", "scorecard"]) == 0
    assert main(["show", "model.json", "--picture", "card.svg"]) == 0
    assert capfd.readouterr().out.count(f"under {written.format(60)}") == 2
    assert f"under {written.format(60)}" in (tmp_path / "card.svg").read_text().replace("\\", "")
    assert main(["predict", "model.json", "t.csv", "--explain"]) == 0
    assert f"2,bad,usage = {written.format(83)}," in capfd.readouterr().out
