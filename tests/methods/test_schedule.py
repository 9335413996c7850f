"""In a history, ε is the value that each step used, and it never rises."""

import numpy as np
import pytest
from sklearn.datasets import make_classification

import hspipe as hs
from benchmarks.general_families import Policy, Portfolio
from hspipe.methods.settings import METHODS
from tests.small_problems import SmallProblem

X, Y = make_classification(300, 4, n_informative=3, n_redundant=0, flip_y=0.2, random_state=0)


def falling_epsilons(history):
    used = [each.epsilon for each in history]
    assert used == sorted(used, reverse=True)
    return list(dict.fromkeys(used))


@pytest.mark.parametrize("case", [Portfolio(5, 120, 0), Policy(120, 3, 0)], ids=type)
@pytest.mark.parametrize("method", METHODS)
def test_epsilon_never_rises(case, method):
    settings = hs.MethodSettings(name=method, work_limit=0.6, node_limit=5)
    used = falling_epsilons(case.model()[0].solve(settings, time_limit=None).history)
    assert used[0] == settings.schedule[0]
    assert len(used) > 1 or method != "idsa_pip"


@pytest.mark.parametrize("method", METHODS)
def test_nor_while_a_proof_is_confirmed(method):
    for small in map(SmallProblem, range(10)):
        falling_epsilons(small.problem.solve(method, start={small.x: 0}).history)
    x = hs.Variable(lower=0, upper=3)
    false_tie = hs.Problem(5 * hs.step(0.3 * x - 0.9) - hs.step(x - 1) + x / 10)
    falling_epsilons(false_tie.solve(method, start={x: 2}).history)


@pytest.mark.parametrize("epsilons", [(0.2, 0.05, 0.01), (0.1, 0.03)], ids=str)
def test_every_kind_of_move_keeps_the_margin_of_its_round(epsilons):
    """The objective presses each x against an open step, so its distance from there is ε."""
    edges, x = np.linspace(0.1, 0.5, 120), hs.Variable(120, lower=0, upper=1)
    problem = hs.Problem(minimize=x.sum(), subject_to=[hs.step(x > edges).sum() >= 60])
    history = problem.solve(hs.MethodSettings(epsilons=epsilons), effort=0.3).history
    assert falling_epsilons(history)[: len(epsilons)] == list(epsilons)
    moved = [each for each in history if each.step_length > 0 and each.violation == 0]
    assert {each.epsilon for each in moved} >= set(epsilons)
    assert {each.move for each in moved} - {"partial_ip", "full_ip"}
    for each in moved:
        margins = each[x] - edges
        assert np.median(margins[margins > 0]) == pytest.approx(each.epsilon, abs=1e-5)


@pytest.mark.parametrize("start", ["svm", "search"])
@pytest.mark.parametrize("objective", [None, hs.precision(1)], ids=["linear", "ratio"])
def test_epsilon_never_rises_in_a_fit(start, objective):
    settings = hs.MethodSettings(work_limit=1.5 if start == "svm" or objective else None)
    model = hs.ScoreClassifier(
        min_recall={1: 0.6}, maximize=objective, start=start, norm_bound=10.0, method=settings,
        search_effort=0.05, time_limit=None,
    )  # fmt: skip
    assert len(falling_epsilons(model.fit(X, Y).result_.history)) > 1


def test_a_ratio_is_still_proved_by_full_ips():
    model = hs.ScoreClassifier(
        min_recall={1: 0.6},
        maximize=hs.precision(1),
        start="svm",
        norm_bound=10.0,
        method="full_mip",
    )
    result = model.fit(X[:24, :1], Y[:24]).result_
    falling_epsilons(result.history)
    assert result.status == "optimal"
