"""The checklist as users meet it: its printed card, arguments, alternatives and files."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

import hspipe as hs
from hspipe.cli import main
from hspipe.display.model_text import describe
from hspipe.errors import InputError
from tests.printed_cards import Table
from tests.recount import holds

pytestmark = pytest.mark.filterwarnings("ignore::hspipe.errors.Advice")
FLOOR = hs.precision("ill") >= 0.7
NO_RECORD = -9


def patients(rows=600, seed=0):
    """The weight nearly repeats the waist, and the shoe size says nothing."""
    random = np.random.default_rng(seed)
    age, waist = random.integers(20, 90, rows).astype(float), random.normal(95, 12, rows).round()
    smokes, stays = random.choice(["no", "once", "yes"], rows), random.integers(0, 5, rows)
    stays[random.random(rows) < 0.15] = NO_RECORD
    risk = 3 * (age >= 60) + 3 * (waist >= 100) + 2 * (smokes == "yes") + 4 * (stays == NO_RECORD)
    y = np.where(random.logistic(4.5, 0.7, rows) < risk, "ill", "well")
    age[random.random(rows) < 0.05] = np.nan
    weight, shoe = (waist + random.normal(-15, 2, rows)).round(), random.integers(36, 47, rows)
    columns = {"age": age, "waist": waist, "weight": weight, "smokes": smokes, "stays": stays}
    return pd.DataFrame({**columns, "shoe": shoe}), y


X, y = patients()
NEW, NEW_Y = patients(3000, seed=1)


def checklist(**arguments):
    usual = {"maximize": hs.recall("ill"), "subject_to": [FLOOR], "search_effort": 0.1}
    return hs.ChecklistClassifier(**usual | {"max_lines": 4} | arguments)


@pytest.fixture(scope="module")
def model():
    return checklist(special={"stays": [NO_RECORD]}).fit(X, y)


def printed_lines(model):
    lines = re.findall(r"^  (\w+) is (.+?)(?:  +(\d+))?$", describe(model._fitted), re.MULTILINE)
    return [(column, words, int(points or 1)) for column, words, points in lines]


def columns(model):
    return {column for column, _, _ in printed_lines(model)}


def by_hand(model, rows):
    total = 0
    for column, words, points in printed_lines(model):
        words = re.sub(",? or (missing|code)", r", \1", words)
        total += points * Table([column], [[words]], None, True).holds(rows)[0]
    cutoff = re.search(r"Predict 'ill' if .*at least (\d+)", describe(model._fitted))[1]
    return total, np.where(total >= int(cutoff), "ill", "well")


@parametrize_with_checks(
    [hs.ChecklistClassifier(max_lines=2, max_points=2, search_effort=0.01)],
    expected_failed_checks=lambda _: {
        "check_sample_weight_equivalence_on_dense_data": (
            "A repeated row counts again in the quantiles and the folds; a weighted row does not."
        )
    },
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_it_finds_the_causes_and_keeps_the_floor_on_new_rows(model):
    assert {"age", "stays"} < columns(model) <= set(X) - {"shoe"}
    predicted = model.predict(NEW)
    assert holds(FLOOR, y, model.predict(X))
    assert holds(FLOOR, NEW_Y, predicted)
    assert holds(hs.recall("ill") >= 0.75, NEW_Y, predicted)
    assert hs.evaluate(model, NEW, NEW_Y) is not None


def test_the_printed_card_gives_the_totals_the_classes_and_the_risks(model):
    total, predicted = by_hand(model, NEW)
    assert model.n_lines_ == len(printed_lines(model)) <= 4
    assert all(1 <= points <= 5 for _, _, points in printed_lines(model))
    assert total.tolist() == model.points(NEW).tolist()
    assert predicted.tolist() == model.predict(NEW).tolist()
    text = describe(model._fitted)
    totals, risks = (
        " ".join(re.findall(f"^  {name} (.*)", text, re.MULTILINE)).split()
        for name in ("Total", "Probability of 'ill'")
    )
    printed = dict(zip(map(int, totals), map(float, risks), strict=True))
    assert model.predict_proba(NEW)[:, 0] == pytest.approx([printed[t] for t in total], abs=6e-4)


def test_with_one_point_the_conditions_are_counted():
    counting = checklist(max_points=1).fit(X, y)
    assert re.search(r"at least \d of these \d hold", describe(counting._fitted))
    assert by_hand(counting, NEW)[1].tolist() == counting.predict(NEW).tolist()


def test_include_and_monotone_hold_against_the_rows():
    asked = checklist(include=["shoe"], monotone={"waist": "well", "weight": "well"})
    asked.fit(X, y)
    assert "shoe" in columns(asked)
    for name in ("waist", "weight"):
        assert (asked.points(NEW.assign(**{name: NEW[name] + 15})) <= asked.points(NEW)).all()


def test_a_special_code_is_outside_the_order(model):
    assert (model.points(NEW.assign(stays=NO_RECORD)) > model.points(NEW.assign(stays=-20))).all()


@pytest.mark.parametrize("promise", ["exact", "cross_validated"])
def test_a_promise_holds_and_leaves_no_alternatives(promise):
    promised = checklist(confidence=0.9, promise=promise, search_effort=0.02).fit(*patients(1200))
    assert holds(FLOOR, NEW_Y, promised.predict(NEW))
    assert by_hand(promised, NEW)[1].tolist() == promised.predict(NEW).tolist()
    assert promised.alternatives_ == []


def test_a_reason_says_plainly_what_the_row_has():
    table = pd.DataFrame({"pay": [1, 2, 3, 4] * 8, "home": ["own"] * 16 + ["rent"] * 16})
    labels = np.where((table.pay >= 3) & (table.home == "own"), "yes", "no")
    model = hs.ChecklistClassifier(max_lines=2, max_points=1).fit(table, labels)
    assert set(model.table()["band"]) == {
        "pay is 3 or more", "pay is under 3 or missing",
        "home is own", "home is rent, or any other",
    }  # fmt: skip


def test_review_keeps_both_floors_and_leaves_no_alternatives():
    floors = {"ill": 0.9, "well": 0.9}
    model = hs.ChecklistClassifier(min_precision=floors, abstain="review", search_effort=0.02)
    predicted = model.fit(X, y).predict(X)
    assert "review" in predicted
    assert all((y[predicted == label] == label).mean() >= 0.9 for label in floors)
    assert model.alternatives_ == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"max_lines": 0}, "max_lines"),
        ({"max_points": 2.5}, "max_points"),
        ({"max_lines": 1, "include": ["age", "shoe"]}, "include needs 2 lines"),
        ({"include": ["height"]}, "height"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        checklist(**arguments).fit(X, y)


def test_more_classes_are_refused_with_a_remedy():
    with pytest.raises(InputError, match=r"3 classes.*scorecard"):
        hs.ChecklistClassifier().fit(X.drop(columns="smokes"), X["smokes"])


def test_alternatives_do_nearly_as_well_with_other_columns(model):
    own, others = columns(model), [columns(each) for each in model.alternatives_]
    assert all(own - each for each in others)
    assert len(set(map(frozenset, others))) == len(others)
    assert any({"waist", "weight"} <= own ^ each for each in others)
    for each in model.alternatives_:
        assert holds(FLOOR, y, each.predict(X))
        assert holds(hs.recall("ill") >= 0.9 * model.result_.objective, y, each.predict(X))
        assert by_hand(each, NEW)[1].tolist() == each.predict(NEW).tolist()


def test_the_file_keeps_the_alternatives_unless_they_are_edited(model, tmp_path):
    model.save(path := tmp_path / "model.json")
    loaded = hs.load(path)
    pairs = zip([model, *model.alternatives_], [loaded, *loaded.alternatives_], strict=True)
    for fitted, restored in pairs:
        assert np.array_equal(fitted.predict_proba(NEW), restored.predict_proba(NEW))
    document = json.loads(path.read_text())
    document["alternatives"][0]["rule"]["base"][0] += 1
    path.write_text(json.dumps(document))
    assert len(hs.load(path).alternatives_) == len(model.alternatives_) - 1
    assert model.retuned(NEW, NEW_Y).alternatives_ == []


def test_a_frontier_along_the_lines():
    points = hs.frontier(checklist(), X, y, along="max_lines", floors=[4, 1, 2])
    assert [(p.floor, p.value, p.model.n_lines_) for p in points] == [(n, n, n) for n in (1, 2, 4)]
    assert points[0].objective < points[1].objective < points[2].objective
    with pytest.raises(InputError, match="needs a checklist or a scorecard"):
        hs.frontier(hs.ScoreClassifier(), X[["waist"]], y, along="max_lines", floors=[1])
    with pytest.raises(InputError, match="max_lines"):
        hs.frontier(checklist(), X, y, along="max_lines", floors=[1.5])


def test_the_commands_and_the_pipeline(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    X.assign(state=y).to_csv("patients.csv", index=False)
    asked = ["--model", "checklist", "--max-lines", "3", "--min-precision", "ill=0.7"]
    assert main(["fit", "patients.csv", "--target", "state", *asked]) == 0
    assert "Made by " in capsys.readouterr().out
    assert main(["show", "model.json", "--detail", "--picture", "card.svg"]) == 0
    assert "Alternative 1. Checklist for 'state'" in capsys.readouterr().out
    assert main(["evaluate", "model.json", "patients.csv", "--report", "report.html"]) == 0
    column, words, _ = printed_lines(hs.load("model.json"))[0]
    for name in ("card.svg", "report.html"):
        assert f"{column} is {words}" in (tmp_path / name).read_text()

    table = ["data=file", "data.path=patients.csv", "data.target=state", "tracking=none"]
    frontier = ["experiment=frontier", "frontier.along=max_lines", "frontier.floors=[1,3]"]
    assert main(["run", *table, "model=checklist", "search_effort=0.05", *frontier]) == 0
    (points,) = tmp_path.glob("outputs/*/plots/frontier.csv")
    assert pd.read_csv(points)["train_value"].tolist() == [1, 3]
