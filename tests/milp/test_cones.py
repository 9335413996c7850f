"""Second-order cones, natively and by cuts, against optima that are known in closed form."""

from dataclasses import replace
from itertools import product

import gurobipy
import numpy as np
import pytest
from scipy import sparse

from hspipe.milp.builder import Builder
from hspipe.milp.program import Limits, SolverSettings
from hspipe.milp.program_file import write_program
from hspipe.milp.solve import solve
from hspipe.problem.cones import Cones


@pytest.fixture(params=["highs", "gurobi"])
def solver(request):
    return SolverSettings(request.param)


def conic(gain, rows, radius, squared=False, slope=0.0, **columns):
    """Maximize gain·x where the norm of `rows` x, or its square, is at most radius + slope·x."""
    builder, size = Builder(), len(gain)
    builder.columns(size, gain=gain, **{"lower": -np.inf, **columns})
    builder.cones = Cones(
        matrix=sparse.csr_array(rows),
        offset=np.zeros(len(rows)),
        owner=np.zeros(len(rows), int),
        radius_matrix=sparse.csr_array(slope * np.ones((1, size))),
        radius_offset=np.array([float(radius)]),
        squared=np.array([squared]),
    )
    return replace(builder.program(), sizes=np.ones(size))


def paying_for_radius(gain, squared):
    """Maximize gain·x − r, where r bounds the norm of x or its square."""
    size = len(gain)
    return conic(np.append(gain, -1), np.eye(size + 1)[:size], 0, squared, np.eye(size + 1)[size])


@pytest.mark.parametrize("size", [1, 3, 20])
def test_a_linear_function_over_an_ellipsoid(solver, size):
    random = np.random.default_rng(size)
    gain, rows = random.normal(size=size), random.normal(size=(2 * size, size))
    best = 3 * np.sqrt(gain @ np.linalg.solve(rows.T @ rows, gain))
    solution = solve(conic(gain, rows, 3), solver, Limits())
    assert solution.stop == "optimal"
    assert np.linalg.norm(rows @ solution.x) <= 3 * (1 + 1e-11)
    assert gain @ solution.x == pytest.approx(best, rel=1e-6)
    assert best * (1 - 1e-7) <= solution.bound <= best * (1 + 1e-6)


@pytest.mark.parametrize("squared", [False, True])
def test_whole_numbers_in_a_ball_match_enumeration(solver, squared):
    gain, points = np.array([3.0, 4.1, 0.9]), np.array(list(product(range(-5, 6), repeat=3)))
    program = conic(gain, np.eye(3), 25 if squared else 5, squared, integer=True)
    solution = solve(program, solver, Limits())
    assert solution.stop == "optimal"
    assert gain @ solution.x == pytest.approx((points @ gain)[(points**2).sum(axis=1) <= 25].max())


def test_an_optimum_beyond_the_first_tangents_is_not_called_unbounded(solver):
    solution = solve(paying_for_radius([40.0, -6.0], squared=True), solver, Limits())
    assert solution.stop == "optimal"
    assert solution.x == pytest.approx([20, -3, 409], rel=1e-3)


@pytest.mark.parametrize(("length", "stop"), [(0.999, "optimal"), (1.001, "unbounded")])
def test_a_norm_bounds_only_a_gain_that_is_less_steep(solver, length, stop):
    program = paying_for_radius(length * np.array([0.6, 0.8]), squared=False)
    assert solve(program, solver, Limits()).stop == stop


@pytest.mark.parametrize(("corner", "stop"), [(0.4999, "optimal"), (0.5001, "infeasible")])
def test_a_box_beside_a_ball(solver, corner, stop):
    assert solve(conic(np.ones(4), np.eye(4), 1, lower=corner), solver, Limits()).stop == stop


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize(("squared", "best"), [(False, 20), (True, 10)])
def test_another_solver_reads_the_cones_in_a_file(tmp_path, suffix, squared, best):
    path = tmp_path / f"ball{suffix}"
    write_program(conic([3.0, 4.0], np.eye(2), 4, squared), path, ["a", "b"], 1)
    with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.read(str(path), env) as model:
        model.optimize()
        assert model.ObjVal == pytest.approx(best, rel=1e-5)
