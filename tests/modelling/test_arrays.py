"""Expressions of any shape mean what the same NumPy code means, as written and multiplied out."""

import pickle
from itertools import combinations, product
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import hspipe as hs
from hspipe.errors import InputError

RANDOM = np.random.default_rng(0)
A, B, C = RANDOM.normal(size=(5, 3)), RANDOM.normal(size=(4, 2)), RANDOM.normal(size=(3, 4))
NUMPY = SimpleNamespace(
    step=lambda inner: 1.0 * (inner if inner.dtype == bool else inner >= 0),
    all=lambda conditions, axis=None: 1.0 * np.all(conditions, axis),
    any=lambda conditions, axis=None: 1.0 * np.any(conditions, axis),
    concatenate=lambda parts, axis=0: np.concatenate([np.atleast_1d(p) for p in parts], axis),
    maximum=np.max,
    norm1=lambda x, axis: np.abs(x).sum(axis),
    sum_squares=lambda x: (x**2).sum(),
)
X, V = hs.Variable((3, 4), lower=-1, upper=np.ones(4)), hs.Variable(4, -1, 1)
Z = hs.Variable(4, 0, 1, integer=True)

WRITTEN = {
    "broadcasting": lambda h, x, v, z: C * (x - v) + v[:3, None] / 3,
    "matrix products": lambda h, x, v, z: A @ x @ B - (v @ B) + A @ (x @ C[0])[:, None],
    "sparse products": lambda h, x, v, z: sparse.csr_array(A) @ x @ sparse.csr_array(B),
    "axes": lambda h, x, v, z: x.sum(axis=0) + x.mean(1, keepdims=True) + np.sum(x, axis=(0, 1)),
    "shapes": lambda h, x, v, z: x.T.reshape(2, -1)[::-1, [0, 5]] + x.flatten("F")[len(x)],
    "masks": lambda h, x, v, z: x[C > 0],
    "rows": lambda h, x, v, z: sum(row for row in x),
    "joining": lambda h, x, v, z: h.concatenate([v, x[0, 0], [1.0, 2.0], h.step(x[1])]),
    "stacking": lambda h, x, v, z: np.hstack([np.vstack([x, v]), B]).T,
    "running": lambda h, x, v, z: np.cumsum(x, axis=1)[:, 1:] + np.diff(x) + np.roll(v, 1)[1:],
    "ufuncs": lambda h, x, v, z: -np.abs(np.add(C, x)) + np.minimum(x, 0) - np.maximum(v, C),
    "clipping": lambda h, x, v, z: h.step(np.clip(x, -0.2, None) + np.outer(C[:, 0], v)),
    "extremes": lambda h, x, v, z: x.min(axis=0) - h.maximum(x, axis=0) - h.norm1(x, 0) - x.max(),
    "comparisons": lambda h, x, v, z: h.step(x >= v) - h.step(abs(x) > 0.5) + h.step(x > C),
    "equalities": lambda h, x, v, z: h.step(z == 1) - 2 * h.step(z != [0, 1, 0, 1]),
    "all": lambda h, x, v, z: h.all(x >= C - 1, axis=1) - h.all([v[:3] >= 0, x[:, 0] < 0], axis=0),
    "any": lambda h, x, v, z: h.any(h.step(x - v), axis=0) - 2 * h.any(x.T > 0.8),
    "nested": lambda h, x, v, z: h.any(h.all(x > -0.6, axis=1)) + h.all(z[:2]),
    "mixed": lambda h, x, v, z: h.all([(1 - h.step(v)) * h.step(x[0]), z], axis=0),
    "binaries": lambda h, x, v, z: C * z * h.step(x) - (1 - z) * h.step(v) + z * z[::-1],
    "squares": lambda h, x, v, z: -h.sum_squares(A @ x @ B - 1) - np.square(x - v) - z**2,
    "many squares": lambda h, x, v, z: -h.sum_squares(np.vstack([C, B.T, 2 * C]) @ v - 1),
    "pandas": lambda h, x, v, z: (
        np.dot(pd.DataFrame(A), x) @ pd.DataFrame(B).to_numpy() + pd.Series(C[0]) @ v
    ),
}


@pytest.mark.parametrize("write", WRITTEN.values(), ids=WRITTEN)
def test_it_means_what_numpy_means(write):
    expression, random = write(hs, X, V, Z), np.random.default_rng(1)
    weights = random.uniform(1, 2, expression.shape)
    objective = (weights * expression).sum() + 0 * (X.sum() + V.sum() + Z.sum())
    task = pickle.loads(pickle.dumps(hs.Problem(objective)))._task
    for _ in range(20):
        point = [*random.uniform(-1, 1, 16), *random.integers(2, size=4)]
        x, v, z = np.split(point, [12, 16])
        expected = write(NUMPY, x.reshape(3, 4), v, z)
        point = task.settled(np.resize(point, len(task.problem.costs)))
        multiplied_out = task.problem.totals(point, task.problem.terms.hold(point))[0]
        assert expression.shape == np.shape(expected)
        assert task.evaluate(point).objective == pytest.approx((weights * expected).sum())
        assert multiplied_out == pytest.approx((weights * expected).sum())


def test_a_matrix_is_given_and_returned_in_its_shape():
    result = hs.Problem((C * X).sum(), [X.sum(axis=0) <= 3]).solve(start={X: np.zeros((3, 4))})
    assert np.array_equal(result[X], np.sign(C))


def test_a_frame_on_either_side_of_a_product():
    frame = pd.DataFrame(B)
    result = hs.Problem((V @ frame).sum() + (pd.Series(C[0]) * V).sum()).solve()
    assert result.objective == pytest.approx(np.abs(B.sum(axis=1) + C[0]).sum())
    with pytest.raises(InputError, match=r"frame.to_numpy\(\) @ x"):
        frame.T @ V


def test_an_array_of_scalars_still_adds_up():
    assert hs.Problem(np.array([V[0], V[1]]).sum()).solve().objective == 2


def test_a_star_import_keeps_pythons_all_and_any():
    assert not {"all", "any"} & set(hs.__all__)
    assert {"all", "any"} <= set(dir(hs))


@pytest.mark.parametrize("method", ["full_mip", "idsa_pip"])
def test_a_binary_variable_times_a_step(method):
    prices, x = np.array([3.0, -2.0, 4.0, 1.0]), hs.Variable(lower=0, upper=4)
    sold = Z * hs.step([1, 2, 3, 4] - x)
    result = hs.Problem(prices @ sold + 1.5 * x, [Z.sum() == 3]).solve(method)
    best = max(
        prices @ (np.array(z) * (np.arange(1, 5) >= at)) + 1.5 * at
        for z, at in product(product([0, 1], repeat=4), range(5))
        if sum(z) == 3
    )
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))


@pytest.mark.parametrize(("solver", "unit"), [("highs", 1), ("highs", 1e4), ("gurobi", 1e-4)])
def test_least_squares_with_few_nonzeros_is_proved(solver, unit):
    design, x = RANDOM.normal(size=(30, 6)), hs.Variable(6, -4, 4)
    target = design @ [2, -1, 0.5, 0.4, 0, 0] + RANDOM.normal(size=30)
    best = min(np.linalg.lstsq(design[:, s], target)[1][0] for s in combinations(range(6), 3))
    error = hs.sum_squares(unit * (design @ x - target))
    result = hs.Problem(minimize=error, subject_to=[hs.step(x != 0).sum() <= 3]).solve(
        solver=solver
    )
    assert (result.status, np.count_nonzero(result[x])) == ("optimal", 3)
    assert result.objective == pytest.approx(unit**2 * best, rel=1e-5)
    assert result.bound <= unit**2 * best * (1 + 1e-7)


def test_mean_variance_without_steps_or_bounds():
    returns, x = RANDOM.normal(0.1, 1, (40, 4)), hs.Variable(4)
    means = returns.mean(axis=0)
    result = hs.Problem(means @ x - hs.sum_squares(returns @ x) / 40).solve()
    best = means @ np.linalg.solve(returns.T @ returns / 40, means) / 4
    assert result.objective == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda: X.sum(axis=2), r"axis=2 does not fit the shape \(3, 4\)"),
        (lambda: X.reshape(5), r"does not fit the shape \(3, 4\)"),
        (lambda: hs.concatenate([X, V]), r"\(3, 4\) and \(4,\)"),
        (lambda: X @ A, r"Shapes \(3, 4\) and \(5, 3\)"),
        (lambda: hs.Variable((2, 0)), "size of a variable"),
        (lambda: hs.Variable((2, 3), lower=[0, 0]), r"shape \(2, 3\)"),
        (lambda: hs.all(X), "comparisons, steps or binary"),
        (lambda: hs.maximum(X, V, axis=0), "one expression"),
        (lambda: (X >= 0) + V, r"hs.step\(a >= b\)"),
        (lambda: V * (Z + V), "product of variables"),
        (lambda: V**3, "only power"),
        (lambda: hs.sum_squares(abs(V)), "affine"),
        (lambda: hs.step(1 - hs.sum_squares(V)), "norm cannot stand inside a step"),
        (lambda: hs.Problem(V.sum(), [hs.sum_squares(V) >= 1]), "not convex"),
        (lambda: hs.Problem(hs.sum_squares(V)), "concave"),
        (lambda: np.exp(V), "numpy.exp does not work"),
        (lambda: np.all(hs.step(V)), "hs.all"),
        (lambda: np.count_nonzero(V), r"hs.step\(x != 0\)"),
        (lambda: np.ones(4).__iadd__(V), "not a \\+= x"),
    ],
)
def test_refusals_give_the_right_spelling(write, message):
    with pytest.raises(InputError, match=message):
        write()
