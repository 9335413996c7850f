"""`hs.evaluate`, against figures that are counted here."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import brier_score_loss, roc_auc_score

import hspipe as hs
from hspipe.errors import InputError
from hspipe.evaluation import evaluator, in_memory
from tests.evaluation.support import card, days, loans

pytestmark = pytest.mark.filterwarnings("ignore::hspipe.errors.FeedWarning")
MANY = (
    "recall(good, by=sex) >= 0.7", "gap(recall(good, by=sex)) <= 0.2",
    "recall(bad, weight=amount) >= 0.6", "selection_rate(good) <= 0.75",
)  # fmt: skip


def test_the_figures_are_those_of_the_predictions():
    (X, y), model = loans(3000), card()
    weight = X["amount"].to_numpy()
    found = hs.evaluate(model, X, y, sample_weight="amount")
    given, probability = model.predict(X) == "good", model.predict_proba(X)[:, 1]
    (result,), calibration, is_good = found.requirements, found.calibration[1], y == "good"
    assert (result.check.hits, result.check.total) == (is_good[given].sum(), given.sum())
    assert 0.8 < result.interval[0] < result.value < result.interval[1] < result.value + 0.04
    assert (result.verdict, found.broken, found.moved) == ("holds", False, ())
    assert found.accuracy == pytest.approx(np.average(given == is_good, weights=weight))
    assert found.auc == pytest.approx(roc_auc_score(y, probability.round(9), sample_weight=weight))
    brier = brier_score_loss(is_good, probability, sample_weight=weight)
    assert calibration.brier == pytest.approx(brier)
    for each in calibration.bins:
        inside = (each.low < probability) & (probability <= each.high)
        assert each.observed == pytest.approx(np.average(is_good[inside], weights=weight[inside]))
    for each in found.trade_offs[1].cut_offs:
        above = probability >= each.threshold - 1e-12
        assert each.precision == pytest.approx(np.average(is_good[above], weights=weight[above]))


def test_a_retuned_model_is_compared_with_its_retuning_rows():
    recent = loans(1000, noise=1.5)
    model = card().retuned(*recent)
    found = hs.evaluate(model, *recent)
    assert found.requirements[0].training == found.requirements[0].value
    assert any("retuning rows" in note for note in found.notes)


def test_few_rows_say_nothing_and_many_noisy_ones_break_the_floor():
    verdicts = [hs.evaluate(card(), *loans(n, noise=3)).requirements[0].verdict for n in (20, 2000)]
    assert verdicts == ["too_few_rows", "broken"]


def test_groups_gaps_and_amounts_are_counted_as_in_training():
    (X, y), model = loans(3000), card(*MANY)
    found, counted = hs.evaluate(model, X, y, by="home"), model._fitted.assess(X, y)
    assert [each.check.key for each in found.requirements] == [c.key for c in counted.floors]
    values = [each.value for each in found.requirements]
    assert values == pytest.approx([check.value for check in counted.floors])
    assert {each.verdict for each in found.requirements} == {"holds"}
    assert found.classes == counted.classes
    rent = X["home"] == "rent"
    assert found.groups[1].groups[2].accuracy == pytest.approx(model.score(X[rent], y[rent]))


def test_one_group_breaks_its_floor_and_the_gap():
    X, y = loans(3000)
    X.loc[X["sex"] == "f", "pay"] -= 1.5
    found = hs.evaluate(card(*MANY), X.assign(sex=X["sex"].str.upper()), y)
    verdicts = [(each.group, each.verdict) for each in found.requirements[:3]]
    assert verdicts == [("f", "broken"), ("m", "holds"), (None, "broken")]


def test_without_labels_what_moved_is_named_and_selection_rates_are_judged():
    X, _ = loans(2000)
    found = hs.evaluate(card(*MANY), X[["pay", "home"]].assign(pay=X["pay"] + 1))
    assert {each.name for each in found.moved} == {"pay", "probability good", "prediction"}
    assert [(r.check.kind, r.verdict) for r in found.requirements] == [("selection_rate", "broken")]
    pay = next(each for each in found.stability if each.name == "pay")
    before, now = np.array([(each.training, each.share) for each in pay.bins]).T
    assert pay.psi == pytest.approx((now - before) @ np.log(now / before), rel=0.02)
    assert (found.auc, found.calibration, found.labelled) == (None, (), 0)


def test_new_categories_and_gaps_move_a_column_but_chance_in_few_rows_does_not():
    X, _ = loans(1000)
    changed = X.assign(home=X["home"].replace("own", "boat"), pay=X["pay"].mask(X.index < 400))
    moved = {each.name: each for each in hs.evaluate(card(), changed).moved}
    assert moved["pay"].moved_most.name == "(missing)"
    assert moved["home"].bins[0].share == (X["home"] == "own").mean()
    few = hs.evaluate(card(), X[:25])
    assert max(each.psi for each in few.stability) > 0.1
    assert not few.moved


def test_a_late_fall_is_found_although_all_rows_together_clear_the_floor():
    X, y = loans(9000)
    y[7550:] = loans(9000, noise=2)[1][7550:]
    assert not hs.evaluate(card(), X, y).broken
    order = np.random.default_rng(0).permutation(len(X))
    found = hs.evaluate(card(), X.iloc[order], y[order], times=days(9000)[order])
    (result,) = found.requirements
    assert (result.verdict, result.broken_in[:7]) in [("broken", "2025-05"), ("broken", "2025-06")]
    assert result.value_there < 0.75 < 0.8 < result.value
    assert [each.name for each in found.periods if each.broken] == ["2025-06"]
    alone = hs.evaluate(card(), X[7550:], y[7550:])
    assert (found.periods[-1].auc, found.periods[-1].stability) == (alone.auc, alone.stability)


@pytest.mark.parametrize(
    "times",
    [
        days(600).strftime("%d/%m/%Y 10:30"), days(600).tz_localize("UTC"), days(600).month,
        pd.Categorical(days(600).month_name(), days(600).month_name().unique(), ordered=True),
    ],
    ids=["text", "zone", "numbers", "ordered"],
)  # fmt: skip
def test_batches_change_nothing(times, monkeypatch):
    X, y = loans(600)
    given = {"times": times, "groups": np.arange(600) % 250}
    whole = hs.evaluate(card(*MANY), X, y, **given)
    monkeypatch.setattr(in_memory, "_BATCH_ROWS", 170)
    assert str(hs.evaluate(card(*MANY), X, y, **given)) == str(whole)
    assert (whole.subjects, len(whole.periods), whole.periods[0].rows) == (250, 6, 104)


def test_the_auc_of_more_scores_than_bins_is_close(monkeypatch):
    X, y = loans(6000)
    model = hs.ConstrainedClassifier(LogisticRegression()).fit(X[["pay"]][:300], y[:300])
    monkeypatch.setattr(evaluator, "_SCORE_BINS", 1)
    monkeypatch.setattr(in_memory, "_BATCH_ROWS", 1000)
    exact = roc_auc_score(y, X["pay"])
    assert hs.evaluate(model, X[["pay"]], y).auc == pytest.approx(exact, abs=1e-4)


def test_copies_of_a_subjects_row_add_no_evidence():
    X, y = loans(40, noise=1.5)
    rows = np.repeat(np.arange(40), 50)
    assert hs.evaluate(card(), X.iloc[rows], y[rows]).broken
    (copied,) = hs.evaluate(card(), X.iloc[rows], y[rows], groups=rows).requirements
    assert copied.interval == pytest.approx(hs.evaluate(card(), X, y).requirements[0].interval)
    assert copied.verdict == "too_few_rows"


def test_rows_without_a_label_wait_and_an_unknown_class_is_a_miss():
    X, y = loans(500)
    labels = pd.Series(y).str.upper().mask(X.index >= 300).mask(X.index < 5, "lost")
    found = hs.evaluate(card(), X, labels)
    assert (found.rows, found.labelled) == (500, 300)
    assert found.accuracy == (card().predict(X) == y)[5:300].sum() / 300
    assert "no class 'lost', so it misses 5 rows" in found.notes[0]


def test_the_wrapper_takes_frames_and_sparse_rows():
    (X, y), (new, truth) = loans(400, seed=0), loans(800)
    model = hs.ConstrainedClassifier(LogisticRegression(), min_precision={"good": 0.8})
    model.fit(X[["pay", "home"]], y)
    table = new[["pay", "home"]].assign(home="own", outcome=truth, day=days(800))
    found = hs.evaluate(model, table, "outcome", times="day")
    probability = model.predict_proba(table[["pay", "home"]])[:, 1]
    assert found.auc == pytest.approx(roc_auc_score(truth, probability))
    assert found.moved[0].name == "home"
    model.fit(sparse.csr_array(X[["pay"]]), y)
    found = hs.evaluate(model, sparse.csr_array(new[["pay"]]), truth)
    assert found.auc == pytest.approx(roc_auc_score(truth, new["pay"]))
    assert "were no table" in found.notes[0]


def test_a_tree_of_three_classes_on_an_array_with_review():
    X = np.random.default_rng(0).normal(size=(900, 2))
    y = np.digitize(X[:, 0] + 0.3 * X[:, 1], [-0.5, 0.5])
    tree = hs.TreeClassifier(max_depth=2, max_nonzero=1, search_effort=0.1)
    found = hs.evaluate(tree.fit(X[:300], y[:300]), X[300:], y[300:].astype(float))
    assert found.auc == pytest.approx(tree._fitted.assess(X[300:], y[300:]).ranking.auc)
    assert sum(each.kind == "score" for each in found.stability) == len(found.trade_offs) == 3
    model = hs.ScorecardClassifier(
        abstain=-1, max_pairs=0, subject_to=[hs.selection_rate(-1) <= 0.3, hs.precision(1) >= 0.9]
    ).fit(X[:300], y[:300])
    found = hs.evaluate(model, X[300:], y[300:])
    reviewed = (model.predict(X[300:]) == -1).sum()
    assert found.predictions[-1] == (-1, reviewed) == (-1, found.requirements[0].check.hits)


@pytest.mark.parametrize("floor", [0.5, 0.999])
def test_a_floor_near_1_is_tested_as_well(floor):
    model, count = card(f"precision(good) >= {floor}"), 40_000
    X = pd.DataFrame({"pay": np.full(count, 3.0), "home": "own"})
    for misses, verdict in [(0.3, "holds"), (1.0, "too_few_rows"), (1.9, "broken")]:
        y = np.where(np.arange(count) < misses * (1 - floor) * count, "bad", "good")
        assert hs.evaluate(model, X, y).requirements[0].verdict == verdict


def test_weekly_looks_at_a_model_on_its_floor_seldom_raise_an_alarm():
    random, weeks = np.random.default_rng(0), np.arange(2600) // 50
    X = pd.DataFrame({"pay": np.full(len(weeks), 2.0), "home": "own"})
    years = np.where(random.random((25, len(X))) < 0.8, "good", "bad")
    assert sum(hs.evaluate(card(), X, y, times=weeks).broken for y in years) <= 2


def test_an_edited_or_retuned_model_is_judged_as_it_now_is(tmp_path):
    (X, y), path = loans(1500), tmp_path / "model.json"
    retuned = card().retuned(X, y, subject_to=["recall(bad) >= 0.95"])
    (result,) = hs.evaluate(retuned, X, y).requirements
    assert (result.requirement, result.value) == ("recall('bad') >= 0.95", result.training)
    card().save(path)
    stored = json.loads(path.read_text())
    path.write_text(json.dumps(stored | {"fingerprint": None}))
    found = hs.evaluate(hs.load(path), X, y)
    assert (found.calibration, found.requirements[0].training) == ((), None)
    assert {each.kind for each in found.stability} == {"column"}
    assert "was edited" in found.notes[0]


def test_the_result_is_json_with_a_version():
    X, y = loans(300)
    found = hs.evaluate(card(*MANY), X, y, times=days(300))
    stored = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert (stored["format"], stored["version"], stored["broken"]) == (
        "hspipe-evaluation",
        1,
        False,
    )
    assert stored["requirements"][1]["value"] == found.requirements[1].value
    assert stored["periods"][2]["ranking"]["auc"] == found.periods[2].auc


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": ["yes"] * 50}, "No label is one of the model's classes"),
        ({"y": ["good"] * 49}, "y has shape"),
        ({"times": ["2025-01-01"] * 49 + [None]}, "times has no value in 1 row"),
        ({"groups": ["a"] * 49 + [None]}, "groups has no value in 1 row"),
        ({"by": "region"}, "Unknown group column 'region'"),
        ({"sample_weight": [-1] * 50}, "is negative"),
        ({"confidence": 95}, "confidence must be a number"),
        ({"model": LogisticRegression()}, "not a LogisticRegression"),
        ({"X": loans(0)[0]}, "X has no rows"),
    ],
)
def test_bad_input_is_refused(change, message):
    X, y = loans(50)
    with pytest.raises(InputError, match=message):
        hs.evaluate(**{"model": card(), "X": X, "y": y} | change)
