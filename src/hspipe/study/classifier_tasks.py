"""The tasks that our classifiers solve: the paper's methods and our default."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from hspipe.classifiers.start import Start
from hspipe.config.settings import Config, DataConfig, FoldsConfig, ModelConfig
from hspipe.families.registry import FAMILIES
from hspipe.jobs.stopping import deferring_signals, interruptible
from hspipe.methods.settings import MethodSettings
from hspipe.milp.program import SolverSettings
from hspipe.stages import steps, store
from hspipe.stages.artifacts import Fold, Prepared, Solved
from hspipe.stages.recording import log_result, shown_settings
from hspipe.study import appendix
from hspipe.study.instances import PARETO_CLASS
from hspipe.study.report.results import FULL_MIP
from hspipe.study.tasks import DEFAULTS, PAPER_METHODS, START, Task
from hspipe.study.warm_up import warm_up
from hspipe.tracking.runs import Run


def find_shared_start(task: Task) -> dict[str, Any]:
    config = configuration(task)
    with interruptible():
        warm_up(config.solver)
        start = steps.warm_start(_prepare(config), config)
    return {"start": start.to_dict(), "stop": start.stop_reason}


def tune_max_nonzero(task: Task) -> dict[str, Any]:
    """Try each limit within three of half the features, with no floor, on the validation rows."""
    config = configuration(task)
    prepared = _prepare(config, roles={"v": "t", "t": "-"})
    half = math.ceil(prepared.X_train.shape[1] / 2)

    def accuracy(limit: int) -> float:
        trial = replace(config, model=replace(config.model, max_nonzero=limit))
        solved = _solve(task, prepared, trial, None, None)
        if solved.interrupted:
            raise KeyboardInterrupt
        assert solved.model is not None
        held_out = steps.evaluate(prepared, solved.model).test
        assert held_out is not None
        return held_out.accuracy

    return {"tuned": max(range(max(half - 3, 1), half + 4), key=accuracy)}


def solve_instance(task: Task, given: dict[str, Any], run: Run) -> dict[str, Any]:
    config = configuration(task)
    if "tuned" in given:
        config = replace(config, model=replace(config.model, max_nonzero=given["tuned"]))
    prepared = _prepare(config)
    run.log_params(shown_settings(config))
    run.log_tags(
        {"data_sha256": prepared.digest, "solver": config.solver.name, "start": config.start}
    )
    start = (
        Start.from_dict(given["start"], FAMILIES[config.model.name]) if "start" in given else None
    )
    solved = _solve(task, prepared, config, start, run)
    log_result(run, solved, prepared, config)
    assert solved.model is not None
    evaluation = steps.evaluate(prepared, solved.model)
    train, test = evaluation.train, evaluation.test
    assert test is not None
    record = {
        "feasible": train.floors_met,
        "objective": train.objective,
        "train_accuracy": train.accuracy,
        "test_accuracy": test.accuracy,
        "seconds": solved.seconds,
        "seconds_to_best": solved.seconds_to_best,
        "stop": solved.stop_reason,
        "tuned": given.get("tuned"),
        "solved": store.solved_to_dict(replace(solved, iterates=[])),
    }
    if task.instance.min_precision:
        held = all(check.met for check in test.floors if check.kind == "precision")
        record["floors_held_on_test"] = held
    if task.instance.family == "tree":
        label = next(iter(task.instance.min_precision), PARETO_CLASS)
        for name, assessment in (("train_precision", train), ("test_precision", test)):
            record[name] = next(c.precision for c in assessment.classes if c.label == label)
    return record


def configuration(task: Task) -> Config:
    instance, budget = task.instance, task.study.budget
    config = Config(
        data=DataConfig(name=instance.dataset),
        folds=FoldsConfig(scheme=instance.fold_scheme, only=instance.fold),
        model=ModelConfig(name=instance.family, **appendix.model_arguments(instance)),
        seed=task.study.seed,
        tracking=task.study.tracking_settings,
    )
    if task.method in DEFAULTS:
        method = MethodSettings(work_limit=budget.default_work)
        return replace(config, search_effort=budget.search_effort, method=method)
    method = appendix.paper_method(instance, PAPER_METHODS.get(task.method, "idsa_pip"))
    if budget.band_rule == "adaptive":
        method = MethodSettings(name=method.name, epsilons=method.epsilons)
    work = appendix.UNLIMITED if budget.method_work is None else budget.method_work
    return replace(
        config,
        start=appendix.paper_start(instance),
        unconstrained_seconds=budget.unconstrained_seconds if task.method == START else 0.0,
        method=replace(method, work_limit=work),
        solver=appendix.paper_solver(instance) if budget.solver == "gurobi" else SolverSettings(),
        time_limit=appendix.UNLIMITED,
    )


def _solve(
    task: Task, prepared: Prepared, config: Config, start: Start | None, run: Run | None
) -> Solved:
    seconds = task.study.budget.method_seconds
    if seconds is None and task.method == FULL_MIP:
        seconds = appendix.FULL_MIP_SECONDS
    with interruptible():
        warm_up(config.solver)
        start = start or steps.warm_start(prepared, config)
        if task.method in DEFAULTS:
            limit, spent = config.time_limit - start.seconds, start.seconds
        else:  # the paper's methods are limited and timed from their common start
            limit, spent = appendix.UNLIMITED if seconds is None else seconds, 0.0
        solved = steps.solve(
            prepared,
            replace(start, seconds=0.0),
            replace(config, time_limit=max(limit, 1e-3)),
            None if run is None else deferring_signals()(run.log_iterate),
        )
    to_best = spent + (solved.seconds_to_best or 0.0)
    return replace(solved, seconds=spent + solved.seconds, seconds_to_best=to_best)


def _prepare(config: Config, roles: dict[str, str] | None = None) -> Prepared:
    table = steps.ingest(config.data)
    (fold,) = steps.fold(table, config.folds)
    if roles is not None:
        fold = Fold(fold.number, "".join(roles.get(role, role) for role in fold.roles))
    return steps.standardize(table, fold, config)
