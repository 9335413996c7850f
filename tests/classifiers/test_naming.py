"""Every argument finds a column, a class or a group in the same way."""

import numpy as np
import pandas as pd
import polars
import pyarrow as pa
import pytest
from sklearn.linear_model import LogisticRegression

import hspipe as hs
from hspipe.cli import main
from hspipe.errors import InputError

PARITY = "gap(selection_rate(yes, by=sex)) <= 0.03"
OTHER_FRAMES = pytest.mark.parametrize(
    ("frame", "series"),
    [(polars.from_pandas, polars.Series), (pa.Table.from_pandas, pa.array)],
    ids=["polars", "arrow"],
)


def table(rows=600):
    random = np.random.default_rng(0)
    X = pd.DataFrame(
        {
            "income": random.normal(size=rows).round(2),
            "age": random.integers(18, 68, rows),
            "city": random.choice(["Bern", "Graz", "Linz"], rows),
            "sex": random.choice(["f", "m"], rows),
        }
    )
    z = 1.5 * X.income + (X.age - 43) / 15 + 2 * (X.city == "Bern") + 1.5 * (X.sex == "m")
    z += 0.7 * random.logistic(size=rows)
    return X, np.where(z > z.median(), "yes", "no")


def selection_gap(predicted, groups):
    return np.ptp(pd.Series(predicted == "yes").groupby(np.asarray(groups)).mean().to_numpy())


def wrapper(**arguments):
    return hs.ConstrainedClassifier(LogisticRegression(max_iter=1000), **arguments)


def predicted_by_command(model, X, folder):
    model.save(folder / "m.json")
    X.to_csv(folder / "x.csv", index=False)
    files = [str(folder / name) for name in ("m.json", "x.csv", "out.csv")]
    assert main(["predict", *files[:2], "--out", files[2]]) == 0
    return pd.read_csv(files[2])["prediction"].to_numpy()


@pytest.mark.parametrize(
    ("labels", "name"), [([1, 2], 1), ([1, 0], "1"), ([0, 1], 0), (["Net pay", "age"], "NET_PAY")]
)
def test_monotone_names_a_column_by_its_label(labels, name):
    X, y = table()
    X = X[["income", "age"]].set_axis(labels, axis=1)
    model = hs.ScorecardClassifier(monotone={name: -1}).fit(X, y)
    rising = pd.DataFrame({labels[0]: np.linspace(-3, 3, 50), labels[1]: 40})
    assert np.diff(model.decision_function(rising)).max() <= 0
    assert len(set(model.predict(X))) == 2
    assert np.array_equal(model.predict(X[labels[::-1]]), model.predict(X))


@pytest.mark.parametrize("make", [hs.ScorecardClassifier, wrapper])
def test_labels_may_mix_text_and_integers(make):
    X, y = table(200)
    X = X[["income", "age"]]
    mixed = X.set_axis(["income", 7], axis=1)
    assert np.array_equal(make().fit(mixed, y).predict(mixed), make().fit(X, y).predict(X))


def test_monotone_cannot_name_one_column_twice():
    with pytest.raises(InputError, match="each names the column 'age'"):
        hs.ScorecardClassifier(monotone={"age": 1, "Age": -1}).fit(*table(50))


def test_a_model_of_numbered_columns_takes_other_tables_by_position(tmp_path):
    X, y = table()
    X = X[["income", "age"]]
    numbered = X.set_axis([1, 2], axis=1)
    model = hs.ScorecardClassifier().fit(numbered, y)
    expected = model.predict(numbered)
    assert np.array_equal(model.predict(X.to_numpy()), expected)
    assert np.array_equal(predicted_by_command(model, X, tmp_path), expected)
    with pytest.raises(ValueError, match="3 features"):
        model.predict(np.ones((2, 3)))


@pytest.mark.parametrize(
    ("labels", "by"),
    [([7, 8, 9], 9), ([0, 1, 2], 2), (None, 2), (["a", "b", "Is male"], "is_male")],
)
def test_by_names_a_column_by_its_label(labels, by):
    X, y = table()
    numbers = X[["income", "age"]].assign(sex=X.sex == "m").astype(float)
    numbers = numbers.to_numpy() if labels is None else numbers.set_axis(labels, axis=1)
    asked = hs.gap(hs.selection_rate("yes", by=by)) <= 0.03
    predicted = hs.ScorecardClassifier(subject_to=asked).fit(numbers, y).predict(numbers)
    assert selection_gap(predicted, X.sex) <= 0.03


@pytest.mark.parametrize("name", ["(no group)", "(missing)"])
def test_a_group_counts_whatever_it_is_called(name):
    X, y = table()
    X["sex"] = X.sex.replace("f", name).mask(X.index < 100)
    model = hs.ScorecardClassifier(subject_to=PARITY).fit(X, y)
    assert selection_gap(model.predict(X), X.sex.fillna("none")) <= 0.03


def test_groups_are_the_categories_that_the_encoder_sees():
    X, y = table()
    X["sex"] = X.sex.where(X.index % 2 == 0, X.sex + " ")
    model = hs.ScorecardClassifier(subject_to="recall(yes, by=sex) >= 0.5").fit(X, y)
    assert [check.group for check in model.training_.floors] == ["f", "m"]


def test_bands_that_keep_the_name_of_a_column_of_x_are_the_groups():
    random = np.random.default_rng(0)
    X = pd.DataFrame({"age": random.uniform(18, 80, 4000), "x": random.normal(size=4000)})
    y = np.where((X.age - 50) / 12 + 1.5 * X.x + random.logistic(size=4000) > 0, "yes", "no")
    bands = pd.cut(X.age, [0, 50, 100], labels=["young", "old"])
    model = wrapper(subject_to="gap(selection_rate(yes, by=age)) <= 0.02")
    model.fit(X[:1000], y[:1000], sensitive_features=bands[:1000])
    assert len(model.group_offsets_) == 2
    assert selection_gap(model.predict(X[1000:]), bands[1000:]) < 0.08


@pytest.mark.parametrize(
    ("fitted", "later"),
    [(("f", "m"), ("F", " M")), ((False, True), (0, 1)), ((0, 1), (False, True))],
)
def test_the_wrapper_finds_a_group_however_it_is_spelt(fitted, later):
    X, y = table()
    old, new = (X.assign(sex=np.where(X.sex == "f", *names)) for names in (fitted, later))
    model = wrapper(subject_to=PARITY).fit(old, y)
    assert len(model.group_offsets_) == 2
    assert np.array_equal(model.predict(new.rename(columns=str.upper)), model.predict(old))


@pytest.mark.parametrize(
    "narrow",
    [
        lambda X: X.astype("float32"),
        lambda X: X.astype("Float32").assign(other=1.0),
        lambda X: X.to_numpy("float32"),
        lambda X: list(X.to_numpy("float32")),
        lambda X: polars.from_pandas(X.astype("float32")),
    ],
)
@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_a_float32_on_an_edge_belongs_to_the_band_that_starts_there(narrow):
    X = pd.DataFrame({"dose": np.tile(np.arange(10), 50) / 10})
    y = np.where(X.dose >= 0.7, "yes", "no")
    assert np.array_equal(hs.ScorecardClassifier().fit(X, y).predict(narrow(X)), y)
    wide = np.asarray(narrow(X), float).round(6)
    assert np.array_equal(hs.ScorecardClassifier().fit(narrow(X), y).predict(wide), y)


@pytest.mark.parametrize("beside", ["city", "age"])
@pytest.mark.parametrize(("fitted", "later"), [(bool, int), (int, bool), (bool, str)])
def test_booleans_are_zeros_and_ones(beside, fitted, later, tmp_path):
    X, y = table()
    X = X[["income", beside]].assign(male=(X.sex == "m").astype(fitted))
    model, new = hs.ScorecardClassifier().fit(X, y), X.astype({"male": later})
    assert np.array_equal(model.predict(new), model.predict(X))
    assert np.array_equal(predicted_by_command(model, new, tmp_path), model.predict(X))


def test_a_card_finds_the_category_none_that_pandas_read_as_a_gap(tmp_path):
    X, y = table()
    X["city"] = X.city.replace("Bern", "None")
    expected = predicted_by_command(hs.ScorecardClassifier().fit(X, y), X, tmp_path)
    loaded = hs.load(tmp_path / "m.json").predict(pd.read_csv(tmp_path / "x.csv"))
    assert np.array_equal(loaded, expected)


@pytest.mark.parametrize("name", [1, True, "1", "1.0", "true"])
@pytest.mark.parametrize("dtype", ["Int64", "boolean", "float64", "int64", "bool", "text"])
def test_a_class_answers_to_every_spelling_of_its_number(dtype, name):
    X, y = table(100)
    y = pd.Series(y == "yes")
    y = y.astype(float).astype(str) if dtype == "text" else y.astype(dtype)
    for asked in (f"recall({name}) >= 0.9", hs.recall(name) >= 0.9):
        model = hs.ScorecardClassifier(subject_to=asked, max_pairs=0).fit(X[["income"]], y)
        assert model.training_.floors[0].label == model.classes_[1]


@pytest.mark.parametrize(
    ("floors", "message"), [({"AB": 0.5}, "may be any of 'Ab', 'ab'"), ({"c": 1, "C": 1}, "twice")]
)
def test_an_ambiguous_class_is_refused(floors, message):
    with pytest.raises(InputError, match=message):
        hs.ScorecardClassifier(min_precision=floors).fit(np.eye(3), ["ab", "Ab", "c"])


def test_a_flag_names_a_class_that_the_file_writes_as_a_float(tmp_path):
    X, y = table(200)
    X.assign(y=(y == "yes").astype(float)).to_csv(tmp_path / "t.csv", index=False)
    asked = ["--min-precision", "1=0.9", "--model", "scorecard", "--jobs", "1"]
    out = tmp_path / "m.json"
    assert main(["fit", str(tmp_path / "t.csv"), "--target", "y", *asked, "--out", str(out)]) == 0
    assert hs.load(out).training_.classes[1].precision >= 0.9


@OTHER_FRAMES
@pytest.mark.parametrize("make", [hs.ScorecardClassifier, wrapper])
def test_polars_and_arrow_give_the_model_that_pandas_gives(make, frame, series):
    X, y = table()
    X = X.astype({"city": "category"}).assign(age=X.age.mask(X.index < 30))
    weight, others = 1.0 + (y == "yes"), X[["city"]]
    expected = make(subject_to=PARITY).fit(X, y, weight, others)
    model = make(subject_to=PARITY).fit(frame(X), series(y), series(weight), frame(others))
    assert np.array_equal(model.decision_function(frame(X)), expected.decision_function(X))
    assert np.array_equal(model.predict(X), expected.predict(frame(X)))
    assert model.score(frame(X), series(y), series(weight)) == expected.score(X, y, weight)
    assert list(model.feature_names_in_) == list(X)


@OTHER_FRAMES
def test_a_frontier_and_a_loaded_model_take_polars_and_arrow(frame, series, tmp_path):
    X, y = table()
    (point,) = hs.frontier(
        hs.ScorecardClassifier(), frame(X.drop(columns="sex")), series(y), floors=[0.9],
        along=hs.recall("yes", by="sex"), sensitive_features=series(X.sex.to_numpy(str)),
    )  # fmt: skip
    point.model.save(tmp_path / "m.json")
    found = hs.load(tmp_path / "m.json").predict(frame(X)) == "yes"
    assert pd.Series(found)[y == "yes"].groupby(X.sex).mean().min() == point.value >= 0.9
