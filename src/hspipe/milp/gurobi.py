"""Gurobi, through gurobipy."""

import math
import time
from functools import cache
from typing import Any

import gurobipy
import numpy as np
from gurobipy import GRB
from scipy import sparse

from hspipe.arrays import Floats
from hspipe.errors import InputError, ProgramTooLarge, SolverError
from hspipe.milp.builder import Builder
from hspipe.milp.lifting import add_cone_columns
from hspipe.milp.program import Limits, OnIncumbent, Program, Solution, SolverSettings, SolverStop

_STOPS: dict[int, SolverStop] = {
    GRB.OPTIMAL: "optimal",
    GRB.INFEASIBLE: "infeasible",
    GRB.UNBOUNDED: "unbounded",
    GRB.TIME_LIMIT: "time_limit",
    GRB.NODE_LIMIT: "node_limit",
    GRB.INTERRUPTED: "stalled",
    GRB.CUTOFF: "option_limit",
    GRB.ITERATION_LIMIT: "option_limit",
    GRB.MEM_LIMIT: "option_limit",
    GRB.SOLUTION_LIMIT: "option_limit",
    GRB.USER_OBJ_LIMIT: "option_limit",
    GRB.WORK_LIMIT: "option_limit",
}
_CONE_TOLERANCE = 1e-8  # relative; the default is too coarse for a claim of optimality


def solve(
    program: Program, settings: SolverSettings, limits: Limits, start: Floats | None,
    on_incumbent: OnIncumbent,
) -> Solution:  # fmt: skip
    try:
        with gurobipy.Model(env=_environment()) as model:
            _configure(model, settings, limits)
            return _run(model, program, limits, start, on_incumbent)
    except gurobipy.GurobiError as error:
        if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
            rows, columns = program.matrix.shape
            raise ProgramTooLarge(
                f"The model ({columns:,} variables, {rows:,} rows) is too large for this Gurobi"
                " licence. Use solver=highs, which has no size limit, or a full licence."
            ) from None
        raise SolverError(f"Gurobi failed: {error}. solver=highs needs no licence.") from None


@cache
def _environment() -> Any:
    return gurobipy.Env(params={"OutputFlag": 0})


def _configure(model: Any, settings: SolverSettings, limits: Limits) -> None:
    model.Params.Threads = settings.threads
    model.Params.TimeLimit = limits.seconds
    model.Params.NodeLimit = math.inf if limits.nodes is None else limits.nodes
    model.Params.Presolve = -1 if limits.presolve else 0
    model.Params.MIPGap = 0.0
    model.Params.MIPGapAbs = limits.absolute_gap
    model.Params.IntFeasTol = model.Params.FeasibilityTol = limits.tolerance
    model.Params.BarQCPConvTol = _CONE_TOLERANCE
    for name, value in settings.options.items():
        try:
            setattr(model.Params, name, value)
        except (AttributeError, TypeError, ValueError, gurobipy.GurobiError):
            raise InputError(f"Gurobi refuses the solver option {name}={value!r}.") from None


def _run(
    model: Any, program: Program, limits: Limits, start: Floats | None, on_incumbent: OnIncumbent
) -> Solution:
    began = time.perf_counter()
    x = _add_linear(model, program) if program.cones is None else _add_conic(model, program)
    bend = None if program.curvature is None else sparse.diags_array(-program.curvature / 2)
    model.setMObjective(bend, program.gain, program.offset, x, x, x, GRB.MAXIMIZE)
    if start is not None:
        x.Start = start
    model.optimize(_watcher(x, limits, on_incumbent))
    if model.Status == GRB.INFEASIBLE and model.Params.Presolve != 0:
        # Presolve calls a feasible model infeasible at times, if a row has a tiny coefficient.
        model.reset()
        model.Params.Presolve = 0
        model.Params.TimeLimit = max(limits.seconds - (time.perf_counter() - began), 0.0)
        model.optimize(_watcher(x, limits, on_incumbent))
    if model.Status == GRB.INF_OR_UNBD:
        model.Params.DualReductions = 0
        model.optimize()
    stop = _STOPS.get(model.Status, "failed")
    if stop == "infeasible" and abs(model.Params.Cutoff) < GRB.INFINITY:
        stop = "option_limit"  # the points that it cut off may be feasible
    found = model.SolCount > 0
    linear_bound = model.ObjVal if stop == "optimal" else math.inf
    return Solution(
        stop=stop,
        x=np.array(x.X) if found else None,
        bound=model.ObjBound if model.IsMIP and found and stop != "failed" else linear_bound,
        nodes=int(model.NodeCount),
        iterations=int(model.IterCount),
        seconds=time.perf_counter() - began,
    )


def _add_linear(model: Any, program: Program) -> Any:
    kinds = np.where(program.integer, GRB.INTEGER, GRB.CONTINUOUS)
    x = model.addMVar(len(program.gain), lb=program.lower, ub=program.upper, vtype=kinds)
    equal = program.row_lower == program.row_upper
    for sense, side, rows in (
        ("=", program.row_lower, equal),
        (">", program.row_lower, np.isfinite(program.row_lower) & ~equal),
        ("<", program.row_upper, np.isfinite(program.row_upper) & ~equal),
    ):
        if rows.any():
            model.addMConstr(program.matrix[rows], x, sense, side[rows])
    return x


def _add_conic(model: Any, program: Program) -> Any:
    """State each cone over columns of its own, the form in which Gurobi knows it to be convex."""
    cones, builder = program.cones, Builder.extending(program)
    assert cones is not None
    rows, radii = add_cone_columns(builder, cones)
    x = _add_linear(model, builder.program())
    for cone, squared in enumerate(cones.squared):
        own, radius = x[rows[cones.owner == cone]], x[int(radii[cone])]
        model.addConstr(own @ own <= (radius if squared else radius * radius))
    return x[: len(program.gain)]


def _watcher(x: Any, limits: Limits, on_incumbent: OnIncumbent) -> Any:
    best, gained_at, gained_node = -math.inf, 0.0, 0.0

    def watch(model: Any, where: int) -> None:
        nonlocal best, gained_at, gained_node
        if where == GRB.Callback.MIPSOL and model.cbGet(GRB.Callback.MIPSOL_OBJ) > best:
            best, gained_at = model.cbGet(GRB.Callback.MIPSOL_OBJ), time.perf_counter()
            gained_node = model.cbGet(GRB.Callback.MIPSOL_NODCNT)
            on_incumbent(np.array(model.cbGetSolution(x)))
        elif where == GRB.Callback.MIP and best > -math.inf:
            idle_nodes = model.cbGet(GRB.Callback.MIP_NODCNT) - gained_node
            if limits.stalled(time.perf_counter() - gained_at, idle_nodes):
                model.terminate()

    return watch
