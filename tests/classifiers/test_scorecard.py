"""The scorecard as users meet it: requirements, arguments, files and scikit-learn."""

import json
import operator
import warnings
from dataclasses import replace
from fractions import Fraction
from itertools import product

import numpy as np
import pandas as pd
import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

import hspipe as hs
from hspipe.errors import Advice, InputError
from hspipe.families.scorecard.family import ScorecardFamily
from hspipe.fitting.procedure import find_start, fit

pytestmark = pytest.mark.filterwarnings("ignore::hspipe.errors.Advice")


def loans(rows=700, seed=0):
    """Return X, y and a group, which the height gives away in part."""
    random = np.random.default_rng(seed)
    group = random.choice(["f", "m"], rows)
    income = np.round(random.normal(40 + 14 * (group == "m"), 12))
    home = random.choice(["own", "rent", "family"], rows)
    height = np.round(random.normal(165 + 13 * (group == "m"), 6))
    odds = (45 - income) / 7 + 1.2 * (home == "rent") - 0.8
    y = np.where(random.logistic(size=rows) < odds, "bad", "good")
    income[random.random(rows) < 0.05] = np.nan
    return pd.DataFrame({"income": income, "home": home, "height": height}), y, group


def share(hit, among):
    return Fraction(int((hit & among).sum()), int(among.sum()))


def rate(name, predicted, y, rows=True):
    claimed, own = predicted == "bad", y == "bad"
    hit, among = {
        "precision": (own, claimed),
        "recall": (claimed, own),
        "false_positive_rate": (claimed, ~own),
        "selection_rate": (claimed, own | ~own),
    }[name]
    return share(hit, among & rows)


@parametrize_with_checks(
    [hs.ScorecardClassifier(max_pairs=1)],
    expected_failed_checks=lambda _: {
        "check_sample_weight_equivalence_on_dense_data": (
            "A repeated row counts again in the quantiles and the folds; a weighted row does not."
        )
    },
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    ("objective", "name", "sign", "bound"),
    [
        ("recall", "precision", ">=", "0.8"),
        ("recall", "false_positive_rate", "<=", "0.05"),
        ("recall", "selection_rate", "<=", "0.15"),
        ("precision", "recall", ">=", "0.8"),
    ],
)
def test_a_bound_holds_exactly_and_binds_on_new_rows(objective, name, sign, bound):
    (X, y, _), (new, new_y, _) = loans(1500), loans(20_000, seed=1)
    asked = {"maximize": f"{objective}(bad)", "subject_to": f"{name}(bad) {sign} {bound}"}
    model = hs.ScorecardClassifier(**asked).fit(X, y)
    holds = operator.ge if sign == ">=" else operator.le
    assert holds(rate(name, model.predict(X), y), Fraction(bound))
    assert rate(name, model.predict(new), new_y) == pytest.approx(float(bound), abs=0.05)


def test_a_cost_moves_the_threshold_to_its_odds():
    X, y, _ = loans()
    costs = hs.cost({("bad", "good"): 9, ("good", "bad"): 1})
    plain, wary = (hs.ScorecardClassifier(minimize=aim).fit(X, y) for aim in (None, costs))
    assert rate("recall", plain.predict(X), y) < 0.85 < 0.93 < rate("recall", wary.predict(X), y)


@pytest.mark.parametrize("is_feature", [True, False])
def test_points_move_to_close_a_gap_that_no_threshold_can(is_feature):
    def table(rows, seed):
        X, y, group = loans(rows, seed)
        return X.assign(sex=group) if is_feature else X, y, group

    def gap(X, y, group):
        rates = [rate("selection_rate", model.predict(X), y, group == g) for g in "fm"]
        return max(rates) - min(rates)

    (X, y, group), new = table(2000, 0), table(20_000, 1)
    model = hs.ScorecardClassifier(subject_to="gap(selection_rate(bad, by=sex)) <= 0.02")
    model.fit(X, y, sensitive_features=None if is_feature else group)
    assert gap(X, y, group) <= Fraction("0.02")
    assert gap(*new) < 0.06
    assert model.score(*new[:2]) > (new[1] == "good").mean() + 0.08


def test_a_floor_in_every_group_costs_less_than_a_lower_threshold():
    X, y, group = loans(2000)
    model = hs.ScorecardClassifier(
        maximize="precision(bad)", subject_to="recall(bad, by=sex) >= 0.7"
    )
    predicted = model.fit(X.assign(sex=group), y).predict(X.assign(sex=group))
    recalls = [rate("recall", predicted, y, group == g) for g in "fm"]
    assert Fraction("0.7") <= min(recalls) <= max(recalls) < 0.82


def test_a_small_group_does_not_make_the_card_worse_than_one_threshold():
    X, y, group = loans(1000)
    group[:30] = "x"
    model = hs.ScorecardClassifier(max_pairs=0).fit(X, y)
    totals = model.decision_function(X)
    limit = max(np.quantile(totals[(y == "bad") & (group == g)], 0.7) for g in "fmx")
    plain = rate("precision", np.where(totals <= limit, "bad", "good"), y)
    model.set_params(maximize="precision(bad)", subject_to="recall(bad, by=sex) >= 0.6")
    assert rate("precision", model.fit(X, y, sensitive_features=group).predict(X), y) >= plain


def test_floors_on_several_classes_hold_together():
    random = np.random.default_rng(0)
    X = random.normal(size=(600, 3))
    y = (X + random.normal(size=X.shape) / 2).argmax(axis=1)
    model = hs.ScorecardClassifier(maximize="recall", min_precision={0: 0.85, 2: 0.85}, max_pairs=0)
    predicted = model.fit(X, y).predict(X)
    for label in (0, 2):
        assert share(y == label, predicted == label) >= Fraction("0.85")
        assert share(predicted == label, y == label) > 0.3


def test_monotone_survives_the_moves_that_close_a_gap():
    X, y, group = loans(1000)
    X["height"] -= X.income.fillna(45) / 2
    model = hs.ScorecardClassifier(
        monotone={"income": 1, "height": 1}, subject_to="gap(selection_rate(bad, by=sex)) <= 0.2"
    ).fit(X, y, sensitive_features=group)
    for column in ("income", "height"):
        scores = [model.decision_function(X.assign(**{column: v})) for v in range(0, 200, 3)]
        assert np.diff(scores, axis=0).min() == 0


def test_a_card_that_is_kept_builds_no_formulation(monkeypatch):
    monkeypatch.setattr(ScorecardFamily, "formulation", lambda *_: pytest.fail("it was built"))
    X, y, _ = loans(300)
    result = hs.ScorecardClassifier(min_precision={"bad": 0.55}).fit(X, y).result_
    assert (result.status, result.stop_reason, len(result.history)) == ("feasible", "start_kept", 1)


def test_idsa_pip_meets_the_requirements_in_whole_points():
    X, y, group = loans(300)
    model = hs.ScorecardClassifier(monotone={"income": 1}, search_effort=0.2)
    free = find_start(model._inputs(X, y, model._recipe()))
    model.set_params(subject_to=["recall(bad, by=sex) >= 0.6", "precision(bad) >= 0.55"])
    inputs = model._inputs(X, y, model._recipe(), sensitive_features=group)
    assert not inputs.problem.judge(free.rule).feasible
    fitted = fit(inputs, replace(free, tightening=()), diagnose=False)
    assert (fitted.shortfall, fitted.outcome.made_by) == (None, "card+idsa_pip")
    assert min(rate("recall", fitted.predict(X), y, group == g) for g in "fm") >= Fraction("0.6")
    scores = [fitted.scores(fitted.numeric(X.assign(income=v))) for v in range(0, 100, 2)]
    assert np.diff(scores, axis=0).min() == 0


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("objective", ["accuracy", "f1(1)"])
def test_a_full_ip_equals_enumeration(classes, objective):
    """One column of three values lets the points give each value any class."""
    random = np.random.default_rng(classes)
    values = np.arange(36) % 3
    y = np.where(random.random(36) < 0.3, values, random.integers(classes, size=36)) % classes
    model = hs.ScorecardClassifier(
        maximize=objective, subject_to="selection_rate(1) <= 0.67", method="full_mip"
    ).fit(values[:, None], y)

    def value(predicted):
        hits, claims = ((predicted == 1) & (y == 1)).sum(), (predicted == 1).sum()
        f1 = 2 * hits / (claims + (y == 1).sum())
        return (claims <= 24) * ((predicted == y).mean() if objective == "accuracy" else f1)

    best = max(value(np.array(given)[values]) for given in product(range(classes), repeat=3))
    assert value(model.predict(values[:, None])) == pytest.approx(best)
    # Other bands might do better, so the solver's proof is not passed on.
    assert (model.result_.status, model.result_.bound) == ("feasible", None)


def test_it_says_when_only_the_training_rows_keep_a_floor():
    random = np.random.default_rng(0)
    X, y = random.normal(size=(200, 6)), random.integers(2, size=200)
    with pytest.warns(Advice, match="Only the training rows keep"):
        model = hs.ScorecardClassifier(min_precision={1: 0.9}, min_recall=0.3).fit(X, y)
    assert share(y == 1, model.predict(X) == 1) >= Fraction("0.9")


def test_requirements_that_conflict_are_named():
    X, y = np.arange(60)[:, None] % 2, np.arange(60) % 3 == 0
    model = hs.ScorecardClassifier(
        subject_to=[hs.recall(True) >= 0.9, hs.selection_rate(True) <= 0.6], search_effort=0.1
    )
    with pytest.raises(hs.FloorsNotMet, match="These requirements conflict"):
        model.fit(X, y)


def test_a_promise_moves_the_threshold_and_keeps_the_points_whole():
    (X, y, _), (new, new_y, _) = loans(6000), loans(20_000, seed=1)
    model = hs.ScorecardClassifier(maximize="recall", min_precision={"bad": 0.8}, confidence=0.9)
    predicted = model.fit(X, y).predict(new)
    assert "With confidence 0.9" in model.promise_.statement()
    assert rate("precision", predicted, new_y) >= 0.8
    assert rate("recall", predicted, new_y) > 0.35
    assert not (model.decision_function(new) % 1).any()


def test_the_card_is_the_same_on_any_number_of_threads():
    X, y, _ = loans()
    one, two = (hs.ScorecardClassifier(n_jobs=n).fit(X, y).rule_.to_dict() for n in (1, 2))
    assert one == two


def test_an_array_may_have_gaps_but_no_infinity(tmp_path):
    X = np.tile([[0.0], [1.0], [np.nan]], (20, 1))
    model = hs.ScorecardClassifier(monotone={np.int64(0): -1}).fit(X, np.isnan(X[:, 0]))
    model.save(tmp_path / "card.json")
    assert hs.load(tmp_path / "card.json").predict(X[:3]).tolist() == [False, False, True]
    with pytest.raises(InputError, match="infinity"):
        model.predict([[np.inf]])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"max_columns": 0}, "max_columns must be a whole number of at least 1"),
        ({"max_pairs": -1}, "max_pairs must be a whole number of at least 0"),
        ({"monotone": ["income"]}, "monotone must map columns"),
        ({"monotone": {"incme": 1}}, "Did you mean 'income'"),
        ({"monotone": {"income": 2}}, "must give 'income' 1, -1 or 0"),
        ({"monotone": {"home": 1}}, "'home' holds categories"),
        ({"start": "svm"}, "Unknown start"),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        hs.ScorecardClassifier(**arguments).fit(*loans(50)[:2])


def test_monotone_is_refused_for_many_classes():
    with pytest.raises(InputError, match="monotone needs two classes"):
        hs.ScorecardClassifier(monotone={0: 1}).fit([[0], [1], [2]], [0, 1, 2])


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("card") / "card.json"
    with warnings.catch_warnings(action="ignore"):
        model = hs.ScorecardClassifier(monotone={"income": 1}).fit(*loans()[:2])
    model.save(path)
    return model, path


def test_a_saved_card_predicts_alike(saved):
    model, loaded = saved[0], hs.load(saved[1])
    X = loans(seed=1)[0].replace({"home": {"family": "boat"}})
    assert np.array_equal(loaded.decision_function(X), model.decision_function(X))
    assert (type(loaded), loaded.monotone) == (hs.ScorecardClassifier, {"income": 1})


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda table: table["points"].pop(), "'rule' does not fit"),
        (lambda table: table["points"][0].__setitem__(0, 0.5), r"points\[0\]\[0\]' is wrong"),
        (lambda table: table["points"][0].__setitem__(0, 10**30), "'rule' is wrong"),
        (lambda table: table["sides"][0]["edges"].reverse(), "'rule' does not fit"),
        (lambda table: table["sides"][0].update(band_of=[]), "'rule' does not fit"),
        (lambda table: table["sides"][0].update(first=99), "'rule' does not fit"),
        (lambda table: table["sides"][0].update(first=2), "'rule' reads other columns"),
        (lambda table: table.pop("shares"), "shares' is missing"),
    ],
)
def test_a_damaged_card_is_refused(saved, tmp_path, damage, message):
    document = json.loads(saved[1].read_text())
    damage(document["rule"]["tables"][0])
    (tmp_path / "card.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=message):
        hs.load(tmp_path / "card.json")
