"""A wrapped model gets what it would get alone."""

import pickle

import numpy as np
import pandas as pd
import polars
import pytest
import sklearn
from lightgbm import LGBMClassifier
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.ensemble import (
    HistGradientBoostingClassifier,
    RandomForestClassifier,
    VotingClassifier,
)
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, MinMaxScaler, StandardScaler
from xgboost import XGBClassifier

import hspipe as hs
from hspipe.errors import Advice, InputError
from tests.classifiers.test_naming import PARITY, table

pytestmark = pytest.mark.filterwarnings("ignore::hspipe.errors.Advice")


def hist(**arguments):
    return HistGradientBoostingClassifier(max_iter=5, **arguments)


def xgboost(**arguments):
    return XGBClassifier(n_estimators=5, n_jobs=1, **arguments)


def lightgbm(**arguments):
    return LGBMClassifier(n_estimators=5, n_jobs=1, verbose=-1, **arguments)


def cities(dtype="category"):
    X, y = table(300)
    return X[["city", "income", "age"]].astype({"city": dtype}), y


def log_odds(estimator, X):
    return np.diff(np.log(estimator.predict_proba(X).astype(float)))[:, 0]


def own_scores(model, X):
    return model.decision_function(X) - model.offsets_[1]


@pytest.mark.parametrize(
    ("estimator", "dtype"),
    [
        (hist(), "category"),
        (hist(monotonic_cst=[0, -1, 0]), "category"),
        (hist(monotonic_cst={"income": -1}), "category"),
        (hist(interaction_cst=[[0, 2], [1]]), "category"),
        (hist(categorical_features=[0]), str),
        (hist(categorical_features=[True, False, True]), str),
        (lightgbm(monotone_constraints=[0, -1, 0]), "category"),
        (xgboost(monotone_constraints="(0,-1,0)", enable_categorical=True), "category"),
        (xgboost(interaction_constraints=[["city", "age"]], enable_categorical=True), "category"),
        (GridSearchCV(hist(), {"monotonic_cst": [[0, -1, 0]]}, cv=2), "category"),
    ],
)
def test_a_model_that_takes_the_table_is_the_one_that_it_would_be_alone(estimator, dtype):
    X, y = cities(dtype)
    X["income"] = X.income.mask(X.index < 20)
    model, alone = (
        hs.ConstrainedClassifier(estimator).fit(X, y),
        clone(estimator).fit(X, y == "yes"),
    )
    assert own_scores(model, X) == pytest.approx(log_odds(alone, X))


@pytest.mark.parametrize(
    "estimator",
    [
        hist(monotonic_cst=[0, -1, 0]),
        hist(monotonic_cst={"income": -1}),
        lightgbm(monotone_constraints=[0, -1, 0]),
        xgboost(monotone_constraints=(0, -1), enable_categorical=True),
    ],
)
def test_text_becomes_categories_where_that_keeps_a_setting_on_its_column(estimator):
    X, y = cities(str)
    model = hs.ConstrainedClassifier(estimator).fit(X, y)
    rising = X.iloc[[0] * 50].assign(income=np.linspace(-3, 3, 50))
    assert np.diff(model.decision_function(rising)).max() <= 0
    assert np.ptp(model.decision_function(X)) > 0


@pytest.mark.parametrize(
    ("estimator", "setting"),
    [
        (xgboost(monotone_constraints=(0, -1, 0)), "monotone_constraints"),
        (xgboost(monotone_constraints={"income": -1}), "monotone_constraints"),
        (xgboost(interaction_constraints="[[1, 2]]"), "interaction_constraints"),
        (GridSearchCV(xgboost(), {"monotone_constraints": ["(0,1)"]}), "monotone_constraints"),
        (RandomForestClassifier(monotonic_cst=[0, 1, 0]), "monotonic_cst"),
        *(
            (make_pipeline(reader, LogisticRegression()), "transformers")
            for columns in ([1], slice(1, 2), [False, True, False])
            for reader in [make_column_transformer(("drop", columns), remainder="passthrough")]
        ),
    ],
)
def test_a_setting_that_encoding_would_move_is_refused(estimator, setting):
    with pytest.raises(InputError, match=f"would move '{setting}'"):
        hs.ConstrainedClassifier(estimator).fit(*cities(str))


@pytest.mark.parametrize(
    ("estimator", "columns"),
    [
        (xgboost(monotone_constraints=(-1, 0, 0)), ["income", "age", "city"]),
        (hist(monotonic_cst=[0, 0, 0, -1, 0]), ["city", "income", "age"]),
        (
            make_pipeline(MinMaxScaler((0, 1)), xgboost(monotone_constraints=(-1,))),
            ["income", "city"],
        ),
    ],
)
def test_a_setting_that_fits_the_encoded_features_keeps_them(estimator, columns):
    X, y = cities(str)
    model = hs.ConstrainedClassifier(estimator).fit(X[columns], y)
    assert "city = Bern" in model.encoder_.feature_names
    rising = X.iloc[[0] * 50].assign(income=np.linspace(-3, 3, 50))
    assert np.diff(model.decision_function(rising)).max() <= 0


def test_numbered_categories_are_not_quantities_to_a_model_that_takes_only_numbers():
    X, y = cities()
    X["city"] = X.city.cat.rename_categories([1, 2, 3])
    model = hs.ConstrainedClassifier(LogisticRegression(max_iter=1000)).fit(X, y)
    assert model.estimator_.n_features_in_ == 5


@pytest.mark.parametrize(
    ("estimator", "dtype"),
    [
        (lightgbm(), "category"),
        (xgboost(enable_categorical=True), "category"),
        (hist(categorical_features=[0]), str),
    ],
)
def test_a_later_table_is_given_the_form_of_the_training_table(estimator, dtype):
    X, y = cities(dtype)
    model = pickle.loads(pickle.dumps(hs.ConstrainedClassifier(estimator).fit(X, y)))
    later = pd.DataFrame(
        {"AGE": X.age.astype(str), "note": "", "Income": X.income.astype("float32")}
    ).assign(city=X.city.str.upper())
    for each in (later, polars.from_pandas(later), X.to_numpy()):
        assert np.array_equal(model.decision_function(each), model.decision_function(X))
    assert len(model.predict(X.head(2).assign(city=["Wien", None]))) == 2
    with pytest.raises(InputError, match="lacks 1 column"):
        model.predict(X.rename(columns={"city": "town"}))


@pytest.mark.parametrize(
    "column",
    [
        lambda X: pd.cut(X.age, [20, 30, 50, 70]),
        lambda X: X.city.map({"Bern": "None", "Graz": ""}).astype("category"),
        lambda X: (X.city == "Bern").astype("category"),
        lambda X: (X.city == "Bern").astype("boolean").mask(X.index < 50),
        lambda X: X.age.astype("Int64").mask(X.index < 50),
        lambda X: X.age.astype("float32") / 7,
    ],
)
def test_a_column_of_any_type_reaches_the_model_unchanged(column):
    X, y = cities(str)
    X = pd.DataFrame({"other": column(X), "income": X.income}).set_axis(np.arange(300)[::-1] // 2)
    model = hs.ConstrainedClassifier(hist()).fit(X, y)
    assert own_scores(model, X) == pytest.approx(log_odds(hist().fit(X, y), X))


def test_a_table_of_numbers_keeps_its_encoder_and_has_later_gaps_filled():
    X, y = cities()
    X = X[["income", "age"]]
    model = hs.ConstrainedClassifier(LogisticRegression()).fit(X, y)
    assert model.encoder_.feature_names == list(model.estimator_.feature_names_in_) == list(X)
    gap, median = (model.decision_function(X.assign(age=age)) for age in (None, X.age.median()))
    assert np.array_equal(gap, median)


def test_names_that_a_library_refuses_do_not_stop_the_fit():
    X, y = cities()
    X = X[["income", "age"]].set_axis(["income [k]", "age: years"], axis=1)
    for estimator in (xgboost(), lightgbm()):
        assert hs.ConstrainedClassifier(estimator).fit(X, y).score(X, y) > 0.7


def test_a_prefitted_model_finds_its_columns_in_another_order():
    X, y = cities()
    model = hs.ConstrainedClassifier(lightgbm().fit(X, y), prefit=True).fit(X, y)
    assert np.array_equal(model.predict(X[X.columns[::-1]]), model.predict(X))


def test_a_pipeline_that_is_written_for_polars_gets_polars():
    X, y = cities(str)
    reader = FunctionTransformer(lambda frame: frame.select(polars.col("income") * 2))
    pipeline, frame = make_pipeline(reader, LogisticRegression()), polars.from_pandas(X)
    model = hs.ConstrainedClassifier(pipeline).fit(frame, y)
    assert own_scores(model, frame) == pytest.approx(log_odds(pipeline.fit(frame, y), frame))


@pytest.mark.parametrize("estimator", [xgboost(), make_pipeline(StandardScaler(), xgboost())])
@pytest.mark.parametrize("labels", [["a", "b", "c"], [1, 2, 3], [0, 1, 2]])
def test_xgboost_gets_class_codes_also_where_a_fold_lacks_a_class(estimator, labels):
    X, y = np.arange(61.0)[:, None], np.repeat(labels, [30, 1, 30])
    model = hs.ConstrainedClassifier(estimator).fit(X, y)
    assert model.predict([[5.0], [55.0]]).tolist() == [labels[0], labels[2]]
    assert (model.training_predictions_ == y).mean() > 0.9


def test_class_weight_names_the_labels_themselves():
    X, y = cities()
    X, estimator = X[["income", "age"]], LogisticRegression(class_weight={"yes": 3})
    model = hs.ConstrainedClassifier(estimator).fit(X, y)
    assert own_scores(model, X) == pytest.approx(log_odds(estimator.fit(X, y), X))


def requesting(request):
    return LogisticRegression().set_fit_request(sample_weight=request)


@pytest.mark.parametrize(
    ("make", "routing", "weighted"),
    [
        (lambda: make_pipeline(requesting(True)), True, True),
        (lambda: make_pipeline(requesting(False)), True, False),
        (lambda: make_pipeline(LogisticRegression()), True, False),
        (lambda: requesting(False), True, False),
        (LogisticRegression, True, True),
        (lambda: GridSearchCV(LogisticRegression(), {"C": [1]}, cv=2), False, True),
        (lambda: VotingClassifier([("a", LogisticRegression())], voting="soft"), False, True),
        (lambda: make_pipeline(LogisticRegression()), False, False),
    ],
)
def test_weights_reach_a_model_that_takes_them_and_else_are_noted(make, routing, weighted, recwarn):
    X, y = cities()
    X, weight = X[["income", "age"]], np.where(y == "yes", 20.0, 1.0)
    with sklearn.config_context(enable_metadata_routing=routing):
        model = hs.ConstrainedClassifier(make()).fit(X, y, sample_weight=weight)
    alone = LogisticRegression().fit(X, y, sample_weight=weight if weighted else None)
    assert own_scores(model, X) == pytest.approx(log_odds(alone, X))
    notes = [str(each.message) for each in recwarn if each.category is Advice]
    assert any("objective alone" in note for note in notes) != weighted


def test_a_prefitted_wrapper_keeps_its_routing_request_when_cloned():
    X, y = table(300)
    numbers = X[["income", "age"]]
    with sklearn.config_context(enable_metadata_routing=True):
        model = hs.ConstrainedClassifier(
            LogisticRegression().fit(numbers, y), prefit=True, subject_to=PARITY
        ).set_fit_request(sensitive_features=True)
        scores = cross_validate(
            make_pipeline(model), numbers, y, cv=2, error_score="raise",
            params={"sensitive_features": X[["sex"]]},
        )["test_score"]  # fmt: skip
    assert len(scores) == 2
