"""Requirements on somebody else's classifier."""

import pickle
import signal
import subprocess
import sys
from itertools import product
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax
from scipy.stats import norm
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.compose import make_column_transformer
from sklearn.ensemble import HistGradientBoostingClassifier, StackingClassifier, VotingClassifier
from sklearn.exceptions import NotFittedError
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression, LogisticRegression, RidgeClassifier
from sklearn.model_selection import GridSearchCV, PredefinedSplit, cross_val_predict
from sklearn.naive_bayes import GaussianNB, MultinomialNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.svm import SVC
from sklearn.utils.estimator_checks import parametrize_with_checks

import hspipe as hs
from hspipe.errors import Advice, InputError
from hspipe.families.offsets.formulation import OffsetFormulation
from hspipe.families.offsets.rule import OffsetRule
from hspipe.families.training_problem import TrainingProblem
from hspipe.fitting import conflicts
from hspipe.fitting.solving import optimized
from hspipe.rates.constraints import RateConstraints
from hspipe.rates.specification import Specification

pytestmark = pytest.mark.filterwarnings("ignore::hspipe.errors.Advice")
FLOOR = {"maximize": "recall", "min_precision": {"yes": 0.8}}
PARITY = hs.gap(hs.selection_rate("yes", by="sex")) <= 0.02


class Given(ClassifierMixin, BaseEstimator):
    """Takes the numbers of X for its logits, and records the rows that any copy is fitted on."""

    seen = []  # noqa: RUF012

    def fit(self, X, y, sample_weight=None):
        self.classes_, self.weight_ = np.unique(y), sample_weight
        self.seen.append(set(X[:, -1]))
        return self

    def predict_proba(self, X):
        return softmax(X, axis=1)


def people(rows=600, seed=0):
    random = np.random.default_rng(seed)
    male, skill = random.random(rows) < 0.5, random.normal(size=rows)
    X = pd.DataFrame({"skill": skill, "height": 2 * male + random.normal(size=rows)})
    y = np.where(skill + 1.5 * male + random.normal(0, 0.8, rows) > 1, "yes", "no")
    return X.assign(sex=np.where(male, "m", "f")), y


def logits(rows, classes, seed=0):
    random = np.random.default_rng(seed)
    X = random.normal(0, 1.3, (rows, classes))
    return X, (X + random.gumbel(size=X.shape)).argmax(axis=1)


def precision(predicted, y, label="yes"):
    return (y[predicted == label] == label).mean()


def parity_gap(predicted, groups):
    return np.ptp(pd.Series(predicted == "yes").groupby(groups.to_numpy()).mean().to_numpy())


def expected_failures(estimator):
    why = "A repeated row falls into several folds, and a weighted row into one."
    return {f"check_sample_weight_equivalence_on_{kind}_data": why for kind in ("dense", "sparse")}


@parametrize_with_checks(
    [hs.ConstrainedClassifier(LogisticRegression()), hs.ConstrainedClassifier(RidgeClassifier())],
    expected_failed_checks=expected_failures,
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_the_threshold_is_the_best_one_on_out_of_fold_scores_that_a_user_can_remake():
    X, y = people()
    X = X[["skill", "height"]]
    model = hs.ConstrainedClassifier(LogisticRegression(), **FLOOR).fit(X, y)
    folds = PredefinedSplit(model.folds_)
    own = cross_val_predict(LogisticRegression(), X, y, cv=folds, method="decision_function")
    assert model.training_scores_ == pytest.approx(own + model.offsets_[1])
    assert np.array_equal(model.training_predictions_ == "yes", model.training_scores_ > 0)
    hits = np.cumsum(y[np.argsort(-own)] == "yes")
    best = hits[5 * hits >= 4 * np.arange(1, len(y) + 1)].max()
    assert ((model.training_predictions_ == "yes") & (y == "yes")).sum() == best
    assert precision(model.training_predictions_, y) >= 0.8
    whole = LogisticRegression().fit(X, y).decision_function(X)
    assert model.decision_function(X) == pytest.approx(whole + model.offsets_[1])


def test_a_model_that_memorizes_its_rows_gains_nothing_by_it():
    (X, y), (new, truth) = people(), people(4000, seed=1)
    model = hs.ConstrainedClassifier(KNeighborsClassifier(15, weights="distance"), **FLOOR)
    assert precision(model.fit(X, y).predict(X), y) == 1
    assert precision(model.predict(new), truth) == pytest.approx(0.8, abs=0.04)


@pytest.mark.parametrize("estimator", [GaussianNB(), RidgeClassifier()])
def test_many_classes_meet_requirements_of_several_kinds(estimator):
    X, y = logits(500, 4)
    asked = [hs.precision(0) >= 0.7, hs.recall(1) >= 0.7, hs.selection_rate(2) <= 0.1]
    model = hs.ConstrainedClassifier(estimator, maximize=hs.f1(3), subject_to=asked).fit(X, y)
    predicted = model.training_predictions_
    assert precision(predicted, y, 0) >= 0.7
    assert (predicted[y == 1] == 1).mean() >= 0.7
    assert (predicted == 2).mean() <= 0.1
    assert np.array_equal(model.decision_function(X).argmax(axis=1), model.predict(X))


def test_true_probabilities_get_the_rule_that_theory_gives():
    (X, y), (new, truth) = logits(3000, 3), logits(3000, 3, seed=1)
    chances, costs = softmax(new, axis=1), np.array([[0, 1, 9], [9, 0, 1], [1, 9, 0]])
    cheap = hs.ConstrainedClassifier(Given(), minimize=hs.cost(dict(np.ndenumerate(costs))))
    least = costs[truth, (chances @ costs).argmin(axis=1)].mean()
    assert costs[truth, cheap.fit(X, y).predict(new)].mean() <= 1.05 * least
    finder = hs.ConstrainedClassifier(Given(), maximize="recall", min_precision={0: 0.7}).fit(X, y)
    flagged = finder.predict(new) == 0
    assert chances[flagged, 0].min() > chances[~flagged, 0].max()


@pytest.mark.parametrize("aim", [{}, {"maximize": hs.recall(0)}])
def test_the_step_problem_has_the_optimum_that_enumeration_finds(aim):
    X, y = logits(14, 3, seed=3)
    X = X.round()  # so that a grid of thirds visits every rule that has no ties
    spec = Specification.resolve(np.arange(3), subject_to=hs.false_positive_rate(0) <= 0.15, **aim)
    problem, none = TrainingProblem(X, RateConstraints.plain(spec, y), 1e-9, 20.0), np.zeros((3, 0))
    places = np.arange(-8, 8, 1 / 3)
    grid = [(at + 0.1, 0, 0) for at in places] if aim else product([9], places + 9.1, places + 9.2)
    seen = [problem.judge(OffsetRule(none, np.array(at))) for at in grid]
    start, full = OffsetRule(none, np.array([9.0, 0, 0])), hs.MethodSettings(name="full_mip")
    family = SimpleNamespace(
        formulation=lambda problem, rule: OffsetFormulation(problem, by_group=False)
    )
    rule, _ = optimized(family, problem, start, full, "highs", 60, np.random.default_rng(0))
    assert problem.judge(rule).feasible
    assert problem.judge(rule).objective == max(each.objective for each in seen if each.feasible)


def test_groups_in_x_get_their_own_thresholds_only_when_a_requirement_needs_them():
    X, y = people()
    model = hs.ConstrainedClassifier(LogisticRegression(), subject_to=PARITY)
    with pytest.warns(Advice, match="groups of 'sex' have different thresholds"):
        model.fit(X, y)
    assert parity_gap(model.training_predictions_, X["sex"]) <= 0.02
    assert (model.training_predictions_ == y).mean() > 0.7
    rows = X.head(4).assign(sex=["m", "f", "x", None])
    own = model.estimator_.decision_function(model.encoder_.transform(rows))
    extra = [*model.group_offsets_["yes"]["sex"][["m", "f"]], 0, 0]
    assert model.decision_function(rows) == pytest.approx(own + model.offsets_[1] + extra)

    model.set_params(subject_to=hs.recall("yes", by="sex") >= 0.05).fit(X, y)
    assert model.group_offsets_.empty


@pytest.mark.parametrize("as_given", [pd.DataFrame, np.asarray])
def test_a_group_column_that_x_lacks_is_not_needed_at_prediction(as_given):
    (X, y), (new, truth) = people(1500), people(6000, seed=1)
    model = hs.ConstrainedClassifier(LogisticRegression(), subject_to=PARITY)
    model.fit(as_given(X.drop(columns="sex")), y, sensitive_features=X["sex"])
    assert parity_gap(model.training_predictions_, X["sex"]) <= 0.02
    predicted = model.predict(as_given(new.drop(columns="sex")))
    assert parity_gap(predicted, new["sex"]) < 0.08
    assert (predicted == truth).mean() > 0.7


def test_a_gap_closed_by_giving_everyone_one_class_is_pointed_out():
    X, y = people()
    height = X[["height"]].assign(height=X["height"] + 9 * (X["sex"] == "m"))
    model = hs.ConstrainedClassifier(LogisticRegression(), subject_to=PARITY.rate <= 0)
    with pytest.warns(Advice, match="so it tells little"):
        model.fit(height, y, sensitive_features=X["sex"])


def test_rows_that_test_a_promise_reach_no_fit():
    X, y = logits(900, 2)
    Given.seen.clear()
    model = hs.ConstrainedClassifier(Given(), min_precision={1: 0.7}, confidence=0.9)
    model.fit(X, y, sample_weight=np.full(900, 2.0))
    held_out = model.folds_ == -1
    assert held_out.sum() == model.promise_.calibration_rows == 300
    assert len(Given.seen) == 6
    assert set.union(*Given.seen) == set(X[~held_out, -1])
    assert model.estimator_.weight_.tolist() == [2] * 600
    assert np.array_equal(model.training_predictions_[held_out], model.predict(X[held_out]))


@pytest.mark.filterwarnings("ignore:No promise")
def test_the_promise_holds_where_the_true_rates_are_known():
    """Each class is a unit normal, about 0 or 1.5."""
    asked, kept = [hs.false_positive_rate(1) <= 0.2, hs.recall(1) >= 0.55], []
    for seed in range(40):
        random = np.random.default_rng(seed)
        y = random.integers(0, 2, 1800)
        X = np.column_stack([np.zeros(1800), random.normal(1.5 * y)])
        model = hs.ConstrainedClassifier(
            Given().fit(X, y), True, maximize=hs.recall(1), subject_to=asked, confidence=0.9
        )
        if model.set_params(on_infeasible="warn").fit(X, y).floors_met_:
            cut = -model.offsets_[1]
            kept.append(norm.sf(cut) <= 0.2 and norm.sf(cut - 1.5) >= 0.55)
    assert len(kept) >= 25
    assert kept.count(False) <= 7  # 10% of 40 exceeds this with probability 0.04


@pytest.mark.parametrize("confidence", [None, 0.9])
@pytest.mark.parametrize("asked", [hs.precision("yes") >= 0.8, PARITY.rate <= 0.15])
def test_the_size_of_a_decision_function_changes_nothing(asked, confidence):
    X, y = people(3000)
    reader = make_column_transformer(("passthrough", ["skill", "height"]))
    fitted, values = make_pipeline(reader, RidgeClassifier()).fit(*people(seed=1)), []
    for factor in (1, 2**12, 2**-20):
        fitted[-1].coef_ *= factor
        fitted[-1].intercept_ *= factor
        model = hs.ConstrainedClassifier(
            fitted, True, maximize=hs.f1("yes"), subject_to=asked, confidence=confidence
        )
        values.append(model.fit(X, y).training_.objective)
    assert min(values) > 0.6
    assert np.ptp(values) < 0.005


def test_a_single_threshold_that_fails_is_not_given_to_the_solver():
    X, y = people()
    model = hs.ConstrainedClassifier(KNeighborsClassifier(1), min_precision={"yes": 0.95})
    with pytest.warns(UserWarning, match="needs precision 0.95"):
        model.set_params(on_infeasible="warn").fit(X, y)
    assert len(model.result_.history) == 1


def test_floors_on_both_classes_are_promised_by_abstaining():
    X, y = logits(3000, 2)
    floors = {"min_precision": {0: 0.85, 1: 0.85}, "confidence": 0.9, "abstain": -1}
    predicted = hs.ConstrainedClassifier(Given(), **floors).fit(X, y).training_predictions_
    assert 0 < (predicted == -1).mean() < 0.7
    assert min(precision(predicted, y, 0), precision(predicted, y, 1)) >= 0.85


def messy():
    X, y = people(300)
    X = X.assign(tall=X["height"] > 1, band=pd.cut(X["skill"], 3, labels=[*"abc"]))
    return X.mask(np.random.default_rng(0).random(X.shape) < 0.05), y


@pytest.mark.parametrize(
    ("estimator", "encoded"),
    [
        (LogisticRegression(), True),
        (make_pipeline(StandardScaler(), SVC()), True),
        (GridSearchCV(RidgeClassifier(), {"alpha": [1, 2]}, cv=2), True),
        (HistGradientBoostingClassifier(max_iter=5), True),
        (make_pipeline(make_column_transformer((OneHotEncoder(), ["band"])), SVC()), False),
    ],
)
def test_a_table_with_text_and_gaps_is_taken_as_it_comes(estimator, encoded):
    X, y = messy()
    model = hs.ConstrainedClassifier(estimator, maximize=hs.f1("yes")).fit(X, y)
    assert (model.encoder_ is not None) == encoded
    assert model.score(X, y) > 0.6
    assert np.array_equal(model.predict(X[X.columns[::-1]]), model.predict(X))
    assert np.array_equal(pickle.loads(pickle.dumps(model)).predict(X), model.predict(X))
    assert np.array_equal(clone(model).fit(X, y).predict(X), model.predict(X))


def test_a_model_that_names_columns_gets_the_table_itself():
    X, y = people(200)
    booster = HistGradientBoostingClassifier(max_iter=5, categorical_features=["sex"])
    model = hs.ConstrainedClassifier(booster).fit(X, y)
    assert model.estimator_.feature_names_in_.tolist() == list(X)


def test_a_pipeline_may_take_a_list_of_texts():
    texts, y = ["cheap pills", "lunch today", "cheap loans", "meeting today"] * 5, [1, 0] * 10
    reader = make_pipeline(CountVectorizer(), MultinomialNB())
    model = hs.ConstrainedClassifier(reader, min_precision={1: 1.0}).fit(texts, y)
    assert model.predict(["cheap", "today"]).tolist() == [1, 0]


def test_a_prefitted_model_is_left_as_it_is_even_by_a_clone():
    (old, labels), (X, y) = people(seed=2), people()
    old, X = old[["skill"]], X[["skill"]]
    fitted = LogisticRegression().fit(old, labels)
    weights = fitted.coef_.copy()
    for given in ((fitted, True), (FrozenEstimator(fitted), False)):
        model = clone(hs.ConstrainedClassifier(*given, **FLOOR)).fit(X, y)
        assert np.array_equal(model.estimator_.coef_, weights)
        assert set(model.folds_) == {-1}
        assert np.array_equal(model.predict(X), model.training_predictions_)
        assert precision(model.predict(X), y) >= 0.8


def test_a_class_of_one_row_does_not_break_the_folds():
    X = np.arange(12.0)[:, None]
    for y in ([0] * 11 + [1], [0] * 6 + [2] * 5 + [1]):
        model = hs.ConstrainedClassifier(LogisticRegression()).fit(X, y)
        assert model.training_predictions_[0] == 0
        assert model.training_predictions_[-1] != 1


def test_requirements_that_conflict_are_named_and_leave_no_model():
    X, y = people()
    asked = [hs.precision("yes") >= 0.95, hs.recall("yes") >= 0.95]
    model = hs.ConstrainedClassifier(LogisticRegression(), subject_to=asked)
    with pytest.raises(hs.FloorsNotMet, match="These requirements conflict"):
        model.fit(X, y)
    with pytest.raises(NotFittedError):
        model.predict(X)


@pytest.mark.parametrize(
    ("estimator", "arguments", "message"),
    [
        (LinearRegression(), {}, "has neither"),
        (make_pipeline(StandardScaler(), LinearRegression()), {}, "has neither"),
        (VotingClassifier([("bayes", GaussianNB())]), {}, "has neither"),
        (LogisticRegression, {}, "must be an instance"),
        (LogisticRegression(), {"prefit": True}, "needs a fitted classifier"),
        (GaussianNB().fit(np.eye(3), [0, 1, 7]), {"prefit": True}, r"classes \[0, 1, 7\]"),
        (SVC(decision_function_shape="ovo"), {}, "a score for each class"),
        (SVC(kernel="precomputed"), {}, "precomputed"),
        (Given(), {"min_precision": {9: 0.5}}, "9"),
        (Given(), {"subject_to": hs.recall(1, by="age") >= 0.5}, "Unknown group column"),
        (Given(), {"confidence": 0.9}, "subject_to is empty"),
    ],
)
def test_bad_arguments_are_refused_by_name(estimator, arguments, message):
    Given.seen.clear()
    with pytest.raises((InputError, NotFittedError), match=message):
        hs.ConstrainedClassifier(estimator, **arguments).fit(*logits(60, 3))
    assert not Given.seen


@pytest.mark.parametrize("nest", [clone, lambda stack: make_pipeline(StandardScaler(), stack)])
def test_scores_that_come_only_with_the_fit_are_used(nest):
    X, y = logits(90, 2)
    found = []
    for final in (None, LogisticRegression()):  # which is the default
        stack = nest(StackingClassifier([("bayes", GaussianNB())], final, cv=2))
        found.append(hs.ConstrainedClassifier(stack).fit(X, y).decision_function(X))
    np.testing.assert_array_equal(*found)


def test_save_refuses_with_the_reason(tmp_path):
    model = hs.ConstrainedClassifier(GaussianNB()).fit(*logits(60, 2))
    with pytest.raises(InputError, match=r"no code, so it cannot hold a GaussianNB\. Pickle"):
        model.save(tmp_path / "model.json")
    assert not list(tmp_path.iterdir())


def test_numba_is_never_loaded():
    code = """
import sys, hspipe as hs
from sklearn.datasets import load_iris
from sklearn.naive_bayes import GaussianNB
hs.ConstrainedClassifier(GaussianNB(), min_precision={1: 0.99}).fit(*load_iris(return_X_y=True))
print("numba" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_ctrl_c_while_a_conflict_is_sought_keeps_the_model(monkeypatch):
    monkeypatch.setattr(conflicts._Diagnosis, "cause", lambda _: signal.raise_signal(signal.SIGINT))
    asked = [hs.precision("yes") >= 0.95, hs.recall("yes") >= 0.95]
    model = hs.ConstrainedClassifier(LogisticRegression(), subject_to=asked)
    with pytest.raises(KeyboardInterrupt):
        model.fit(*people())
    assert (model.result_.stop_reason, model.floors_met_) == ("interrupted", False)
