"""Expressions and results in the hands of NumPy, SciPy, pandas and pickle."""

import copy
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import hspipe as hs
from hspipe.errors import InputError

A = np.array([[1.0, 2.0], [3.0, 4.0]])
WEIGHTS = np.arange(3.0)


def value_at(x, point, expression):
    return hs.Problem(x.sum(), [x == point]).solve()[expression]


def repickled(value):
    return pickle.loads(pickle.dumps(value))


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "lil", "dok", "dia", "bsr"])
@pytest.mark.parametrize("kind", ["matrix", "array"])
@pytest.mark.parametrize("point", [0.5, [0.5, 0.25], A / 8], ids=["scalar", "vector", "matrix"])
def test_star_means_what_it_means_to_scipy(layout, kind, point):
    matrix, point = getattr(sparse, f"{layout}_{kind}")(A), np.array(point)
    x = hs.Variable(point.shape, lower=0, upper=1)
    left, right = (A @ point, point @ A) if kind == "matrix" and point.ndim else (A * point,) * 2
    assert value_at(x, point, matrix * x) == pytest.approx(left)
    assert value_at(x, point, x * matrix) == pytest.approx(right)
    assert value_at(x, point, np.multiply(matrix, x)) == pytest.approx(A * point)


def test_a_constraint_with_a_scipy_matrix_holds_for_its_product():
    matrix, x = sparse.csr_matrix(A), hs.Variable(2, lower=0, upper=1)
    result = hs.Problem(x.sum(), [matrix * x <= 2]).solve()
    assert (matrix * result[x]).max() <= 2 + 1e-6
    assert result.objective == pytest.approx(2 / 3)


def test_star_with_a_numpy_matrix_is_refused():
    matrix, x = sparse.csr_matrix(A).todense(), hs.Variable(2, lower=0, upper=1)
    for product in (lambda: matrix * x, lambda: x * matrix):
        with pytest.raises(InputError, match="ambiguous"):
            product()
    assert value_at(x, [1, 0.5], matrix * x[1]) == pytest.approx(A / 2)


@pytest.mark.parametrize(
    "count",
    [
        lambda x: np.sum(x > 0, axis=1),
        lambda x: np.sum(x > 0),
        lambda x: np.mean(x >= 0),
        lambda x: np.average(x >= 0),
        lambda x: np.cumsum(x >= 0),
        lambda x: np.count_nonzero(x != 0),
        lambda x: np.all(x > 0, axis=0),
        lambda x: np.where(x > 0, 1, 0),
        lambda x: np.dot(x > 0, WEIGHTS),
        lambda x: np.sum([x[0] > 0, x[1] > 0]),
        lambda x: (x > 0).sum(),
        lambda x: (x == 0).mean(axis=0),
        lambda x: (x > 0).astype(int),
        lambda x: sum(x > 0),
        lambda x: sum(row > 0 for row in x),
        lambda x: (x > 0) @ WEIGHTS,
        lambda x: WEIGHTS @ (x[0] > 0),
        lambda x: WEIGHTS * (x > 0),
        lambda x: pd.Series(WEIGHTS) * (x[0] > 0),
        lambda x: sparse.eye_array(4) @ (x > 0),
        lambda x: x[0] @ (x[0] > 0),
        lambda x: x * (x > 0),
        lambda x: 1 - (x > 0),
        lambda x: (x > 0) & (x < 1),
        lambda x: ~(x > 0),
        lambda x: (x > 0) <= 3,
        lambda x: hs.norm1([x[0] > 0, x[1] > 0]),
        lambda x: hs.Problem(x[0, 0] > 0),
    ],
)
def test_counting_a_comparison_points_to_step(count):
    with pytest.raises(InputError, match=r"hs\.step"):
        count(hs.Variable((4, 3), lower=0, upper=1))


def test_constraints_may_be_gathered_in_an_array():
    x = hs.Variable(2, lower=0, upper=1)
    limits = np.append(np.hstack([[x[0] <= 0.5], x[0] <= 1]), x[1] <= 0.25)
    assert hs.Problem(x.sum(), limits).solve().objective == 0.75


@pytest.fixture
def pricing():
    price = hs.Variable(lower=0, upper=10, name="price")
    return price, hs.Problem(price, [hs.step(np.arange(1.0, 9) - price).sum() >= 3])


@pytest.mark.parametrize("copied", [repickled, copy.copy, copy.deepcopy])
def test_a_copy_still_knows_its_variables(pricing, copied):
    price, problem = pricing
    result = problem.solve()
    assert copied(result)[price] == result[copied(price)] == pytest.approx(6)
    assert copied(result).history[-1][2 * price] == pytest.approx(12)
    assert copied(problem).solve(start={price: 1})[price] == pytest.approx(6)
    with pytest.raises(InputError, match="does not contain"):
        copied(result)[hs.Variable(lower=0, upper=10, name="price")]


def test_a_result_from_another_process_has_its_own_variables_and_no_others(pricing):
    price, problem = pricing
    program = (
        "import pickle, sys, hspipe as hs; problem = pickle.load(sys.stdin.buffer);"
        "pickle.dump((problem.solve(), hs.Variable(lower=0, upper=10)), sys.stdout.buffer)"
    )
    answer = subprocess.check_output([sys.executable, "-c", program], input=pickle.dumps(problem))
    result, stranger = pickle.loads(answer)
    assert result[price] == pytest.approx(6)
    with pytest.raises(InputError, match="does not contain"):
        result[stranger]


def test_a_pickled_constraint_binds_its_variable_and_a_deep_copy_is_a_new_one():
    x = hs.Variable(lower=0, upper=1)
    assert hs.Problem(x, [repickled(x <= 0.5)]).solve().objective == 0.5
    y = copy.deepcopy(x)
    result = repickled(hs.Problem(x - y).solve())
    assert (result[x], result[y]) == (1, 0)
