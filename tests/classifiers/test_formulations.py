"""The normal forms against direct counts, and every method on them."""

from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest

import hspipe as hs
from hspipe.families import formulation
from hspipe.families.score.formulation import ScoreFormulation
from hspipe.families.score.rule import ScoreRule
from hspipe.families.training_problem import TrainingProblem
from hspipe.families.tree.family import TreeFamily
from hspipe.families.tree.formulation import TreeFormulation
from hspipe.families.tree.rule import TreeRule
from hspipe.fitting.solving import optimized
from hspipe.rates.constraints import RateConstraints
from hspipe.rates.language import as_fraction
from hspipe.rates.specification import Specification
from hspipe.rates.strata import Strata

FLOORS = Specification.resolve(np.arange(3), min_precision={0: 0.75, 2: 1}, min_recall={1: 0.5})


@pytest.mark.parametrize("complete", [True, False])
@pytest.mark.parametrize("depth", [None, 1, 3])
@pytest.mark.parametrize("seed", range(5))
def test_totals_equal_direct_counts_even_at_ties(seed, depth, complete, monkeypatch):
    monkeypatch.setattr(formulation, "_NEARBY_ENTRIES", 1)
    random = np.random.default_rng(seed)
    X, y = random.integers(-1, 2, (50, 2)).astype(float), random.integers(3, size=50)
    problem = TrainingProblem(
        X,
        RateConstraints(FLOORS, Strata.of(y), random.integers(4, size=50).astype(float)),
        1.0,
        5.0,
    )
    planes = random.integers(-1, 2, (2**depth - 1 if depth else 3, 3)).astype(float)
    rule, task = ScoreRule(planes[:, :2], planes[:, 2]), ScoreFormulation(problem)
    if depth:
        rule, task = (
            TreeRule(rule.weights, rule.offsets, random.integers(3, size=2**depth)),
            TreeFormulation(problem, depth),
        )
    x = task.settled(task.point(rule))
    form = task.normal_form(x, complete)
    predicted, margin = rule.decide(X)
    expected = [np.average((predicted == y) & (margin >= 1), weights=problem.weight)]
    hits = np.bincount(y[predicted == y], minlength=3)
    for code, floor in ((0, 0.75), (2, 1)):
        expected += [hits[code] - floor * (predicted == code).sum(), hits[code] - 1]
    expected.append(hits[1] - np.ceil((y == 1).sum() / 2))
    assert form.complete == complete
    assert form.domain.contains(x)
    assert form.totals(x, form.terms.hold(x)) == pytest.approx(expected)


def test_the_first_class_wins_ties_and_zero_goes_right():
    X = np.zeros((1, 1))
    assert ScoreRule(np.zeros((3, 1)), np.array([0.0, 1, 1])).decide(X)[0] == [1]
    assert TreeRule(np.ones((1, 1)), np.zeros(1), np.array([0, 1])).decide(X)[0] == [1]


def test_floors_are_compared_as_the_fractions_that_were_meant():
    assert [as_fraction(f) for f in (0.9, 5 / 6, np.float32(0.7))] == [
        Fraction(9, 10), Fraction(5, 6), Fraction(7, 10)
    ]  # fmt: skip
    rates = RateConstraints.plain(
        Specification.resolve(np.arange(2), min_precision={0: 0.55}), np.arange(120) // 60
    )
    assert 0.55 * 100 > 55
    assert rates.violation(np.array([[55, 5, 0], [45, 15, 0]])) == 0
    assert rates.violation(np.array([[0, 60, 0], [0, 60, 0]])) == 1


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
@pytest.mark.parametrize("method", ["full_mip", "pip", "isa_pip", "idsa", "idsa_pip"])
@pytest.mark.parametrize(
    "model", [hs.ScoreClassifier(start="svm"), hs.TreeClassifier(max_depth=1, start="cart")]
)
def test_every_method_repairs_an_infeasible_start(model, method, solver):
    X, y = np.arange(8.0)[:, None], [0, 0, 0, 1, 1, 0, 1, 1]
    model.set_params(min_precision={1: 0.9}, norm_bound=10, method=method, solver=solver).fit(X, y)
    history = model.result_.history
    assert history[0].violation > 0
    assert (model.result_.objective, model.predict(X).tolist()) == (6 / 8, [0] * 6 + [1] * 2)
    for before, after in pairwise(history):
        assert (-after.violation, after.objective) >= (-before.violation, before.objective)


@pytest.mark.parametrize("band_rule", ["adaptive", "quantile"])
def test_the_ip_changes_leaf_labels_and_features(band_rule):
    X = np.random.default_rng(0).normal(size=(200, 2))
    X = X[np.abs(X[:, 1]) > 0.2]
    y = (X[:, 1] > 0).astype(int)
    settings, random = hs.MethodSettings(band_rule=band_rule), np.random.default_rng(0)

    def solved(rows, weights, labels):
        problem = TrainingProblem(
            X[:rows], RateConstraints.plain(Specification((0, 1)), y[:rows]), 1.0, 10.0
        )
        start = TreeRule(np.array([weights]), np.zeros(1), np.array(labels))
        return optimized(
            TreeFamily(1, max_nonzero=1), problem, start, settings, "highs", 60, random
        )

    rule, outcome = solved(150, [0.0, 10.0], [0, 0])
    assert outcome.history[0].objective < outcome.objective == 1
    assert sorted(rule.leaf_classes) == [0, 1]
    rule, outcome = solved(12, [0.5, 0.0], [0, 1])
    assert outcome.objective == 1
    assert (rule.weights != 0).tolist() == [[False, True]]


def test_the_unconstrained_solve_improves_the_svm_start():
    X, y = np.arange(8.0)[:, None], [0, 0, 0, 1, 1, 0, 1, 1]
    plain, improved = (
        hs.ScoreClassifier(start="svm", norm_bound=10, unconstrained_seconds=seconds).fit(X, y)
        for seconds in (0, 30)
    )
    assert plain.result_.history[0].objective < improved.result_.history[0].objective == 7 / 8
