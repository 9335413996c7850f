"""Problems that can be solved by hand."""

import numpy as np
import pytest
from scipy import sparse

import hspipe as hs
from hspipe.errors import InputError

METHODS = ["full_mip", "pip", "isa_pip", "idsa", "idsa_pip"]


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
@pytest.mark.parametrize("method", METHODS)
def test_a_supremum_that_is_not_attained(method, solver):
    x = hs.Variable(lower=-1, upper=1)
    problem = hs.Problem(maximize=x - 5 * hs.step(x))
    result = problem.solve(method, solver, start={x: -0.5})
    assert -1.1e-5 < result[x] < 0
    assert result.objective == result[x]
    assert result.certificate.negative_term_at_zero
    assert not result.certificate.local_maximizer


@pytest.mark.parametrize("method", METHODS)
def test_a_local_maximizer_is_certified(method):
    x = hs.Variable(lower=0, upper=4)
    result = hs.Problem(maximize=3 * hs.step(1 - x) + x / 2 - hs.step(x - 3)).solve(method)
    assert (result[x], result.objective) == (1, 3.5)
    assert result.certificate.last_subproblem_optimal
    assert result.certificate.local_maximizer


def test_tied_pieces_or_a_proximal_pull_prevent_the_certificate():
    x = hs.Variable(lower=-1, upper=1)
    tied = hs.Problem(maximize=hs.step(abs(x) - 0.5) - 9 * abs(x)).solve("idsa")
    assert tied[x] == 0
    assert not tied.certificate.pieces_unique
    assert not tied.certificate.local_maximizer
    settings = hs.MethodSettings(proximal_weight=100)
    held_back = hs.Problem(maximize=x + hs.step(x + 0.5)).solve(settings, start={x: 0})
    assert 0 < held_back[x] < 0.1
    assert not held_back.certificate.local_maximizer


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
def test_proximal_steps_and_the_step_test(solver):
    x = hs.Variable(lower=0, upper=10)
    problem = hs.Problem(maximize=x + hs.step(9 - x))
    slow = {"name": "idsa", "proximal_weight": 2.0}
    result = problem.solve(hs.MethodSettings(**slow), solver, start={x: 0})
    assert [i.step_length for i in result.history[1:]] == pytest.approx([0.5] * 4, abs=5e-3)
    stopped = problem.solve(hs.MethodSettings(**slow, step_tolerance=0.6), solver, start={x: 0})
    assert (stopped.stop_reason, len(stopped.history)) == ("step_tolerance", 2)


def test_trying_all_pieces_escapes_where_the_first_does_not():
    x = hs.Variable(lower=-0.2, upper=1)
    problem = hs.Problem(maximize=hs.step(hs.maximum(-x, x) - 0.5))
    results = {
        choice: problem.solve(hs.MethodSettings(name="idsa", piece_choice=choice), start={x: 0})
        for choice in ("first", "all")
    }
    assert (results["first"].objective, results["all"].objective) == (0, 1)


def test_full_mip_reports_bound_gap_and_time():
    x = hs.Variable(lower=0, upper=4)
    result = hs.Problem(maximize=np.array([2, -1, 3]) @ hs.step(x - [1, 2, 3])).solve(
        "full_mip", start={x: 0}
    )
    assert (result.status, result.objective, result.gap) == (
        "optimal",
        4,
        pytest.approx(0, abs=1e-6),
    )
    assert result.bound == pytest.approx(4)
    assert 0 < result.seconds_to_best <= result.seconds


def test_infeasibility_is_claimed_only_when_proved():
    x = hs.Variable(lower=0, upper=1)
    clash = hs.Problem(x, [hs.step(x - 0.5) + hs.step(0.5 - x, open=True) >= 2]).solve()
    assert (clash.status, clash.objective, clash.violation) == ("infeasible", None, 1)
    sliver = hs.step(x - 0.5, open=True) * hs.step(0.500001 - x, open=True)
    thin = hs.Problem(x, [sliver >= 1]).solve("full_mip")
    assert thin.status == "feasible"
    assert 0.5 < thin[x] < 0.500001
    empty = hs.Problem(hs.step(x), [x >= 2]).solve()
    assert empty.status == "infeasible"
    with pytest.raises(InputError, match="no point"):
        empty[x]


def test_concave_part_l1_bound_equality_and_integers():
    x, n = hs.Variable(2, lower=-3, upper=3), hs.Variable(lower=0, upper=9.5, integer=True)
    problem = hs.Problem(
        maximize=hs.minimum(x[0], 2 * x[1]) + 2 * hs.step(n - 2.5) - n / 10,
        subject_to=[hs.norm1(x) <= 3, hs.step(x - 0.5).sum() == 2],
    )
    result = problem.solve()
    assert result[x] == pytest.approx([2, 1])
    assert result[n] == 3
    assert result.objective == pytest.approx(3.7)


def test_minimize_and_an_unbounded_variable_outside_steps():
    x, cost = hs.Variable(lower=0, upper=2), hs.Variable()
    result = hs.Problem(
        minimize=cost + 3 * hs.step(1 - x, open=True), subject_to=[cost >= x]
    ).solve()
    assert result.objective == pytest.approx(1)
    assert result.history[-1].objective == result.objective
    with pytest.raises(InputError, match="objective is unbounded"):
        hs.Problem(maximize=cost + hs.step(x)).solve()


@pytest.mark.parametrize("wrap", [np.array, sparse.csr_array, sparse.coo_matrix])
def test_dense_and_sparse_data(wrap):
    x = hs.Variable(2, lower=-1, upper=1)
    hit = hs.step(wrap(np.array([[1.0, 0], [0, 1], [-1, -1]])) @ x - 0.5)
    result = hs.Problem(maximize=[1, 1, 3] @ hit).solve()
    assert result.objective == 4
    assert result[hit].sum() == 2


def test_products_of_sums_and_complements():
    x = hs.Variable(2, lower=-1, upper=1)
    a, b = hs.step(x), hs.step(x[::-1] - 0.5, open=True)
    expression = ((2 - a) * (3 * b + a.sum())).sum() + a @ b
    for point in ([0, 0.5], [-1, 1], [1, 1], [-1, -1]):
        u, v = np.array(point) >= 0, np.array(point)[::-1] > 0.5
        result = hs.Problem(expression, [x == point]).solve("full_mip")
        assert result.objective == ((2 - u) * (3 * v + u.sum())).sum() + (u & v).sum()
        assert result.history[0].surrogate_objective == result.objective


def test_nested_and_scaled_extrema_expand_rightly():
    random = np.random.default_rng(0)
    x = hs.Variable(3, lower=-1, upper=1)
    inner = np.array([2, -1, 0]) * hs.maximum(x, hs.minimum(x[0], -x)) - hs.norm1(x[:2]) + 0.7
    task = hs.Problem(np.array([1, -2, 4]) @ hs.step(inner))._task.problem
    for point in random.uniform(-1, 1, (200, 3)):
        value = [2, -1, 0] * np.maximum(point, np.minimum(point[0], -point))
        expected = np.array([1, -2, 4]) @ (value - abs(point[:2]).sum() + 0.7 >= 0)
        assert task.totals(point, task.terms.hold(point))[0] == expected


def test_bands_in_a_box_reach_the_full_optimum_from_an_infeasible_start():
    random = np.random.default_rng(1)
    A, b = random.normal(size=(70, 2)), random.normal(size=70)
    x = hs.Variable(2, lower=-3, upper=3)
    problem = hs.Problem(x.sum(), [hs.step(2 + b - A @ x).sum() >= 63])
    banded = problem.solve(hs.MethodSettings(band_size=10), start={x: 3})
    assert banded.history[0].violation > 0
    assert banded.history[1].band_size == 10
    assert banded.objective == pytest.approx(problem.solve("full_mip").objective, abs=1e-5)
    assert (2 + b - A @ banded[x] >= 0).sum() >= 63


X, FREE = hs.Variable(3, lower=-1, upper=1), hs.Variable(3, name="free")


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda: hs.Problem(hs.step(FREE).sum()), "variable 'free' is unbounded"),
        (lambda: hs.Problem(hs.step(hs.minimum(X, FREE)).sum(), [FREE >= X]), "unbounded"),
        (lambda: X * X, "product of variables"),
        (lambda: X @ X, "product of variables"),
        (lambda: X * (X * hs.step(X)), "product of variables"),
        (lambda: X / X, "divided only by"),
        (lambda: np.ones((2, 4)) @ X, r"Shapes \(2, 4\) and \(3,\)"),
        (lambda: X + np.ones(2), r"Shapes \(3,\) and \(2,\)"),
        (lambda: X + np.nan, "NaN"),
        (lambda: hs.step(hs.step(X)), "inside a step"),
        (lambda: hs.step(hs.norm1(np.ones((30, 3)) @ X)), "past the limit of 2,000"),
        (lambda: hs.Problem(X.sum(), [hs.norm1(X) >= 1]), "not convex"),
        (lambda: 0 <= X <= 1, "two constraints"),
        (lambda: hs.Problem(X.sum(), [X > 0]), "open=True"),
        (lambda: hs.Problem(maximize=hs.maximum(X)), "concave"),
        (lambda: hs.Problem(maximize=X), "scalar"),
        (lambda: hs.Problem(X.sum(), [True]), "not a constraint"),
        (lambda: hs.Variable(2, lower=1, upper=0), "No value lies"),
        (lambda: hs.Problem(X.sum()).solve("idsa-pip"), "Did you mean 'idsa_pip'"),
        (lambda: hs.Problem(X.sum()).solve(time_limit=-1), "time_limit"),
        (lambda: hs.Problem(X.sum()).solve(start={FREE: 0}), "no variable of this problem"),
        (lambda: hs.MethodSettings(epsilons=(1e-3, 1e-2)), "decreasing"),
    ],
)
def test_refusals_name_their_cause(write, message):
    with pytest.raises(InputError, match=message):
        write()


@pytest.mark.parametrize(("inner", "weight"), [(1e-6, 1), (1, 1e-15), (1e3, 1e9)])
def test_units_do_not_change_the_answer(inner, weight):
    random = np.random.default_rng(0)
    A, b, w = random.normal(size=(14, 3)), random.normal(size=14), random.integers(-5, 6, 14)
    plain, scaled = (
        hs.Problem(v * w @ hs.step(u * (A @ X - b))).solve("full_mip", start={X: 0})
        for u, v in ((1, 1), (inner, weight))
    )
    assert scaled.status == plain.status == "optimal"
    assert scaled.objective / weight == pytest.approx(plain.objective)
    assert scaled.bound >= scaled.objective


def test_small_units_do_not_hide_a_feasible_set():
    x = hs.Variable(lower=0, upper=1)
    inside = hs.step(1e-4 * (x - 0.3001), open=True) * hs.step(1e-4 * (0.3009 - x), open=True)
    assert 0.3001 < hs.Problem(x, [inside >= 1]).solve(start={x: 0})[x] < 0.3009


def test_a_gentle_slope_is_no_local_maximum():
    x = hs.Variable(lower=0, upper=1)
    problem = hs.Problem(1e-4 * x - 2 * hs.step(x - 0.9))
    result = problem.solve(hs.MethodSettings(proximal_weight=1.0), start={x: 0.2})
    assert result[x] < 0.5
    assert not result.certificate.local_maximizer


def test_huge_bounds_get_a_warning():
    with pytest.warns(UserWarning, match="Tighten the bounds"):
        hs.Problem(hs.step(hs.Variable(lower=-1e9, upper=1e9)))
