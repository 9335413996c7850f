"""Running a study's tasks that fit hspipe's classifiers: the paper's methods and our default."""

import math
from dataclasses import replace
from typing import Any

from hspipe.classifiers.results import SolveResult
from hspipe.config.naming import shown_settings
from hspipe.config.settings import Config, ModelConfig
from hspipe.families.registry import FAMILIES
from hspipe.fitting.start import Start
from hspipe.jobs.stopping import deferring_signals
from hspipe.jobs.store import Record
from hspipe.methods.settings import MethodSettings
from hspipe.stages.evaluate import evaluate, track
from hspipe.stages.fold import Fold
from hspipe.stages.solve import solve
from hspipe.stages.standardize import Prepared, standardize
from hspipe.stages.warm_start import warm_start
from hspipe.study import appendix
from hspipe.study.report.results import FULL_MIP
from hspipe.study.tasks import DEFAULTS, PAPER_METHODS, START, StudyTask, model_record
from hspipe.study.warm_up import warmed_up
from hspipe.tracking.runs import Run


def find_shared_start(task: StudyTask) -> Record:
    config = configuration(task)
    with warmed_up(config.solver):
        start = warm_start(task.instance.prepare(), config)
    return {"start": start.to_dict(), "stop": start.stop_reason}


def tune_max_nonzero(task: StudyTask) -> Record:
    """Try each limit within three of half the features, with no floor, on the validation rows."""
    config, whole = configuration(task), task.instance.prepare()
    roles = whole.fold.roles.replace("t", "-").replace("v", "t")
    prepared = standardize(whole.table, Fold(whole.fold.number, roles), config)
    half = math.ceil(len(prepared.scaling.mean) / 2)

    def accuracy(limit: int) -> float:
        trial = _with_limit(config, limit)
        solved = _solve(task, prepared, trial, None, None)
        if solved.interrupted:
            raise KeyboardInterrupt
        return evaluate(prepared, solved).by_rows()["test"].accuracy

    return {"tuned": max(range(max(half - 3, 1), half + 4), key=accuracy)}


def solve_instance(task: StudyTask, given: Record, run: Run) -> Record:
    config, prepared = configuration(task), task.instance.prepare()
    if "tuned" in given:
        config = _with_limit(config, given["tuned"])
    run.log_params(shown_settings(config))
    digest = prepared.table.digest
    run.log_tags({"data_sha256": digest, "solver": config.solver.name, "start": config.start})
    family = FAMILIES[config.model.name]
    start = Start.from_dict(given["start"], family) if "start" in given else None
    solved = _solve(task, prepared, config, start, run)
    track(run, prepared, solved, config)
    train, test = evaluate(prepared, solved).by_rows().values()
    return {
        **model_record(task.instance, train, test),
        "objective": train.objective,
        "seconds": solved.seconds,
        "seconds_to_best": solved.seconds_to_best,
        "stop": solved.stop_reason,
        "tuned": given.get("tuned"),
        "solved": replace(solved, iterates=[]).to_dict(),
    }


def configuration(task: StudyTask) -> Config:
    instance, budget = task.instance, task.study.budget
    config = replace(
        instance.config,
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
        solver=appendix.paper_solver(instance, budget.solver),
        time_limit=appendix.UNLIMITED,
    )


def _with_limit(config: Config, max_nonzero: int) -> Config:
    limit: dict[str, Any] = {"max_nonzero": max_nonzero}
    return replace(config, model=replace(config.model, **limit))


def _solve(
    task: StudyTask, prepared: Prepared, config: Config, start: Start | None, run: Run | None
) -> SolveResult:
    seconds = task.study.budget.method_seconds
    if seconds is None and task.method == FULL_MIP:
        seconds = appendix.FULL_MIP_SECONDS
    with warmed_up(config.solver):
        start = start or warm_start(prepared, config)
        if task.method in DEFAULTS:
            limit, spent = config.time_limit - start.seconds, start.seconds
        else:  # the paper's methods are limited and timed from their common start
            limit, spent = appendix.UNLIMITED if seconds is None else seconds, 0.0
        solved = solve(
            prepared,
            replace(start, seconds=0.0),
            replace(config, time_limit=max(limit, 1e-3)),
            None if run is None else deferring_signals()(run.log_iterate),
        )
    to_best = spent + (solved.seconds_to_best or 0.0)
    return replace(solved, seconds=spent + solved.seconds, seconds_to_best=to_best)
