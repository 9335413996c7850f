from contextlib import suppress

import numpy as np
import pytest
from scipy.stats import binom, binomtest, norm
from sklearn.naive_bayes import GaussianNB

import hspipe as hs
from benchmarks.promise import CONFIDENCE, FLOORS, THREE_CLASSES, draw, simulate
from hspipe.data.splits import fitting_rows
from hspipe.families.score.rule import ScoreRule
from hspipe.rates.assessment import FloorCheck, missed_on_test
from hspipe.rates.constraints import RateConstraints
from hspipe.rates.specification import Specification
from hspipe.thresholds.offsets import Scored
from hspipe.thresholds.promised_margins import Decided, certified_thresholds
from hspipe.thresholds.promised_offsets import certified_offsets

KINDS = [hs.ScoreClassifier, hs.TreeClassifier]


@pytest.mark.parametrize("kind", ["score", "tree", "scorecard"])
def test_a_small_simulation(kind):
    runs = [simulate(kind, 4000, seed, effort=0.01) for seed in range(12)]
    assert sum(run["returned"] for run in runs) >= 9
    # Twelve runs can only catch a gross fault: if 10% broke, more than three would in one draw
    # of forty. The next test holds the rate itself to 10%.
    assert sum(run["broken"] for run in runs) <= binom.ppf(0.95, len(runs), 1 - CONFIDENCE) == 3


def test_the_error_rate_in_the_worst_case():
    """Precision is just under the floor at every threshold, so every promise is a false one."""
    rule, random = ScoreRule(np.array([[0.0], [1.0]]), np.zeros(2)), np.random.default_rng(0)
    spec, fitting, false = (
        Specification.resolve(np.arange(2), min_precision={1: 0.8}),
        fitting_rows(900, 0),
        0,
    )
    for _ in range(1000):
        X, y = random.random((900, 1)), (random.random(900) < 0.799).astype(int)
        rows = Decided(RateConstraints.plain(spec, y), *rule.decide(X))
        try:
            certified_thresholds(rows.on_rows(fitting), rows.on_rows(~fitting), rows, 0.9)
            false += 1
        except hs.FloorsNotMet:
            pass
    assert 10 < false <= 100


@pytest.mark.parametrize("kind", KINDS)
def test_calibration_rows_play_no_part_in_fitting(kind):
    X, y = draw(THREE_CLASSES, 4000, np.random.default_rng(0))
    model = kind(min_precision=FLOORS, confidence=0.9, search_effort=0.02, on_infeasible="warn")
    weights = model.fit(X, y).rule_.weights
    held_out = ~fitting_rows(len(y), model.random_state)
    X[held_out], y[held_out] = 7 * X[held_out], 2
    with pytest.warns(UserWarning, match="No promise"):
        model.fit(X, y)
    assert np.array_equal(model.rule_.weights, weights)
    assert (model.promise_, model.floors_met_) == (None, False)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("abstain", "fallback"), [(None, 2), ("unsure", "unsure"), (-1, -1)])
def test_where_rows_under_the_threshold_go(kind, abstain, fallback):
    X, y = draw(THREE_CLASSES, 3000, np.random.default_rng(1))
    model = kind(min_precision=FLOORS, confidence=0.9, abstain=abstain, search_effort=0.02).fit(
        X, y
    )
    assert "Recall floors hold on the training rows only" in model.promise_.statement()
    claimed, margin = model.rule_.decide(X)
    model.promise_.thresholds[0] = np.median(margin[claimed == 0])
    doubtful = (claimed == 0) & (margin < model.promise_.thresholds[0])
    predicted = model.predict(X)
    assert set(predicted[doubtful].tolist()) == {fallback}
    assert set(predicted[(claimed == 0) & ~doubtful].tolist()) == {0}
    assert model.score(X, y) == model._fitted.assess(X, y).accuracy


def test_too_few_rows_give_the_reason():
    y = np.arange(60) % 2
    model = hs.ScoreClassifier(min_precision={1: 0.95}, confidence=0.9, search_effort=0.02)
    count = int(y[~fitting_rows(60, 0)].sum())
    # 0.95 ** 45 < 0.1 < 0.95 ** 44
    highest = np.floor(1000 * 0.1 ** (1 / count)) / 1000
    message = f"{count} right of {count} predictions.*need about 45 predictions.*is {highest:.3f}"
    with pytest.raises(hs.FloorsNotMet, match=message):
        model.fit(y[:, None], y)
    assert model.set_params(min_precision={1: highest}).fit(y[:, None], y).floors_met_


@pytest.mark.parametrize(("hits", "total"), [(0, 5), (5, 5), (17, 20)])
def test_intervals_are_exact(hits, total):
    exact = binomtest(hits, total).proportion_ci(method="exact")
    assert FloorCheck("a", "precision", 0.9, hits, total).interval == pytest.approx(tuple(exact))


def test_a_floor_missed_on_test_rows_is_said_plainly():
    X = np.arange(4.0)[:, None]
    model = hs.ScoreClassifier(min_precision={"b": 0.9}).fit(X, list("aabb"))
    (sentence,) = missed_on_test(
        model.training_, model._fitted.assess(X, ["a", "a", "b", "unseen"])
    )
    assert "met on the training rows but missed on the test rows: 0.500 (1 of 2)" in sentence
    assert missed_on_test(model.training_, model.training_) == []


def test_the_error_rate_of_a_chain_of_offsets():
    """Recall is 0.75 where the false-positive rate is 0.251, so no offset keeps both bounds."""
    asked = [hs.recall(1) >= 0.75, hs.false_positive_rate(1) <= 0.25]
    alone = Specification.resolve(np.arange(2), maximize=hs.precision(1), subject_to=asked[0])
    both, random = alone.requiring(asked), np.random.default_rng(0)
    apart, broken = norm.ppf(0.75) + norm.ppf(0.749), {alone: 0, both: 0}
    recalls = []
    for spec in [alone] * 40 + [both] * 20:
        y = random.integers(2, size=900)
        scores = np.column_stack([np.zeros(900), apart * y + random.normal(size=900)])
        rates, fitting = RateConstraints.plain(spec, y), fitting_rows(900, 0)
        parts = (Scored(rates.on_rows(rows), scores[rows]) for rows in (fitting, ~fitting))
        with suppress(hs.FloorsNotMet):
            offsets = certified_offsets(*parts, Scored(rates, scores), confidence=0.9)
            recalls.append(norm.cdf(apart + offsets[1] - offsets[0]))
            broken[spec] += spec is both or recalls[-1] < 0.75
    assert broken[alone] <= binom.ppf(0.95, 40, 0.1)
    assert broken[both] <= 2
    # Refusing every time, or flagging every row, would keep the promise too.
    assert len(recalls) - broken[both] >= 38
    assert np.mean(recalls) < 0.85


@pytest.mark.parametrize(
    ("abstain", "message"), [(1, "class with a floor"), (None, "needs abstain")]
)
def test_an_abstain_set_after_the_fit_cannot_void_the_promise(abstain, message):
    X, y = draw(THREE_CLASSES[:2], 3000, np.random.default_rng(0))
    floors = {"min_precision": {0: 0.9, 1: 0.9}, "confidence": 0.9, "abstain": -1}
    model = hs.ConstrainedClassifier(GaussianNB(), **floors).fit(X, y)
    assert "unsure" in model.set_params(abstain="unsure").predict(X)
    with pytest.raises(ValueError, match=message):
        model.set_params(abstain=abstain).predict(X)
