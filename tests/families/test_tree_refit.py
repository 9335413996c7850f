import numpy as np
import pytest

from hspipe.families.smooth_fit import Regularization
from hspipe.families.training_problem import TrainingProblem
from hspipe.families.tree import refit
from hspipe.families.tree.rule import TreeRule, either_way, routed
from hspipe.rates.constraints import RateConstraints
from hspipe.rates.specification import Specification
from hspipe.search.budget import Budget


@pytest.mark.parametrize(("rows", "placed"), [(500, True), (12_000, False)])
def test_with_no_time_left_only_a_short_table_has_its_splits_placed(monkeypatch, rows, placed):
    shifts, best_shift = [], refit.best_shift
    monkeypatch.setattr(
        refit, "best_shift", lambda *a, **k: shifts.append(a) or best_shift(*a, **k)
    )
    random = np.random.default_rng(0)
    X = random.normal(size=(rows, 3))
    y = (X[:, 0] + random.normal(size=rows) > 0) * 1
    problem = TrainingProblem(X, RateConstraints.plain(Specification((0, 1)), y), 1.0, 100.0)
    rule = refit.refitted_tree(
        refit.STARTS[0], 2, Regularization(1, 2, 0.1), problem, Budget(0, 1), random
    )
    assert bool(shifts) == placed
    assert problem.judge(rule).tiebreak > 0.7


def test_classes_from_the_sides_of_the_splits_are_the_rules_own():
    random = np.random.default_rng(0)
    X = random.normal(size=(200, 4))
    rule = TreeRule(random.normal(size=(7, 4)), random.normal(size=7), random.integers(0, 5, 8))
    goes_right = (rule.sums(X) - rule.offsets).T >= 0
    assert routed(goes_right, rule.leaf_classes).tolist() == rule.decide(X)[0].tolist()
    for classes, offset in zip(either_way(goes_right, rule.leaf_classes, 2), (1, -1), strict=True):
        rule.weights[2], rule.offsets[2] = 0, offset
        assert classes.tolist() == rule.decide(X)[0].tolist()


def test_the_first_tree_of_a_long_table_finds_cuts_in_skewed_and_two_valued_features():
    random = np.random.default_rng(0)
    X = np.column_stack([random.lognormal(0, 4, 8000), random.random(8000) < 0.03])
    y = ((X[:, 0] < 0.05) | (X[:, 1] > 0)) * 1
    problem = TrainingProblem(X, RateConstraints.plain(Specification((0, 1)), y), 1.0, 100.0)
    planes = refit.STARTS[0](problem, 2, random)
    leaf = TreeRule(planes[:, :-1], -planes[:, -1], np.zeros(4, int)).route(X)[0]
    counts = np.bincount(2 * leaf + y, minlength=8).reshape(4, 2)
    assert counts.min(axis=1).sum() < 0.01 * len(y)
