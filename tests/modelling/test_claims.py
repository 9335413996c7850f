"""Small problems on which a careless solve says something false. Each asserts the right value."""

import copy
import math
import pickle
from functools import partial

import numpy as np
import pytest

import hspipe as hs
from hspipe.errors import InputError
from tests.draws import draw_count
from tests.rescaled_problems import checked

pytestmark = pytest.mark.filterwarnings("ignore:A function inside a step ranges")

BATCH = 50  # enough draws to judge the share of them that is proved
BATCH_STARTS = range(0, draw_count(BATCH), BATCH)


@pytest.fixture(params=["highs", "gurobi"])
def solver(request):
    return request.param


@pytest.mark.parametrize("first", BATCH_STARTS)
def test_every_claim_holds_in_any_units(first):
    outcomes = [checked(seed) for seed in range(first, first + BATCH)]
    proved = [
        status in ("optimal", "infeasible") for name, status in outcomes if name == "full_mip"
    ]
    assert np.mean(proved) > 0.85


@pytest.mark.parametrize("first", BATCH_STARTS)
def test_every_claim_holds_with_tiny_numbers_for_zeros(first):
    outcomes = [checked(seed, dusty=True) for seed in range(first, first + BATCH)]
    assert np.mean([status in ("optimal", "infeasible") for _, status in outcomes]) > 0.7


@pytest.mark.parametrize("method", ["full_mip", "idsa_pip"])
def test_a_lone_feasible_corner_is_not_rounded_away(method, solver):
    u, v = hs.Variable(lower=0, upper=0.02), hs.Variable(lower=-2e-5, upper=2e-5)
    corner = 1e5 * (2 + u / 0.01 - v / 1e-5) == 0
    result = hs.Problem(hs.step(v - u) + hs.step(u - 0.01), [corner]).solve(method, solver)
    assert result.objective == 1


def test_a_row_that_only_tiny_numbers_could_meet_does_not_fail_the_solver():
    assert checked(368, dusty=True)[1] == "infeasible"


@pytest.mark.parametrize("tiny", [1e-9, 1e-12, 1e-16, 1e-22, -1e-22, 1e-300])
@pytest.mark.parametrize("place", ["norm", "bound", "side", "step", "coefficient", "cost"])
def test_a_tiny_number_gives_no_false_optimum(tiny, place, solver):
    """The best trade moves 0.2 from the first asset to the last, and earns 0.26."""

    def zero(where):
        return tiny * (where == place)

    shares = hs.Variable(5, lower=-abs(zero("bound")), upper=1)
    before = np.array([0.5, 0.5, *[zero("norm")] * 3])
    turnover = hs.norm1(shares - before + zero("coefficient") * shares[::-1])
    limits = [shares.sum() == 1, turnover <= 0.4, shares >= -abs(zero("side"))]
    limits.append(hs.step(shares > abs(zero("step"))).sum() <= 3)
    gain = np.array([zero("cost"), 0.2, 0.4, 0.6, 0.8]) @ shares
    result = hs.Problem(gain, limits).solve(solver=solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(0.26))


@pytest.mark.parametrize("seed", [2105, 4939], ids=["a tiny margin in presolve", "a tiny big-M"])
def test_draws_that_can_mislead_a_solver(seed):
    assert checked(seed)[1] == "optimal"


def test_a_tiny_coefficient_in_a_step_is_not_dropped(solver):
    x = hs.Variable(lower=0, upper=1e10)
    assert (
        hs.Problem(hs.step(x / 1e9 - 7) * hs.step(7.1 - x / 1e9)).solve(solver=solver).objective
        == 1
    )


def test_a_tiny_coefficient_in_a_constraint_proves_no_infeasibility(solver):
    z = hs.Variable(lower=0, upper=1e6)
    assert hs.Problem(hs.step(z - 5), [1e-9 * z >= 8e-4]).solve(solver=solver).objective == 1


def test_a_tiny_cost_is_not_ignored(solver):
    v = hs.Variable(2, lower=0, upper=1e6)
    problem = hs.Problem(5e-8 * v[0] + 1e-9 * v[1] + hs.step(v[1] - 1e5), [v.sum() <= 1e6])
    assert problem.solve(solver=solver, start={v: 0}).objective == pytest.approx(1.0451)


def test_a_mean_ties_as_written(solver):
    x = hs.Variable(10, lower=0, upper=1, integer=True)
    most = hs.step(x.mean() - 0.8)
    assert hs.Problem(x.sum(), [most <= 0]).solve(solver=solver).objective == 7
    assert hs.Problem(minimize=x.sum(), subject_to=[most >= 1]).solve(solver=solver).objective == 8


def test_a_quotient_ties_as_written(solver):
    k = hs.Variable(lower=0, upper=49, integer=True)
    assert hs.Problem(k - 100 * hs.step(k / 49 - 1)).solve(solver=solver).objective == 48


def test_the_answer_is_off_the_edge_so_that_numpy_agrees(solver):
    means, spreads = np.linspace(0.002, 0.02, 6), np.linspace(0.005, 0.08, 6)
    returns = np.random.default_rng(15).normal(means, spreads, (20, 6))
    x = hs.Variable(6, 0, 1)
    limits = [x.sum() == 1, hs.step(returns @ x + 0.02).sum() >= 19]
    result = hs.Problem(returns.mean(0) @ x, limits).solve(solver=solver, start={x: np.eye(6)[0]})
    assert (returns @ result[x] + 0.02 >= 0).sum() >= 19


def test_an_absolute_value_near_a_short_decimal_is_feasible(solver):
    n = hs.Variable(lower=0, upper=5, integer=True)
    result = hs.Problem(minimize=abs(0.1 * n), subject_to=[hs.step(n - 3) >= 1]).solve(
        solver=solver
    )
    assert result.objective == pytest.approx(0.3)


def test_a_steep_variable_does_not_hide_a_gain_in_another(solver):
    x, y = hs.Variable(lower=0, upper=1), hs.Variable(lower=0, upper=1)
    problem = hs.Problem(2e4 * y + x + hs.step(0.9 - x))
    result = problem.solve(hs.MethodSettings(proximal_weight=10.0), solver, start={x: 0.1, y: 1})
    assert not result.certificate.local_maximizer or result[x] == pytest.approx(0.9)


def test_a_bound_is_a_bound_on_the_problem_as_written(solver):
    x = hs.Variable(lower=0, upper=1)
    result = hs.Problem(x + 10 * hs.step(x - 1e-6) - 10 * hs.step(x - 5e-6)).solve(solver=solver)
    assert result.bound is None or result.bound >= 10
    assert result.status != "optimal" or result.objective >= 10


def test_max_min_is_not_unbounded(solver):
    x, t, cuts = hs.Variable(lower=0, upper=100), hs.Variable(), np.arange(100.0)
    limits = [t <= hs.step(x - cuts).sum(), t <= hs.step(cuts - x).sum()]
    assert hs.Problem(t, limits).solve(solver=solver).objective == pytest.approx(50)


def test_a_cheap_residual_is_not_unbounded(solver):
    x, y = hs.Variable(lower=0, upper=100), hs.Variable(lower=0)
    problem = hs.Problem(y, [1e-6 * y + hs.step(x - 50) <= 1, hs.step(x - 90) >= 1])
    assert problem.solve("full_mip", solver, start={x: 0}).objective == pytest.approx(0, abs=1e-3)


def test_the_unit_of_money_does_not_matter(solver):
    returns = np.random.default_rng(0).normal([0.002, 0.01, 0.02], [0.005, 0.03, 0.08], (150, 3))
    held = hs.Variable(3, lower=0, upper=1e6)
    limits = [held.sum() == 1e6, hs.step(returns @ held + 2e4).mean() >= 0.95]
    result = hs.Problem(returns.mean(0) @ held, limits).solve(
        solver=solver, start={held: [0, 0, 1e6]}
    )
    assert result.objective == pytest.approx(9825.07, abs=0.1)


def test_a_union_of_boxes_is_not_too_large(solver):
    """It is already "some branch has all its rows", and its complement is never needed."""
    u, v = hs.Variable(8, 0, 10), hs.Variable(8, 0, 10)
    spots = np.array([1.0, 5.0, 9.0])
    boxes = (1 - hs.maximum(abs(u[k] - spots), abs(v[k] - spots)) for k in range(8))
    assert hs.Problem(hs.step(hs.maximum(*boxes)).sum()).solve(solver=solver).objective == 3


def test_a_failing_solver_is_not_called_converged(solver):
    random, x = np.random.default_rng(0), hs.Variable(3, lower=-1, upper=1)
    problem = hs.Problem(hs.step(random.normal(size=(30, 3)) @ x - random.normal(size=30)).sum())
    start = {x: np.zeros(3)}
    assert problem.solve(solver=solver, start=start).objective == 22
    threaded = hs.SolverSettings(solver, options={"threads": 2})
    assert problem.solve(solver=threaded, start=start).objective == 22


def test_numpy_functions_work_or_refuse():
    x = hs.Variable(2, lower=0, upper=1)
    result = hs.Problem(np.sum(np.dot(np.arange(6).reshape(3, 2), x)) + np.mean(x)).solve()
    assert (result.objective, np.shape(x)) == (16, (2,))
    distance = hs.Problem(minimize=np.linalg.norm(x - [4, 5]))
    assert distance.solve().objective == pytest.approx(5)
    cubic_norm = partial(np.linalg.norm, ord=3)
    for call in (np.cumprod, cubic_norm, np.median, lambda x: np.where([True, False], x, 0)):
        with pytest.raises(InputError, match="does not work on an expression"):
            call(x)


@pytest.mark.parametrize("unit", [1e-9, 1e-3, 1, 1e10])
def test_variables_without_bounds_take_their_units_from_their_rows(unit, solver):
    x, paid, owed = hs.Variable(lower=0, upper=4), hs.Variable(lower=0), hs.Variable()
    limits = [paid >= unit * x, owed >= 2 * paid]
    result = hs.Problem(5 * hs.step(x - [1, 2, 3.9]) @ [1, 1, 0.1] - owed / unit, limits).solve(
        solver=solver, start={x: 0}
    )
    assert (result.status, result.objective) == ("optimal", pytest.approx(6))


@pytest.mark.parametrize("upper", [1e3, 1e6, 1e10])
def test_loose_bounds_hide_no_window(upper, solver):
    x, cost = hs.Variable(lower=0, upper=upper), hs.Variable(lower=0, upper=1e15)
    gain = hs.step(x - 0.3) - hs.step(x - 0.5)
    assert hs.Problem(gain).solve(solver=solver, start={x: 0}).objective == 1
    result = hs.Problem(gain - cost, [cost >= x]).solve(solver=solver, start={x: 0})
    assert result.objective == pytest.approx(0.7, abs=1e-3)


def test_a_range_far_from_zero(solver):
    second = hs.Variable(lower=1.7e9, upper=1.7e9 + 60)
    gain = hs.step(second - 1.7e9 - np.array([10, 20.5, 21])) @ [1, 2, -3]
    result = hs.Problem(gain).solve(solver=solver, start={second: 0})
    assert (result.status, result.objective) == ("optimal", 3)


@pytest.mark.parametrize("upper", [1e6, 1e10])
def test_a_whole_number_with_a_wide_range(upper, solver):
    k = hs.Variable(lower=0, upper=upper, integer=True)
    inside = hs.step(10 * k / upper - 7) * hs.step(7.1 - 10 * k / upper)
    result = hs.Problem(inside + k / upper).solve(solver=solver, start={k: 0})
    assert result.objective == pytest.approx(1.71)


@pytest.mark.parametrize("heavy", [1e6, 1e9, 1e12])
def test_a_heavy_weight_does_not_hide_a_light_one(heavy, solver):
    x = hs.Variable(2, lower=0, upper=1)
    light = hs.step(x[1] - [0.3, 0.6]) @ [1, -1]
    for large in (heavy * x[0], heavy * hs.step(x[0] - 0.5)):
        assert hs.Problem(large + light).solve(solver=solver, start={x: 0}).objective == heavy + 1


def test_a_small_constraint_is_not_met_by_tolerance(solver):
    x = hs.Variable(lower=0, upper=1)
    assert hs.Problem(x, [1e-13 * x <= 5e-14]).solve(solver=solver, start={x: 1})[x] == 0.5
    assert hs.Problem(x, [1e-13 * x >= 2e-13]).solve(solver=solver).status == "infeasible"


@pytest.mark.parametrize("count", [3, 6, 7, 10, 49])
def test_a_constraint_that_is_met_exactly_is_not_lost_to_rounding(count, solver):
    x = hs.Variable(lower=0, upper=1)
    always = hs.step(x + np.arange(1, count + 1))
    problem = hs.Problem(x - hs.step(x - 0.5) / 4, [0.1 * always.mean() >= 0.1])
    result = problem.solve("full_mip", solver, start={x: 0})
    assert (result.status, result.objective) == ("optimal", 0.75)


def test_violations_are_in_their_authors_units():
    x = hs.Variable(lower=0, upper=1)
    result = hs.Problem(x, [1e6 * hs.step(x - 2) >= 1e6]).solve()
    assert result.violation == result.history[0].violation == 1e6


@pytest.mark.parametrize("open", [False, True])
@pytest.mark.parametrize(("slope", "offset"), [(0.1, 0.3), (0.3, 0.9), (-0.1, -0.3), (-0.3, -0.9)])
def test_a_rounded_tie_falls_as_it_does_in_numpy(slope, offset, open, solver):
    n, every = hs.Variable(lower=0, upper=6, integer=True), np.arange(7)
    holds = (np.greater if open else np.greater_equal)(slope * every - offset, 0)
    for weight, cost in ((10, 1), (10, -1), (-10, 1), (-10, -1)):
        problem = hs.Problem(cost * n + weight * hs.step(slope * n - offset, open))
        result = problem.solve(solver=solver, start={n: 0})
        assert (result.status, result.objective) == ("optimal", max(cost * every + weight * holds))


def test_a_tie_that_rounding_forbids_is_given_up(solver):
    x = hs.Variable(lower=0, upper=3)
    gain = 5 * hs.step(0.3 * x - 0.9) + hs.step(1 - x) - x / 10
    assert hs.Problem(gain + x / 5).solve(solver=solver, start={x: 2}).objective == pytest.approx(
        1.1
    )


@pytest.mark.parametrize("at", [0.1 * 3, math.pi * 1e-9, math.e * 1e9])
def test_a_forced_tie_is_met_exactly(at, solver):
    x = hs.Variable(lower=0, upper=7 * at)
    assert hs.Problem(hs.step(x - at) * hs.step(at - x)).solve(solver=solver, start={x: 0})[x] == at


@pytest.mark.parametrize("seed", range(6))
def test_no_order_of_summing_changes_the_count(seed, solver):
    random, x = np.random.default_rng(seed), hs.Variable(4, lower=-1, upper=1)
    A, b = random.normal(size=(16, 4)), random.uniform(0.2, 1, 16)
    met = hs.step(b - A @ x).sum()
    problem = (
        hs.Problem(x.sum(), [met >= 14]) if seed % 2 else hs.Problem(met + hs.step(A @ x - 1).sum())
    )
    result = problem.solve(hs.MethodSettings(band_size=6), solver, start={x: 0})
    assert np.abs(b - A @ result[x]).min() > 1e-10


def test_a_long_sum_is_evaluated_and_copied_without_recursion():
    x = hs.Variable(lower=0, upper=1)
    total, expected = x, 1.0
    for _ in range(1500):
        total, expected = total + 0.1, expected + 0.1
    problem = hs.Problem(total)
    for same in (problem, copy.deepcopy(problem), pickle.loads(pickle.dumps(problem))):
        assert same.solve().objective == expected
    assert pickle.loads(pickle.dumps(total)).shape == ()


def test_data_changed_later_does_not_change_the_problem():
    x, A, b = hs.Variable(2, lower=0, upper=1), np.eye(2), np.full(2, 0.5)
    problem = hs.Problem(hs.step(A @ x - b).sum())
    A[:], b[:] = 0, 9
    assert problem.solve().objective == 2


@pytest.mark.parametrize("method", ["full_mip", "idsa", "idsa_pip"])
@pytest.mark.parametrize("width", [1e-9, 4e-6, 1e-3])
def test_a_proof_is_confirmed_below_the_last_epsilon(method, width, solver):
    x = hs.Variable(lower=0, upper=1)
    problem = hs.Problem(x + 10 * hs.step(x - width) - 10 * hs.step(x - 2 * width))
    result = problem.solve(hs.MethodSettings(name=method, epsilons=(0.01,)), solver, start={x: 1})
    assert result.status != "optimal" or result.objective >= 10
    assert result.bound is None or result.bound >= 10
    if width > 1e-7:
        assert result.status == "optimal"
        assert 0 < result.resolution <= 1e-7


def test_only_a_proof_or_a_bound_has_a_resolution():
    x = hs.Variable(lower=0, upper=1)
    assert hs.Problem(hs.step(x - 0.5)).solve().resolution == 0
    idle = hs.Problem(x - hs.step(x - 0.5)).solve(hs.MethodSettings(work_limit=0))
    assert (idle.status, idle.bound, idle.resolution) == ("feasible", None, None)


@pytest.mark.parametrize("steep", [1e2, 1e6, 1e12])
def test_no_slope_is_steep_enough_to_hide_another(steep):
    x, y = hs.Variable(lower=0, upper=1), hs.Variable(lower=0, upper=1)
    problem = hs.Problem(steep * y + x + hs.step(0.9 - x))
    result = problem.solve(hs.MethodSettings(proximal_weight=10.0), start={x: 0.1, y: 1})
    assert result[x] < 0.8
    assert not result.certificate.local_maximizer


def test_a_complement_that_is_needed_is_still_refused():
    u, v = hs.Variable(8, 0, 10), hs.Variable(8, 0, 10)
    covered = hs.step(hs.maximum(*(1 - hs.maximum(abs(u[k]), abs(v[k])) for k in range(8))))
    with pytest.raises(InputError, match="past the limit of 2,000"):
        hs.Problem(minimize=covered)
