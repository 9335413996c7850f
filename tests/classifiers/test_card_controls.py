"""Control of a scorecard's bands, judged by the printed card alone."""

import json
import re
import warnings
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import hspipe as hs
from hspipe.cli import main
from hspipe.config.recipe import build_recipe
from hspipe.config.settings import Config, ModelConfig
from hspipe.display.model_text import describe
from hspipe.errors import Advice, InputError
from tests.printed_cards import by_hand, items, read_tables, totals

pytestmark = [
    pytest.mark.filterwarnings("ignore::hspipe.errors.Advice"),
    pytest.mark.filterwarnings("ignore::hspipe.errors.FeedWarning"),
]

GRADES = ["poor", "fair", "fine", "best", "elite"]
HOMES = ["own", "rent", "family", "boat", "other"]
CODES = [-9, -8]


def loans(rows=500, seed=0, classes=2):
    """The grades zigzag, the codes of `months` lie at opposite ends, and `noise` says nothing."""
    random = np.random.default_rng(seed)
    income, noise = np.round(random.normal(50, 15, (2, rows))).clip(1)
    age, months = random.integers(18, 80, rows), random.integers(0, 60, rows)
    grade, home = (
        random.integers(5, size=rows),
        random.choice(5, rows, p=[0.35, 0.3, 0.2, 0.1, 0.05]),
    )
    code = random.choice([0, *CODES], rows, p=[0.85, 0.12, 0.03])
    odds = (
        (income - 50) / 10
        + np.array([-2, 1, -1, 1, 2])[grade]
        + np.sin(age / 8)
        - 1.5 * (home == 1)
    )
    odds += np.select([code == -9, code == -8], [3, -3], (months - 30) / 20)
    odds += 3 * (age < 40) * (income > 50) + random.logistic(size=rows)
    X = pd.DataFrame({"income": income, "age": age, "months": np.where(code, code, months)})
    X = X.assign(noise=noise, grade=np.array(GRADES)[grade], home=np.array(HOMES)[home])
    X = X.mask((random.random(X.shape) < 0.05) & [False, True, False, False, True, True])
    return X, np.array(["bad", "good", "top"])[np.digitize(odds, [0, 3][: classes - 1])]


def printed(model):
    return read_tables(describe(model._fitted), 1 if len(model.classes_) == 2 else 3)


def own_table(tables, name):
    return next(table for table in tables if table.columns == [name])


def bands_of(table, name):
    return list(dict.fromkeys(words[table.columns.index(name)] for words in table.bands))


def is_regular(words):
    return not re.fullmatch(r"code \S+|missing(, or any other)?", words)


def edges_in(words):
    return {float(n) for n in re.findall(r"-?[\d.]+", re.sub(r"(not|code) -\d", "", words))}


def named_in(words, levels):
    return [level for level in levels if re.search(rf"(?<!any )\b{level}\b", words)]


def draw_controls(random, classes):
    def some(choices):
        return {key: value for key, value in choices.items() if random.random() < 0.55}

    def pick(*choices):
        return choices[random.integers(len(choices))]

    bands = {
        "age": pick([40], [30.5, 55]),
        "income": pick([45, 60], [50]),
        "home": pick([["own", "boat"], ["rent"]], [["own"], ["rent", "family", "boat", "other"]]),
        "grade": [["poor", "fair"]],
    }
    trends = ["auto", "good", "bad", *([1, -1] if classes == 2 else ["top"])]
    controls = some(
        {
            "bands": some(bands),
            "special": {"months": CODES},
            "order": {"grade": GRADES},
            "min_band": pick(0.02, 0.05, 0.1),
            "max_bands": pick(3, 4),
            "max_pairs": pick(0, 2),
            "max_lines": pick(0, 3, 12),
            "max_columns": pick(0, 1),
            "include": list(some(dict.fromkeys(["noise", "months", "home"]))),
            "monotone": some({name: pick(*trends) for name in ("income", "age", "months")}),
        }
    )
    if "order" in controls and "monotone" in controls:
        controls["monotone"]["grade"] = pick(*trends)
    needed = len({*controls.get("bands", ()), *controls.get("include", ())})
    for name, least in (("max_lines", 4 * needed + 3), ("max_columns", max(needed, 1))):
        if name in controls:
            controls[name] += least
    return controls


def check_sizes(tables, X, controls):
    assert sum(len(table.points) for table in tables) <= controls.get("max_lines", np.inf)
    assert sum(len(table.columns) == 2 for table in tables) <= controls.get("max_pairs", 10)
    used = {name for table in tables for name in table.columns}
    assert len(used) <= controls.get("max_columns", np.inf)
    for table in tables:
        for words, share in zip(table.bands, table.holds(X).mean(axis=1), strict=True):
            assert share >= controls.get("min_band", 0) or not all(map(is_regular, words))
        for name in table.columns:
            assert sum(map(is_regular, bands_of(table, name))) <= controls.get("max_bands", np.inf)


def check_bands(tables, X, controls):
    for name, given in controls.get("bands", {}).items():
        own = bands_of(own_table(tables, name), name)
        every = [words for t in tables if name in t.columns for words in bands_of(t, name)]
        if name in ("age", "income"):
            assert edges_in(" ".join(own)) == edges_in(" ".join(every)) == set(given)
            continue
        for group in given:
            assert set(group) in [set(named_in(words, GRADES + HOMES)) for words in own]
            assert all(named_in(words, group) in ([], group) for words in every)
    for table in tables:
        if "special" in controls and "months" in table.columns:
            met = table.holds(X)
            for code in CODES:
                for words in np.array(table.bands)[met[:, X.months == code].any(axis=1)]:
                    assert words[table.columns.index("months")] == f"code {code}"
        if "order" in controls and "grade" in table.columns and not table.is_condition:
            listed = (named_in(words, GRADES) for words in bands_of(table, "grade"))
            assert [level for levels in listed for level in levels] == GRADES
    for name in controls.get("include", ()):
        points = own_table(tables, name).points
        assert np.ptp(points - points[:, :1] * (points.shape[1] > 1), axis=0).any()


def check_trends(tables, X, controls, labels, shown):
    for name, trend in controls.get("monotone", {}).items():
        values = GRADES if name == "grade" else range(0, 100)
        rows = X.iloc[np.repeat(np.arange(40), len(values))].assign(**{name: [*values] * 40})
        total = totals(tables, rows)
        if len(labels) == 2:
            total = total * (np.array(labels) == shown)
        steps = np.diff(total.reshape(40, len(values), -1), axis=1)
        favoured = {label for at, label in enumerate(labels) if (steps[..., [at]] >= steps).all()}
        assert favoured if trend == "auto" else {1: "good", -1: "bad"}.get(trend, trend) in favoured


def check_drawn_card(seed):
    random = np.random.default_rng(seed)
    classes = 3 if seed % 4 == 3 else 2
    controls, (X, y) = draw_controls(random, classes), loans(seed=seed, classes=classes)
    group = np.where(X.income + random.normal(0, 15, len(X)) > 50, "a", "b")
    aims = [
        {"min_precision": {"bad": 0.6}, "maximize": "recall"},
        {"subject_to": "gap(selection_rate(bad, by=sex)) <= 0.1"},
        {"maximize": hs.recall("bad", weight="income"), "subject_to": "selection_rate(bad) <= 0.2"},
    ]
    scale = {"points": 600, "odds": 50, "double": 20} if seed % 4 == 1 else None
    model = hs.ScorecardClassifier(**controls, **aims[seed % 3], scale=scale, search_effort=0.02)
    model.fit(X, y, sensitive_features=pd.DataFrame({"sex": group}))
    text, tables, labels = describe(model._fitted), printed(model), model.classes_.tolist()
    assert model.floors_met_
    check_sizes(tables, X, controls)
    check_bands(tables, X, controls)
    check_trends(tables, X, controls, labels, re.search(r"points for '?(\w+)", text)[1])
    new = loans(200, seed + 1000)[0]
    new.loc[:9, "home"], new.loc[5:14, "grade"], new.loc[10:19, "months"] = "tent", "odd", np.nan
    assert by_hand(text, new, labels) == model.predict(new).tolist()
    assert np.array_equal(totals(tables, new), np.reshape(model.points(new), (len(new), -1)))


@pytest.mark.parametrize("seed", range(12))
def test_random_controls_hold_on_the_printed_card(seed):
    check_drawn_card(seed)


def card(X=None, y=None, **controls):
    X, y = loans() if X is None else (X, y)
    return hs.ScorecardClassifier(**{"max_pairs": 0} | controls).fit(X, y)


def points_by_band(model, name):
    table = own_table(printed(model), name)
    sign = 1 if "points for 'good'" in describe(model._fitted) else -1
    return dict(zip(bands_of(table, name), sign * table.points[:, 0], strict=True))


def test_codes_get_their_own_points_beside_a_trend():
    X, y = loans(1500)
    model = card(X, y, special={"months": CODES}, monotone={"months": "auto"}, min_band=0.1)
    points = points_by_band(model, "months")
    high, low = points.pop("code -9"), points.pop("code -8")
    assert low < min(points.values()) < max(points.values()) < high
    assert list(points.values()) == sorted(points.values())


def test_given_bands_are_printed_even_where_monotone_levels_them():
    with pytest.warns(Advice, match="more 'income' favours 'bad', but the data contradicts it"):
        model = card(bands={"income": [40, 60]}, monotone={"income": "bad"})
    bands = ["under 40", "40 to under 60, or missing", "60 or more"]
    assert points_by_band(model, "income") == dict.fromkeys(bands, 0)


def test_only_a_direction_that_the_data_contradicts_is_warned_of():
    X, y = loans()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        card(X, y, monotone={"income": -1, "noise": "bad", "months": "auto", "age": 0})
    assert [re.search("more '(.*?)'", str(each.message))[1] for each in caught] == ["income"]


def test_bands_and_codes_without_rows_are_warned_of():
    with pytest.warns(Advice, match="No training row has 'age' in '99 or more', 'code -1'"):
        card(bands={"age": [40, 99]}, special={"age": [-1]})


@pytest.mark.parametrize("source", ["pandas", "polars", "parquet"])
def test_an_ordered_type_keeps_its_order(source, tmp_path):
    X, y = loans()
    X = X[["income"]].assign(grade=pd.Categorical(X.grade, ["unused", *GRADES], ordered=True))
    path = tmp_path / "card.json"
    if source == "parquet":
        X.assign(y=y).to_parquet(table := tmp_path / "loans.parquet")
        flags = ["--target", "y", "--model", "scorecard", "--monotone", "grade=good"]
        assert main(["fit", str(table), *flags, "--out", str(path)]) == 0
    else:
        if source == "polars":
            X = pytest.importorskip("polars").from_pandas(X)
            X = X.cast({"grade": pytest.importorskip("polars").Enum(GRADES)})
        card(X, y, monotone={"grade": "good"}).save(path)
    points = points_by_band(hs.load(path), "grade")
    points = {words: each for words, each in points.items() if is_regular(words)}
    assert [level for words in points for level in items(words) if level in GRADES] == GRADES
    assert all(low < high for low, high in pairwise(points.values()))
    assert len(points) > 2


def test_default_bands_are_not_tiny_and_turn_only_with_evidence():
    random = np.random.default_rng(3)
    X = pd.DataFrame(random.normal(size=(2000, 3)).round(2), columns=["up", "down", "bowl"])
    y = np.where(X.up - X.down + X.bowl**2 > 1 + random.logistic(size=2000), "good", "bad")
    X.loc[:4, "up"] = np.nan
    model = card(X, y)
    assert min(table.holds(X).sum(axis=1).min() for table in printed(model)) >= 30
    rises = {name: np.sign(np.diff([*points_by_band(model, name).values()])) for name in X}
    assert (set(rises["up"]), set(rises["down"])) == ({1}, {-1})
    assert np.count_nonzero(np.diff(rises["bowl"])) == 1


def test_a_rare_flag_keeps_its_band_unless_min_band_forbids_it():
    X, y = loans(800)
    X = X[["income"]].assign(flag=np.isin(np.arange(800), np.flatnonzero(y == "bad")[:20]) * 1.0)
    assert [t.columns for t in printed(card(X, y)) if "flag" in t.columns] == [["flag"]]
    assert ["flag"] not in [table.columns for table in printed(card(X, y, min_band=0.03))]


def test_a_requirement_may_take_a_smaller_band_unless_min_band_forbids_it():
    X, y = pd.DataFrame({"x": np.arange(400.0)}), np.where(np.arange(400) % 3, "good", "bad")
    y[-6:] = "bad"
    asked = {"min_precision": {"bad": 1.0}, "min_recall": 0.03, "search_effort": 0.02}
    assert card(X, y, **asked).floors_met_
    with pytest.raises(hs.FloorsNotMet):
        card(X, y, min_band=0.05, **asked)


AS_TEXT = {
    "bands": ["age=30, 50", "home=own | rent, 'other', missing"],
    "special": ["months=-9,-8"],
    "order": ["grade=" + ",".join(GRADES)],
    "monotone": ["income=good", "grade=auto"],
    "include": ["noise", "months"],
    "min_band": ["5%"],
}
AS_VALUES = {
    "bands": {"age": [30, 50], "home": [["own"], ["rent", "other", "missing"]]},
    "special": {"months": CODES},
    "order": {"grade": GRADES},
    "monotone": {"income": "good", "grade": "auto"},
    "include": ["noise", "months"],
    "min_band": 0.05,
}


def test_flags_give_the_card_that_python_gives(tmp_path):
    X, y = loans(300)
    X.assign(y=y).to_csv(table := tmp_path / "loans.csv", index=False)
    flags = [f"--{key.replace('_', '-')}={text}" for key in AS_TEXT for text in AS_TEXT[key]]
    flags += ["--max-lines=25", "--max-bands=4", "--max-pairs=0", f"--out={tmp_path}/card.json"]
    assert main(["fit", str(table), "--target=y", "--model=scorecard", *flags]) == 0
    loaded, asked = hs.load(tmp_path / "card.json"), AS_VALUES | {"max_lines": 25, "max_bands": 4}
    assert {key: loaded.get_params()[key] for key in asked} == asked
    assert loaded.rule_.to_dict() == card(X, y, **asked).rule_.to_dict()


def test_settings_take_text_or_values():
    as_text = {
        key: ("; " if key in ("bands", "order") else ", ").join(AS_TEXT[key]) for key in AS_TEXT
    }
    for given in (as_text, AS_VALUES):
        config = Config(model=ModelConfig(name="scorecard", **given))
        family = build_recipe(config, np.array(["bad", "good"])).family
        assert {key: getattr(family, key) for key in AS_VALUES} == AS_VALUES


def test_arrays_as_arguments_are_saved_and_a_damaged_order_is_refused(tmp_path):
    X, y = loans(200)
    X = X.assign(grade=pd.Categorical(X.grade, GRADES, ordered=True))
    bands = {"age": np.array([30.1, 50]), "income": range(40, 70, 20)}
    card(X, y, bands=bands, include=X.columns[3:5]).save(path := tmp_path / "card.json")
    loaded = hs.load(path)
    assert (loaded.bands, loaded.include) == (
        {"age": [30.1, 50], "income": [40, 60]},
        ["noise", "grade"],
    )
    document = json.loads(path.read_text())
    document["encoder"]["columns"][4]["order"].pop()
    path.write_text(json.dumps(document))
    with pytest.raises(InputError, match="order' is wrong"):
        hs.load(path)


@pytest.mark.parametrize(
    ("controls", "message"),
    [
        ({"bands": [30]}, "bands must map columns"),
        ({"bands": {"agee": [30]}}, "Did you mean 'age'"),
        ({"bands": {"age": 30}}, "bands of 'age' must be a list"),
        ({"bands": {"age": [50, 30]}}, "rising edges"),
        ({"bands": {"age": [30, np.nan]}}, "finite numbers"),
        ({"bands": {"age": [["a"]]}}, "'age' holds numbers"),
        ({"bands": {"home": ["own", "rent"]}}, "must list groups"),
        ({"bands": {"home": [["owm"]]}}, "Did you mean 'own'"),
        ({"bands": {"home": [["own"], ["own", "rent"]]}}, "'own' of 'home' twice"),
        ({"bands": {"grade": [["poor", "fine"]]}, "order": {"grade": GRADES}}, "those between"),
        ({"bands": {"age": [19]}, "min_band": 0.1}, "a band of 'under 19' with"),
        ({"bands": {"home": [["other"]]}, "min_band": 0.2}, "a band of 'other' with"),
        ({"bands": {"age": [30, 50]}, "max_bands": 2}, "makes 3 bands of 'age'"),
        ({"bands": {"income": [30, 50]}, "max_lines": 2}, "need 3 lines"),
        ({"special": {"home": [1]}}, "'home' holds categories"),
        ({"order": {"age": [1, 2]}}, "'age' holds numbers"),
        ({"order": {"grade": GRADES[1:]}}, "no place to 'poor'"),
        ({"include": ["age", "home"], "max_columns": 1}, "put 2 columns on the card"),
        ({"include": "flat"}, "'flat', which has no two bands"),
        ({"monotone": {"age": "god"}}, "good"),
        ({"min_band": 5}, "min_band, a share of the rows"),
        ({"max_bands": 1}, "max_bands must be a whole number of at least 2"),
        ({"max_lines": 2.5}, "max_lines must be a whole number"),
    ],
)
def test_a_wrong_control_is_named(controls, message):
    X, y = loans(200)
    X = X.assign(flat=1.0)
    with pytest.raises(InputError, match=message):
        card(X[["flat", "age"]] if controls.get("include") == "flat" else X, y, **controls)
