"""The moves that build a point anew, each alone against the method that people use for the job."""

from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import hspipe as hs
from benchmarks.general_applications import Hierarchy, LeastQuantile, PolicyTree, Rebalancing
from hspipe.methods.partial_ip import Penalties, build, needed_rows
from hspipe.methods.screening import Band
from hspipe.problem.row_scaling import RowScaling
from hspipe.search.annealing import Annealer, Cooling


def solved(problem, moves, work):
    result = problem.solve(hs.MethodSettings(moves=moves, work_limit=work), time_limit=None)
    assert result.violation == 0
    return result


@pytest.mark.parametrize(
    ("case", "move", "work"),
    [
        (Hierarchy(5, rows=150, mains=10), "swap", 0.2),
        (LeastQuantile(5, rows=400, features=5), "subsets", 0.3),
        (PolicyTree(5, rows=300, features=3), "growth", 0.8),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_one_move_alone_matches_the_usual_method(case, move, work):
    problem, x = case.model()
    result, sense = solved(problem, [move], work), 1 if case.maximizes else -1
    (peer,) = case.peers().values()
    assert case.evaluate(result[x]) == (pytest.approx(result.objective), True)
    assert sense * result.objective >= sense * case.evaluate(peer(np.inf)[0])[0] - 1e-6


def test_swaps_find_the_best_groups_under_an_equality():
    random, x = np.random.default_rng(0), hs.Variable((9, 2), -9, 9)
    A, b = random.normal(size=(80, 18)) + random.normal(size=(80, 1)), random.normal(size=80)
    limits = [hs.any(x != 0, axis=1).sum() <= 3, x.sum() == 1]
    problem = hs.Problem(minimize=hs.sum_squares(A @ x.flatten() - b), subject_to=limits)

    def error(groups):
        first, *others = A.reshape(80, 9, 2)[:, groups].reshape(80, 6).T
        return np.linalg.lstsq((others - first).T, b - first)[1][0]

    best = min(error(list(groups)) for groups in combinations(range(9), 3))
    assert solved(problem, ["swap"], 0.3).objective == pytest.approx(best)


def test_swaps_leave_a_dense_start_with_far_more_variables_than_rows():
    returns, x = np.random.default_rng(0).normal(size=(20, 300)), hs.Variable(300, -1, 2)
    limits = [hs.step(x != 0).sum() <= 2, x.sum() == 1]
    error = hs.sum_squares(returns @ x - returns[:, :2].mean(axis=1))
    method = hs.MethodSettings(moves=["swap"], work_limit=0.1)
    result = hs.Problem(minimize=error, subject_to=limits).solve(method, start={x: 1 / 300})
    assert result[x][:2] == pytest.approx([0.5, 0.5], abs=1e-4)


def test_subsets_fit_a_repeated_column_in_rows_of_very_different_lengths():
    A, x = np.random.default_rng(0).normal(size=(300, 4)), hs.Variable(4, -3, 3)
    A[:, 3] = A[:, 2]
    b = A.sum(axis=1)
    A[100:] *= 1e-4  # no point in the bounds fits these
    problem = hs.Problem(hs.step(abs(A @ x - b) <= 1e-4).sum())
    assert solved(problem, ["subsets"], 0.1).objective >= 100


def test_relocation_takes_a_square_from_a_small_cluster_to_a_large_one_far_away():
    random, centres = np.random.default_rng(0), hs.Variable((3, 2), 0, 100)
    clusters = np.array([[10, 10], [90, 10], [10, 90], [90, 90]])
    points = np.repeat(clusters, [30, 40, 50, 60], axis=0) + random.uniform(-0.8, 0.8, (180, 2))
    inside = [hs.all(abs(points - centres[k]) <= 1, axis=1) for k in range(3)]
    problem = hs.Problem(hs.any(inside, axis=0).sum())
    method = hs.MethodSettings(moves=["relocation"], work_limit=0.5)
    result = problem.solve(method, start={centres: clusters[:3]}, time_limit=None)
    assert (result.start_objective, result.objective) == (120, 150)


def test_a_portfolio_that_no_lp_makes_feasible_is_found_near_the_relaxation():
    case = Rebalancing(1, assets=400, most=24)
    problem, x = case.model()
    result = solved(problem, ["full_ip"], 1.0)
    assert case.evaluate(result[x]) == (pytest.approx(result.objective), True)


def test_perspective_cuts_charge_the_relaxation_for_selling_a_holding():
    """Keeping one of three equal holdings trades 4/3. Without cuts, a relaxation trades nothing."""
    x = hs.Variable(3, 0, 1)
    limits = [x.sum() == 1, hs.step(x > 0).sum() <= 1]
    stated = hs.Problem(minimize=hs.norm1(x - 1 / 3), subject_to=limits)
    band = Band.full(stated._task.problem, stated._task.settled(np.zeros(6)), 1e-5)
    ip = build(band, needed_rows(band), Penalties())
    program = ip.program
    rows = LinearConstraint(program.matrix, program.row_lower, program.row_upper)
    relaxed = milp(-program.gain, constraints=rows, bounds=Bounds(program.lower, program.upper))
    assert relaxed.fun / ip.scale == pytest.approx(4 / 3)
    assert stated.solve().objective == pytest.approx(4 / 3)


def test_the_walk_finds_the_best_whole_numbers_with_factors_squares_and_a_cone():
    random, x = np.random.default_rng(1), hs.Variable(4, -3, 3, integer=True)
    A, b, C = (
        random.integers(-3, 4, (40, 4)),
        random.integers(-3, 4, 40),
        random.normal(size=(5, 4)),
    )
    revenue = (random.integers(0, 3, (40, 4)) @ (x + 3)) @ hs.step(A @ x >= b)
    task = hs.Problem(revenue - 9 * hs.sum_squares(C @ x - 1), [hs.norm2(x - 0.5) <= 3.3])._task
    problem, padding = task.problem, np.zeros(len(task.problem.domain.lower) - 4)
    grid = np.stack(np.meshgrid(*[np.arange(-3.0, 4)] * 4), -1).reshape(-1, 4)
    grid = grid[np.linalg.norm(grid - 0.5, axis=1) <= 3.3]
    points = [task.settled(np.append(point, padding)) for point in grid]
    annealer = Annealer(RowScaling(problem), np.zeros(len(problem.terms.offset)))
    found = annealer.annealed(points[0], Cooling(10.0, 0.05), random, lambda _: True)
    evaluation = task.evaluate(task.settled(found))
    assert evaluation.feasible
    assert evaluation.objective == max(task.evaluate(point).objective for point in points)
