"""The tasks that the comparison models solve."""

from __future__ import annotations

import time
from typing import Any

import numpy as np

from hspipe.jobs.stopping import interruptible
from hspipe.milp.program import Limits, SolverSettings
from hspipe.study.appendix import paper_solver
from hspipe.study.comparison.benders import benders_oct, tune_split_price
from hspipe.study.comparison.binoct import bin_oct
from hspipe.study.comparison.cart import tuned_cart
from hspipe.study.comparison.flow import flow_oct
from hspipe.study.comparison.trees import Fitted, Floor
from hspipe.study.instances import PARETO_CLASS, Split, load_split
from hspipe.study.tasks import Task
from hspipe.study.warm_up import warm_up
from hspipe.tracking.names import key
from hspipe.tracking.runs import Run


def tune_price(task: Task) -> dict[str, Any]:
    budget, split = task.study.budget, load_split(task.instance)
    limits = Limits(seconds=budget.tuning_seconds, nodes=budget.comparison_nodes)
    rows, solver = (split.X, split.y, split.validation), _solver(task)
    with interruptible():
        warm_up(solver)
        return {"tuned": tune_split_price(*rows, _depth(task), solver, limits, budget.split_prices)}


def solve_comparison(task: Task, given: dict[str, Any], run: Run) -> dict[str, Any]:
    split = load_split(task.instance)
    with interruptible():
        warm_up(_solver(task))
        began = time.perf_counter()
        if task.method == "CART":
            model = tuned_cart(split.X, split.y, split.validation, _depth(task), task.study.seed)
            feasible, stop = True, "converged"
        else:
            fitted = _optimal_tree(task, split, given.get("tuned", 0.0))
            model, feasible, stop = fitted.tree, fitted.floor_met, fitted.stop
    seconds = time.perf_counter() - began
    record: dict[str, Any] = {
        "feasible": feasible,
        "seconds": seconds,
        "stop": stop,
        "tuned": given.get("tuned"),
    }
    for rows, X, y in (("train", split.X, split.y), ("test", split.X_test, split.y_test)):
        predicted = model.predict(X)
        claimed = y[predicted == PARETO_CLASS]
        accuracy = float(np.mean(predicted == y))
        precision = float(np.mean(claimed == PARETO_CLASS)) if len(claimed) else None
        record |= {f"{rows}_accuracy": accuracy, f"{rows}_precision": precision}
        run.log_metrics(
            {key(rows, "accuracy"): accuracy, key(rows, "precision", PARETO_CLASS): precision}
        )
    if (floor := task.instance.min_precision.get(PARETO_CLASS)) is not None:
        record["floors_held_on_test"] = (record["test_precision"] or 0) >= floor
    run.log_params({"budget": vars(task.study.budget), "split_price": given.get("tuned")})
    run.log_metrics({"floors_met": float(feasible), "seconds": seconds})
    run.log_tags({"floors_met": feasible, "stop_reason": stop})
    run.status = "FINISHED" if feasible else "FAILED"
    return record


def _optimal_tree(task: Task, split: Split, price: float) -> Fitted:
    budget, floors = task.study.budget, task.instance.min_precision
    limits = Limits(seconds=budget.comparison_seconds, nodes=budget.comparison_nodes)
    problem = split.X, split.y, _depth(task), _solver(task), limits
    floor = Floor(PARETO_CLASS, floors[PARETO_CLASS]) if floors else None
    if task.method == "BendersOCT":
        return benders_oct(*problem, split_price=price)
    if task.method == "FlowOCT":
        return flow_oct(*problem, floor=floor, split_price=price)
    return bin_oct(*problem, floor=floor)


def _solver(task: Task) -> SolverSettings:
    """The appendix gives these models the same threads as its own, and no other parameter."""
    if task.study.budget.solver == "gurobi":
        return SolverSettings("gurobi", threads=paper_solver(task.instance).threads)
    return SolverSettings()


def _depth(task: Task) -> int:
    assert task.instance.depth is not None
    return task.instance.depth
