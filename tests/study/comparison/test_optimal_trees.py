"""Each optimal-tree model against a plain enumeration of all trees."""

from fractions import Fraction
from functools import partial
from itertools import product

import numpy as np
import pytest

from hspipe.errors import InputError
from hspipe.milp.program import Limits, Solution, SolverSettings
from hspipe.study.comparison import benders, binoct, flow
from hspipe.study.comparison.benders import tune_split_price
from hspipe.study.comparison.trees import NO_SPLIT, Floor, TreeProblem, level_questions


def posing(model):
    return lambda *problem, **options: model(TreeProblem(*problem), **options)


flow_oct, benders_oct, bin_oct = map(posing, (flow.flow_oct, benders.benders_oct, binoct.bin_oct))
HIGHS = SolverSettings()
FLOORS = [None, Floor(0, 0.7), Floor(1, 1.0)]
MODELS = [
    (flow, partial(flow_oct, floor=Floor(0, 0.5), split_price=0.1)),
    (benders, partial(benders_oct, split_price=0.1)),
    (binoct, partial(bin_oct, floor=Floor(0, 0.5))),
]


def table(seed, levels):
    random = np.random.default_rng(seed)
    X = np.column_stack([random.integers(count, size=24) for count in levels]).astype(float)
    return X, random.permutation(np.arange(24) % 3)


def meets(predicted, y, floor):
    if floor is None:
        return True
    claimed = y[predicted == floor.label]
    hits = int((claimed == floor.label).sum())
    return hits > 0 and hits >= Fraction(str(floor.precision)) * len(claimed)


def enumerated(sides, y, depth, floor, price):
    """Return the best objective over all trees that split on `sides`, or None."""
    trees = {(label,) * len(y): 0 for label in range(3)}
    for _ in range(depth):
        deeper = dict(trees)
        for side, left, right in product(sides, trees, trees):
            joined = tuple(np.where(side, right, left).tolist())
            deeper[joined] = min(deeper.get(joined, 99), 1 + trees[left] + trees[right])
        trees = deeper
    values = [
        (1 - price) * np.sum(predicted == y) - price * splits
        for predicted, splits in trees.items()
        if meets(np.array(predicted), y, floor)
    ]
    return max(values, default=None)


def check(fitted, X, y, best, floor=None, price=0.0):
    predicted = fitted.tree.predict(X)
    assert fitted.floor_met == meets(predicted, y, floor) == (best is not None)
    assert fitted.stop == ("infeasible" if best is None else "optimal")
    if best is not None:
        splits = np.sum(fitted.tree.asked != NO_SPLIT)
        assert (1 - price) * np.sum(predicted == y) - price * splits == pytest.approx(best)


def equalities(X):
    return [column == value for column in X.T for value in np.unique(column)]


@pytest.mark.parametrize(
    ("seed", "depth", "price"), [(0, 1, 0), (1, 2, 0), (2, 2, 0.6), (3, 2, 0.3)]
)
@pytest.mark.parametrize("floor", FLOORS)
def test_flow_equals_enumeration(seed, depth, price, floor):
    X, y = table(seed, (3, 3, 2))
    fitted = flow_oct(X, y, depth, HIGHS, Limits(), floor=floor, split_price=price)
    check(fitted, X, y, enumerated(equalities(X), y, depth, floor, price), floor, price)


@pytest.mark.parametrize(
    ("seed", "depth", "price"), [(0, 1, 0), (1, 2, 0), (2, 2, 0.6), (3, 2, 0.3), (4, 2, 0.9)]
)
def test_benders_equals_enumeration(seed, depth, price):
    X, y = table(seed, (3, 3, 2))
    fitted = benders_oct(X, y, depth, HIGHS, Limits(), split_price=price)
    check(fitted, X, y, enumerated(equalities(X), y, depth, None, price), price=price)


@pytest.mark.parametrize(
    ("seed", "depth", "levels"),
    [(0, 1, (9, 12)), (1, 2, (5, 3)), (2, 2, (6, 1, 2)), (3, 2, (2, 2, 2))],
)
@pytest.mark.parametrize("floor", FLOORS)
def test_binoct_equals_enumeration(seed, depth, levels, floor):
    X, y = table(seed, levels)
    sides = [column > value for column in X.T for value in np.unique(column)[:-1]]
    fitted = bin_oct(X, y, depth, HIGHS, Limits(), floor=floor)
    check(fitted, X, y, enumerated(sides, y, depth, floor, 0), floor)


@pytest.mark.parametrize(("module", "fit"), MODELS)
@pytest.mark.parametrize("seed", range(3))
def test_the_start_is_feasible_and_is_returned_without_time(module, fit, seed, monkeypatch):
    X, y = table(seed, (4, 3, 2))
    y[X[:, 2] == 1] = 0  # a pure branch, which CART leaves unsplit
    starts = []

    def no_time(program, solver, limits, start):
        rows = program.matrix @ start
        assert np.all((program.row_lower - 1e-9 <= rows) & (rows <= program.row_upper + 1e-9))
        assert np.all((program.lower <= start) & (start <= program.upper))
        starts.append(start)
        return Solution("time_limit")

    monkeypatch.setattr(module, "solve", no_time)
    fitted = fit(X, y, 3, HIGHS, Limits())
    assert (len(starts), fitted.stop, fitted.floor_met) == (1, "time_limit", True)
    assert np.mean(fitted.tree.predict(X) == y) > np.mean(y == 0)


@pytest.mark.parametrize(("module", "fit"), MODELS)
def test_a_false_proof_is_not_believed(module, fit, monkeypatch):
    monkeypatch.setattr(module, "solve", lambda *_: Solution("infeasible"))
    fitted = fit(*table(0, (4, 3, 2)), 2, HIGHS, Limits())
    assert (fitted.stop, fitted.floor_met) == ("failed", True)


def test_tuning_prices_out_a_split_that_fits_noise():
    X = np.array([[0.0]] * 6 + [[1.0]] + [[1.0]] * 3)
    y = np.array([0] * 6 + [1] + [0] * 3)
    validation = np.arange(10) >= 7
    problem = TreeProblem(X, y, 1, HIGHS, Limits())
    assert tune_split_price(problem, validation, (0.0, 0.4, 0.6, 0.9)) == 0.6


def test_levels_are_one_hot_and_many_values_become_quintiles():
    X = np.column_stack([np.arange(20), np.arange(20) % 2, np.ones(20), np.arange(20) % 4])
    questions = level_questions(X)
    assert np.bincount(questions.feature).tolist() == [5, 1, 0, 4]
    assert np.all(questions.answers(X)[:, :5].sum(axis=1) == 1)
    assert np.all(np.abs(questions.answers(X)[:, :5].sum(axis=0) - 4) <= 1)
    with pytest.raises(InputError, match="Every feature is constant"):
        level_questions(np.ones((4, 2)))


@pytest.mark.parametrize("fit", [flow_oct, benders_oct, bin_oct])
def test_gurobi_reaches_the_same_optimum(fit):
    pytest.importorskip("gurobipy")
    X, y = table(1, (2, 2, 2))
    fitted = fit(X, y, 2, SolverSettings("gurobi"), Limits())
    check(fitted, X, y, enumerated(equalities(X), y, 2, None, 0))
