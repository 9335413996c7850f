"""Every family's probabilities, its ranking figures, and what its file keeps of them."""

import json
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax
from scipy.stats import ks_2samp
from sklearn.metrics import log_loss, roc_auc_score
from sklearn.naive_bayes import GaussianNB

import hspipe as hs
from hspipe.classifiers.model_file import from_document, to_document
from hspipe.cli import main
from hspipe.display.model_text import describe
from hspipe.errors import InputError
from hspipe.fitting.distributions import ScoreProfile
from hspipe.rates.ranking import Ranking
from tests.release.support import FIXTURES

pytestmark = pytest.mark.filterwarnings("ignore::hspipe.errors.Advice")

FAMILIES = {
    "score": lambda **asked: hs.ScoreClassifier(search_effort=0.05, **asked),
    "tree": lambda **asked: hs.TreeClassifier(max_depth=2, search_effort=0.05, **asked),
    "scorecard": hs.ScorecardClassifier,
}


def sample(rows, classes=2, seed=0):
    """Return X, y and the true probabilities. Two of the four columns are noise."""
    random = np.random.default_rng(seed)
    X = random.normal(size=(rows, 4))
    truth = softmax(np.column_stack([0 * X[:, 0], 1.5 * X[:, 0] - 1, X[:, 1]])[:, :classes], axis=1)
    return X, (random.random((rows, 1)) > truth.cumsum(axis=1)).sum(axis=1), truth


@cache
def fitted(family, classes=2):
    asked = {"min_precision": {1: 0.8}, "maximize": "recall"} if classes == 2 else {}
    return FAMILIES[family](**asked).fit(*sample(500, classes)[:2])


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("family", FAMILIES)
def test_probabilities_are_calibrated_on_new_rows_wherever_the_cut_off_is(family, classes):
    X, y, truth = sample(5000, classes, seed=1)
    model = fitted(family, classes)
    found = model.predict_proba(X)
    assert found.sum(axis=1) == pytest.approx(1)
    assert found.mean(axis=0) == pytest.approx(truth.mean(axis=0), abs=0.05)
    if family == "tree":  # which can at best give each leaf's true shares
        by_leaf = pd.DataFrame(truth).groupby(found[:, 0]).transform("mean")
        assert log_loss(y, found) < log_loss(y, by_leaf) + 0.03
        assert log_loss(y, found) < log_loss(y, np.tile(truth.mean(axis=0), (len(y), 1))) - 0.03
    else:
        assert log_loss(y, found) < log_loss(y, truth) + 0.1
    assert np.array_equal(from_document(to_document(model._fitted)).probabilities(X), found)


def test_a_rule_that_has_fitted_noise_is_not_sure_of_itself():
    random = np.random.default_rng(0)
    X, y = random.normal(size=(1100, 30)), random.integers(2, size=1100)
    model = hs.ScoreClassifier(norm_bound=1000, search_effort=0.05).fit(X[:100], y[:100])
    assert model.training_.accuracy > 0.7
    assert log_loss(y[100:], model.predict_proba(X[100:])) < np.log(2) + 0.05


def test_the_wrapper_calibrates_a_classifier_that_is_too_sure():
    (X, y, _), (new, labels, truth) = sample(600), sample(5000, seed=1)
    X, new = (np.repeat(each[:, :1], 5, axis=1) for each in (X, new))
    model = hs.ConstrainedClassifier(GaussianNB(), min_precision={1: 0.8}).fit(X, y)
    best = log_loss(labels, truth)
    assert log_loss(labels, model.estimator_.predict_proba(new)) > best + 0.3
    assert log_loss(labels, model.predict_proba(new)) < best + 0.03


def test_auc_gini_and_ks_are_the_usual_ones_with_ties_and_weights():
    X, y, truth = sample(300, 3)
    score, weight = X[:, 0].round(1), np.arange(300) % 3 + 1.0
    scores = np.column_stack([0 * score, score])
    two = Ranking.of(scores, (y == 1).astype(int), weight)
    repeated = (np.repeat(score[side], weight[side].astype(int)) for side in (y == 1, y != 1))
    assert two.auc == pytest.approx(roc_auc_score(y == 1, score, sample_weight=weight))
    assert two.gini == pytest.approx(2 * two.auc - 1)
    assert two.ks == pytest.approx(ks_2samp(*repeated).statistic)
    many = Ranking.of(np.log(truth), y)
    assert many.auc == pytest.approx(roc_auc_score(y, truth, multi_class="ovr"))
    assert Ranking.of(scores, 0 * y) is None


@pytest.mark.parametrize("family", FAMILIES)
def test_the_file_keeps_the_distribution_of_the_training_rows_probabilities(family):
    model = fitted(family)
    probabilities = model.predict_proba(sample(500)[0])
    stored = to_document(model._fitted)["score_profile"]
    for own, profile in zip(probabilities.T, stored, strict=True):
        assert 2 <= len(profile["counts"]) <= 10
        for error in (-1e-14, 1e-14):
            bins = np.searchsorted(profile["edges"], own + error)
            assert np.bincount(bins).tolist() == profile["counts"]
    assert ScoreProfile.of(np.full(7, 0.3)) == ScoreProfile((), (7,))


def test_the_file_keeps_a_floor_that_the_test_rows_missed(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    X, y, _ = sample(400)
    rows = pd.DataFrame({"a": X[:, 0], "y": np.array(["no", "yes"])[y]})
    rows.to_csv("train.csv", index=False)
    rows.assign(a=-rows.a).to_csv("test.csv", index=False)
    asked = ["--model", "scorecard", "--min-precision", "yes=0.7", "--test", "test.csv"]
    assert main(["fit", "train.csv", "--target", "y", *asked]) == 0
    capfd.readouterr()
    assert main(["show", "model.json"]) == 0
    training, test = capfd.readouterr().out.split("On 400 test rows")
    model = hs.load("model.json")
    auc = roc_auc_score(y, model.predict_proba(rows.assign(a=-rows.a))[:, 1])
    assert "NOT MET" not in training
    assert re.search("Precision of 'yes'.*NOT MET", test)
    assert f"AUC {auc:.3f}, Gini {2 * auc - 1:.3f}, KS" in test
    assert not model.test_.floors_met


def edit(rule):
    if "base" in rule:
        rule["base"][0] += 40
    else:
        rule["offsets"][0] += 1.5


@pytest.mark.parametrize("source", [*FAMILIES, "fit_abstain", "fit_tree", "fit_card_by_group"])
def test_an_edited_rule_opens_without_its_figures_or_promise(source, tmp_path):
    if source in FAMILIES:
        document = to_document(fitted(source)._fitted)
    else:
        document = json.loads((FIXTURES / f"08eb187/models/{source}.json").read_bytes())
    before = from_document(document)
    assert not before.edited
    edit(document["rule"])
    (path := tmp_path / "model.json").write_text(json.dumps(document))
    for _ in range(2):  # saving it again restores nothing
        with pytest.warns(UserWarning, match="edited after the fit"):
            model = hs.load(path)
        assert model._fitted.rule.to_dict() == document["rule"]
        assert model.edited_
        assert not model.floors_met_
        assert model.training_ is model.test_ is model.promise_ is None
        assert not re.search(
            r"reached|accuracy|AUC|With \d+%|precision \d", describe(model._fitted)
        )
        with pytest.raises(InputError, match="edited"):
            model._fitted.probabilities(np.zeros((1, before.n_features)))
        model.save(path)


def test_a_file_that_was_only_written_anew_is_not_edited():
    text = json.dumps(to_document(fitted("tree")._fitted), sort_keys=True)
    assert not from_document(json.loads(re.sub(r"(\d)\.0\b", r"\1", text))).edited
