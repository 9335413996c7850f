import math
import threading

import numpy as np
import pytest

import hspipe as hs
from hspipe.families.learner import Candidate, ProcedureSettings
from hspipe.families.score.learner import ScoreLearner
from hspipe.families.score.rule import ScoreRule
from hspipe.families.training_problem import TrainingProblem
from hspipe.families.tree.rule import TreeRule
from hspipe.fitting import procedure
from hspipe.fitting.cross_validation import CrossValidation
from hspipe.fitting.selection import Selection
from hspipe.fitting.start import Plan
from hspipe.rates.constraints import RateConstraints
from hspipe.rates.specification import Specification
from hspipe.search.budget import Budget


def validation(n_jobs):
    random = np.random.default_rng(0)
    X = random.normal(size=(400, 2))
    problem = TrainingProblem(
        X, RateConstraints.plain(Specification((0, 1)), (X[:, 0] > 0) * 1), 1.0, 10.0
    )
    return CrossValidation(problem, ProcedureSettings(), 2800, Budget(math.inf, n_jobs), random)


def option(sign, smooth=False, before=lambda problem, budget: None):
    """An option that is always right, or with a negative sign always wrong."""

    def fit(problem, budget, random):
        before(problem, budget)
        return ScoreRule(np.array([[0.0, 0.0], [sign, 0.0]]), np.zeros(2))

    return Candidate("fixed", (fit,), final=smooth)


@pytest.mark.parametrize("n_jobs", [1, 3])
def test_trials_come_in_the_order_of_the_options_and_the_folds(n_jobs):
    own = validation(n_jobs)
    options = [option(1), option(-1, smooth=True), option(-1), option(1, smooth=True)]
    trials = own.trials(options, [], 4)
    assert [[t.merit for t in each] for each in trials] == [[m] * 4 for m in (1, 0, 0, 1)]
    for trial, (_, rows) in zip(trials[0], own.folds, strict=True):
        assert (trial.scores.argmax(axis=1) == own.problem.y[rows]).all()


@pytest.mark.parametrize("slow", [0, 1])
def test_a_fold_that_ends_before_an_unfinished_one_does_not_take_its_place(slow):
    own, last_began = validation(2), threading.Event()

    def before(problem, budget):
        held_out = [not np.isin(own.problem.X[rows[0], 0], problem.X) for _, rows in own.folds]
        if held_out[3]:
            last_began.set()
        if held_out[slow]:
            assert last_began.wait(60)
            budget.deadline = -math.inf

    trials = own.trials([option(1, before=before)], [], 4)
    assert [len(each) for each in trials] == [1] * slow


def test_a_smooth_fit_that_misses_its_bounds_is_searched_on_and_not_shifted(monkeypatch):
    """A shift alone would meet this floor, and lose most of the class."""
    X = np.random.default_rng(0).normal(size=(400, 2))
    y = (X.sum(axis=1) > 0) * 1
    chosen = Selection(option(1, smooth=True), Plan(norm_bound=100.0), validated=True)
    monkeypatch.setattr(procedure, "select", lambda *_: chosen)
    model = hs.ScoreClassifier(min_precision={1: 0.95}, search_effort=0.05).fit(X, y)
    assert model.score(X, y) > 0.95


@pytest.mark.parametrize(("fails_on_all_rows", "made_by"), [(True, "search"), (False, "fixed")])
def test_a_smooth_fit_that_fails_on_all_rows_gives_way_to_the_search(
    monkeypatch, fails_on_all_rows, made_by
):
    X = np.random.default_rng(0).normal(size=(400, 2))
    X[:, 0] += np.sign(X[:, 0])
    y = (X[:, 0] > 0) * 1

    def smooth(problem, budget, random):
        fails = fails_on_all_rows and len(problem.y) == len(y)
        return ScoreRule(np.array([[0.0, 0.0], [1.0, 0.0]]), np.array([0.0, -1.0 * fails]))

    def grid(learner, problem):
        return [Candidate("fixed", (smooth,), final=True), learner.search_within(100.0)]

    monkeypatch.setattr(ScoreLearner, "grid", grid)
    model = hs.ScoreClassifier(maximize="recall", min_precision={1: 0.9}, search_effort=0.05)
    assert model.fit(X, y).result_.made_by == made_by
    assert model.result_.objective == pytest.approx(1)


def test_a_tree_that_nearly_meets_a_floor_is_not_charged_its_whole_class():
    """No offset can lift this tree's precision, since its margins are all alike."""
    X = np.repeat([[-1.0], [1.0]], 200, axis=0)
    y = np.concatenate([np.zeros(200, int), np.arange(200) < 96])
    spec = Specification.resolve(np.array([0, 1]), maximize="recall", min_precision={1: 0.5})
    problem = TrainingProblem(X, RateConstraints.plain(spec, y), 1.0, 10.0)
    random, rule = np.random.default_rng(0), TreeRule(np.ones((1, 1)), np.zeros(1), np.arange(2))
    own = CrossValidation(problem, ProcedureSettings(), 2800, Budget(math.inf, 1), random)
    choice = own.tried(Candidate("fixed", (lambda *_: rule,)), [-0.1, 0.0])
    assert choice.reached == pytest.approx(1)
    assert choice.at_bounds == pytest.approx(1 - 3 * 4 / 96)  # it is 4 rows short
