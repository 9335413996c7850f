"""HiGHS, through highspy."""

import math
import time
from dataclasses import replace
from typing import Any

import highspy
import numpy as np

from hspipe.arrays import Floats
from hspipe.errors import InputError
from hspipe.milp.program import Limits, OnIncumbent, Program, Solution, SolverSettings, SolverStop

STOPS: dict[str, SolverStop] = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kUnboundedOrInfeasible": "unbounded",
    "kTimeLimit": "time_limit",
    "kSolutionLimit": "node_limit",
    "kInterrupt": "stalled",
    "kIterationLimit": "option_limit",
    "kObjectiveBound": "option_limit",
    "kObjectiveTarget": "option_limit",
}
_LIGHT = {
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
    "mip_allow_cut_separation_at_nodes": False,
}


def solve(
    program: Program, settings: SolverSettings, limits: Limits, start: Floats | None,
    on_incumbent: OnIncumbent,
) -> Solution:  # fmt: skip
    solution = _run(program, settings, limits, start, on_incumbent)
    if solution.stop in ("infeasible", "unbounded", "failed"):
        # Feasible big-M models are called infeasible at times, most often by presolve.
        left = max(limits.seconds - solution.seconds, 0.0)
        limits = replace(limits, seconds=left, presolve=not limits.presolve)
        second = _run(program, settings, limits, start, on_incumbent)
        # Presolve's own "unbounded" may mean infeasible.
        return solution if limits.presolve and second.stop in ("unbounded", "failed") else second
    return solution


def _run(
    program: Program, settings: SolverSettings, limits: Limits, start: Floats | None,
    on_incumbent: OnIncumbent,
) -> Solution:  # fmt: skip
    began = time.perf_counter()
    highs = _configured(settings, limits)
    matrix = program.matrix
    loaded = highs.passModel(
        len(program.gain), matrix.shape[0], matrix.nnz,
        int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMaximize), program.offset,
        program.gain, program.lower, program.upper, program.row_lower, program.row_upper,
        matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data,
        program.integer.astype(np.int32),
    )  # fmt: skip
    if loaded == highspy.HighsStatus.kError:
        return Solution("failed")
    mixed = bool(program.integer.any())
    if mixed:
        if start is not None:
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        _watch(highs, limits, on_incumbent)
    highs.run()
    info = highs.getInfo()
    stop = STOPS.get(highs.getModelStatus().name, "failed")
    found = info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible)
    linear_bound = info.objective_function_value if stop == "optimal" else math.inf
    bound = info.mip_dual_bound if mixed and stop != "failed" else linear_bound
    if "objective_bound" in settings.options:  # what it cut off is neither bounded nor infeasible
        stop, bound = "option_limit" if stop == "infeasible" else stop, math.inf
    return Solution(
        stop=stop,
        x=np.array(highs.getSolution().col_value) if found or stop == "optimal" else None,
        bound=bound,
        nodes=max(info.mip_node_count, 0),
        iterations=max(info.simplex_iteration_count, 0),
        seconds=time.perf_counter() - began,
    )


def _configured(settings: SolverSettings, limits: Limits) -> Any:
    highs = highspy.Highs()
    options: dict[str, bool | int | float | str] = {
        "output_flag": False,
        "threads": settings.threads,
        "presolve": "choose" if limits.presolve else "off",
        "time_limit": float(limits.seconds),
        "mip_rel_gap": 0.0,
        "mip_abs_gap": limits.absolute_gap,
        "mip_feasibility_tolerance": limits.tolerance,
        "primal_feasibility_tolerance": min(limits.tolerance, 1e-7),
        **(_LIGHT if limits.light else {}),
        **({} if limits.nodes is None else {"mip_max_nodes": limits.nodes}),
        **settings.options,
    }
    for name, value in options.items():
        refused = highs.setOptionValue(name, value) == highspy.HighsStatus.kError
        if refused and name in settings.options:
            raise InputError(f"HiGHS refuses the solver option {name}={value!r}.")
    return highs


def _watch(highs: Any, limits: Limits, on_incumbent: OnIncumbent) -> None:
    last_gain: list[tuple[float, int]] = []

    def improved(event: Any) -> None:
        last_gain[:] = [(time.perf_counter(), event.data_out.mip_node_count)]
        on_incumbent(np.array(event.data_out.mip_solution))

    def poll(event: Any) -> None:
        now, nodes = time.perf_counter(), event.data_out.mip_node_count
        if not last_gain and math.isfinite(event.data_out.mip_primal_bound):
            last_gain.append((now, nodes))
        if last_gain and limits.stalled(now - last_gain[0][0], nodes - last_gain[0][1]):
            event.interrupt()

    highs.cbMipImprovingSolution.subscribe(improved)
    if limits.stall_nodes is not None or math.isfinite(limits.stall_seconds):
        highs.cbMipInterrupt.subscribe(poll)
