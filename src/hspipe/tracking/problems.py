"""What the solve of an `hs.Problem` puts in its tracked run, besides `Run.log_iterate`."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hspipe.files import write_json, write_text
from hspipe.modelling.fold_results import ProblemFoldResult
from hspipe.modelling.problem import Problem
from hspipe.modelling.result import Result
from hspipe.modelling.summary import digest, size
from hspipe.tracking.names import key
from hspipe.tracking.runs import Run
from hspipe.tracking.solves import made_by

_MOST_ELEMENTS = 100  # of a variable whose values become metrics; result.json has them all


def log_problem(run: Run, problem: Problem) -> None:
    """Log which problem it is. Call this before the solve, so that a failed run says so too."""
    if run.id is not None:
        run.log_tags({"problem": problem.name, "problem_sha256": digest(problem._task)})
        run.log_params({"size": size(problem._task)})


def result_metrics(result: Result) -> dict[str, float]:
    """Return the figures by "/"-separated name, leaving out those that are undefined."""
    metrics = {n: getattr(result, n) for n in ("bound", "gap", "seconds", "seconds_to_best")}
    metrics |= {f"result/{n}": getattr(result, n) for n in ("objective", "violation")}
    metrics["start/objective"] = result.start_objective
    if (promise := result.promise) is not None:
        metrics["calibration_rows"] = promise.calibration_scenarios
        metrics |= {key("calibration", check.name): check.value for check in promise.checks}
    return {name: float(value) for name, value in metrics.items() if value is not None}


def log_problem_result(run: Run, problem: Problem, result: Result, settings: object) -> None:
    """Log how a solve ended, and its point."""
    if run.id is None:
        return
    failed = "FAILED" if result.objective is None else "FINISHED"
    run.status = "KILLED" if result.stop_reason == "interrupted" else failed
    last = result.history[-1].index if result.history else 0
    run.log_metrics(result_metrics(result) | _point_metrics(result), last)
    run.log_tags({name: getattr(result, name) for name in ("status", "stop_reason", "made_by")})
    promise = None if result.promise is None else result.promise.statement()
    run.log_tags({"promise": promise, "notes": " ".join(result.notes) or None})
    for step, candidate in enumerate(result.promise.candidates if result.promise else ()):
        tested = {key("candidate", check.name): check.value for check in candidate.checks}
        tested |= {"candidate/objective": candidate.objective, "candidate/passed": candidate.passed}
        run.log_metrics(tested, step)
    if run.settings.artifacts:
        _log_artifacts(run, problem, result, settings)


def fold_metrics(fold: ProblemFoldResult) -> dict[str, float]:
    """Return a solve's figures on its fold, under names like those of a classifier's."""
    metrics: dict[str, float | None] = {"floors_met": not fold.solved.shortfall}
    for each in fold.estimates:
        of = () if each.kind == "objective" else (each.name,)
        metrics[key("train", each.kind, *of)] = each.train
        metrics[key("test", each.kind, *of)] = each.test
        for end, value in zip(("low", "high"), each.interval or (), strict=False):
            metrics[key("test", f"{each.kind}_{end}", *of)] = value
        if each.kind == "chance":
            metrics[key("cap" if each.is_cap else "floor", each.kind, *of)] = each.bound
    if verdicts := [each.test_met for each in fold.estimates if each.test_met is not None]:
        metrics["test/floors_met"] = all(verdicts)
    own = result_metrics(fold.solved.result) if fold.solved.result else {}
    return own | {name: float(value) for name, value in metrics.items() if value is not None}


def log_problem_origins(run: Run, folds: Sequence[ProblemFoldResult]) -> None:
    """Log what was asked of the solves, and what made their points."""
    run.log_tags({"made_by": made_by(folds) or None})
    run.log_params({"objective": folds[0].goal} if folds else {})


def log_fold_result(run: Run, problem: Problem, fold: ProblemFoldResult, settings: object) -> None:
    """Log how a solve of the pipeline ended, and how its point fares on the test scenarios."""
    solved, logged = fold.solved, set[str]()
    if solved.result is None:
        run.status = "FAILED"
    else:
        log_problem_result(run, problem, solved.result, settings)
        logged = set(result_metrics(solved.result))
    run.log_metrics({name: at for name, at in fold_metrics(fold).items() if name not in logged})
    log_problem_origins(run, [fold])
    run.log_tags({"floors_met": solved.shortfall is None, "shortfall": solved.shortfall})
    run.log_tags({"missed_on_test": " ".join(fold.warnings) or None})


def _point_metrics(result: Result) -> dict[str, float]:
    values = {} if result.violation is None else result.values
    return {
        key("point", name, *place): float(element)
        for name, value in values.items()
        if np.size(value) <= _MOST_ELEMENTS
        for place, element in np.ndenumerate(value)
    }


def _log_artifacts(run: Run, problem: Problem, result: Result, settings: object) -> None:
    from hspipe.display.convergence_plot import draw_convergence  # Matplotlib is slow to import

    with tempfile.TemporaryDirectory() as scratch:
        folder, iterates = Path(scratch), [iterate.to_dict() for iterate in result.history]
        write_json(folder / "config.json", settings)
        write_json(folder / "iterates.json", iterates)
        write_text(folder / "problem.txt", problem.summary() + "\n")
        result.save(folder / "result.json")
        if iterates:
            draw_convergence(folder / "convergence.png", iterates, ())
        run.log_files(sorted(folder.iterdir()))
