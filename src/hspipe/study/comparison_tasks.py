"""Running a study's tasks that fit the comparison models: CART and the optimal trees."""

import time
from dataclasses import replace

import numpy as np

from hspipe.arrays import Bools
from hspipe.jobs.store import Record
from hspipe.milp.program import Limits, SolverSettings
from hspipe.stages.fold import TEST, TRAINING
from hspipe.stages.standardize import Prepared
from hspipe.study.appendix import paper_solver
from hspipe.study.comparison.benders import benders_oct, tune_split_price
from hspipe.study.comparison.binoct import bin_oct
from hspipe.study.comparison.cart import tuned_cart
from hspipe.study.comparison.flow import flow_oct
from hspipe.study.comparison.trees import Fitted, Floor, TreeProblem, assess_classes
from hspipe.study.instances import PARETO_CLASS
from hspipe.study.tasks import StudyTask, model_record
from hspipe.study.warm_up import warmed_up
from hspipe.tracking.names import key
from hspipe.tracking.runs import Run


def tune_price(task: StudyTask) -> Record:
    budget = task.study.budget
    problem, validation = _tree_problem(task, task.instance.prepare(), budget.tuning_seconds)
    with warmed_up(problem.solver):
        return {"tuned": tune_split_price(problem, validation, budget.split_prices)}


def solve_comparison(task: StudyTask, given: Record, run: Run) -> Record:
    prepared, floors = task.instance.prepare(), task.instance.min_precision
    problem, validation = _tree_problem(task, prepared, task.study.budget.comparison_seconds)
    X, y = problem.X, problem.y
    with warmed_up(problem.solver):
        began = time.perf_counter()
        if task.method == "CART":
            model, stop = tuned_cart(X, y, validation, problem.depth, task.study.seed), "converged"
        else:
            fitted = _optimal_tree(task, problem, given.get("tuned", 0.0))
            model, stop = fitted.tree, fitted.stop
    seconds = time.perf_counter() - began
    parts = (X, y), prepared.encoded(TEST)
    train, test = (assess_classes(model.predict(rows), truth, floors) for rows, truth in parts)
    record = model_record(task.instance, train, test)
    for part in ("train", "test"):
        run.log_metrics({key(part, "accuracy"): record[f"{part}_accuracy"]})
        run.log_metrics({key(part, "precision", PARETO_CLASS): record[f"{part}_precision"]})
    run.log_params({"budget": vars(task.study.budget), "split_price": given.get("tuned")})
    run.log_metrics({"floors_met": train.floors_met, "seconds": seconds})
    run.log_tags({"floors_met": train.floors_met, "stop_reason": stop})
    run.status = "FINISHED" if train.floors_met else "FAILED"
    return record | {"seconds": seconds, "stop": stop, "tuned": given.get("tuned")}


def _tree_problem(task: StudyTask, prepared: Prepared, seconds: float) -> tuple[TreeProblem, Bools]:
    """Return the problem on the training rows, and which of them tuning holds out."""
    limits = Limits(seconds=seconds, nodes=task.study.budget.comparison_nodes)
    assert task.instance.depth is not None
    problem = TreeProblem(*prepared.encoded(TRAINING), task.instance.depth, _solver(task), limits)
    return problem, np.array([role == "v" for role in prepared.fold.roles if role in TRAINING])


def _optimal_tree(task: StudyTask, problem: TreeProblem, price: float) -> Fitted:
    floors = task.instance.min_precision
    floor = Floor(PARETO_CLASS, floors[PARETO_CLASS]) if floors else None
    if task.method == "BendersOCT":
        return benders_oct(problem, price)
    return flow_oct(problem, floor, price) if task.method == "FlowOCT" else bin_oct(problem, floor)


def _solver(task: StudyTask) -> SolverSettings:
    """The appendix gives these models the same threads as its own, and no other parameter."""
    return replace(paper_solver(task.instance, task.study.budget.solver), options={})
