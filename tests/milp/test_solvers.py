"""One set of problems for every solver."""

import math
import os
import signal
import threading
from collections import defaultdict
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from hspipe.errors import InputError, SolverError
from hspipe.milp import solve as supervision
from hspipe.milp.builder import Builder
from hspipe.milp.program import Limits, LPUpdate, SolverSettings
from hspipe.milp.solve import solve


@pytest.fixture(params=["highs", "gurobi"])
def solver(request):
    return SolverSettings(request.param)


def knapsack(gains, sizes, room):
    builder = Builder()
    x = builder.columns(len(gains), upper=1, gain=gains, integer=True)
    builder.put(builder.rows(1, upper=room), x, sizes)
    return builder.program()


def market_split():
    """A famously hard program, with a start that is feasible and poor."""
    sizes = np.random.default_rng(0).integers(0, 100, (7, 60))
    halves = sizes.sum(axis=1) // 2
    builder = Builder()
    x = builder.columns(60, upper=1, integer=True)
    rows = builder.rows(7, halves, halves)
    builder.put(rows[:, None], x, sizes)
    builder.put(rows, builder.columns((2, 7), gain=-1), [[1], [-1]])
    return builder.program(), np.concatenate([np.zeros(60), halves, np.zeros(7)])


@pytest.mark.parametrize("seed", range(5))
def test_knapsacks_match_enumeration(solver, seed):
    gains, sizes = np.random.default_rng(seed).integers(1, 30, (2, 10))
    packs = np.array(list(product([0, 1], repeat=10)))
    solution = solve(knapsack(gains, sizes, 60), solver, Limits())
    assert solution.stop == "optimal"
    assert gains @ solution.x == pytest.approx((packs @ gains)[packs @ sizes <= 60].max())
    assert solution.bound == pytest.approx(gains @ solution.x)


def test_infeasible_and_unbounded(solver):
    infeasible = solve(knapsack([1], [1], -1), solver, Limits())
    assert (infeasible.stop, infeasible.x) == ("infeasible", None)
    endless = replace(knapsack([1], [-1], 0), upper=np.array([np.inf]))
    assert solve(endless, solver, Limits()).stop == "unbounded"


def test_quadratic_objective(solver):
    builder = Builder()
    builder.columns(2, -5, 5, gain=[1.4, 0.3], integer=[True, False])
    solution = solve(builder.program(curvature=np.ones(2)), solver, Limits())
    assert solution.stop == "optimal"
    assert solution.x == pytest.approx([1, 0.3], abs=2e-3)


@pytest.mark.parametrize(
    ("limits", "stop"),
    [
        (Limits(seconds=1.5), "time_limit"),
        (Limits(nodes=5, light=True), "node_limit"),
        (Limits(stall_nodes=5, light=True), "stalled"),
        (Limits(stall_seconds=0.05), "stalled"),
    ],
)
def test_each_limit_ends_a_hard_solve(solver, limits, stop):
    solve(knapsack([1], [1], 1), solver, Limits())  # the solver's process is then running
    program, start = market_split()
    solution = solve(program, solver, limits, start)
    assert solution.stop == stop
    assert program.objective(solution.x) >= program.objective(start)


def test_the_start_is_used(solver):
    sizes = np.random.default_rng(0).integers(0, 100, (7, 60))
    planted = np.arange(60) % 2
    builder = Builder()
    x = builder.columns(60, upper=1, integer=True)
    builder.put(
        builder.rows((7, 1), (sizes @ planted)[:, None], (sizes @ planted)[:, None]), x, sizes
    )
    solution = solve(builder.program(), solver, Limits(nodes=1), planted.astype(float))
    assert solution.x == pytest.approx(planted)


def test_ctrl_c_stops_and_the_next_solve_works(solver):
    program, start = market_split()
    threading.Timer(1.0, os.kill, (os.getpid(), signal.SIGINT)).start()
    assert solve(program, solver, Limits(seconds=120), start).stop == "interrupted"
    assert solve(knapsack([1], [1], 1), solver, Limits()).x == pytest.approx([1])


def test_a_solver_that_ignores_its_time_limit_is_stopped(solver):
    option = {"highs": "time_limit", "gurobi": "TimeLimit"}[solver.name]
    deaf = replace(solver, options={option: math.inf})
    assert solve(market_split()[0], deaf, Limits(seconds=0.5)).stop == "time_limit"


def test_a_dead_idle_process_is_replaced(solver):
    solve(knapsack([1], [1], 1), solver, Limits())
    process = supervision._idle[os.getpid(), 1][-1].process
    process.kill()
    process.wait()
    assert solve(knapsack([1], [1], 1), solver, Limits()).stop == "optimal"


def test_threads_may_change(solver):
    for threads in (1, 2, 1):
        assert solve(knapsack([1], [1], 1), replace(solver, threads=threads), Limits()).x == [1]


def test_an_unknown_option_is_named(solver):
    with pytest.raises(InputError, match="no_such_option"):
        solve(knapsack([1], [1], 1), replace(solver, options={"no_such_option": 1}), Limits())


def test_an_unknown_solver_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'highs'"):
        SolverSettings("hihgs")


def test_the_trial_licence_limit_points_to_highs():
    if os.environ.get("GRB_LICENSE_FILE") or os.path.exists(os.path.expanduser("~/gurobi.lic")):
        pytest.skip("a full licence may be installed")
    with pytest.raises(SolverError, match=r"too large for this Gurobi licence.*solver=highs"):
        solve(knapsack(np.ones(2500), np.ones(2500), 9), SolverSettings("gurobi"), Limits())


def test_a_linear_job_for_highs_needs_no_scipy(tmp_path, monkeypatch):
    """Importing SciPy would double the time that the solver's process takes to start."""
    (tmp_path / "scipy.py").write_text("raise ImportError('the process imported SciPy')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(supervision, "_idle", defaultdict(list))
    program, highs = knapsack([1], [1], 1), SolverSettings()
    one, none = np.ones(1), np.empty(0, int)
    update = LPUpdate(0, True, none, program.matrix, one, 0 * one, 2 * one, one, 100, math.inf)
    try:
        assert solve(program, highs, Limits()).stop == "optimal"
        assert supervision.revise(update, highs).x == [1]
    finally:
        supervision._close_idle()
