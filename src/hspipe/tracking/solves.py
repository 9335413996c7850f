"""What each solve puts in its tracked run, under the names that DVC and MLflow share."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

from hspipe.classifiers.evidence import evidence_table
from hspipe.classifiers.model_edits import fingerprint
from hspipe.classifiers.model_file import to_document
from hspipe.classifiers.results import FoldResult
from hspipe.classifiers.wrapping.stacking import StackedModel
from hspipe.display.solve_report import problem_of
from hspipe.errors import InputError
from hspipe.escaping import for_csv
from hspipe.files import write_json
from hspipe.fitting.model import FittedModel
from hspipe.modelling.fold_results import ProblemFoldResult
from hspipe.tracking.names import key
from hspipe.tracking.runs import Run
from hspipe.tracking.serving import log_model

MODEL_TAG = "model_sha256"


def model_tag(model: FittedModel | None) -> str | None:
    """Name a model by its rule, so that its file leads back to its run. Some have no file."""
    if model is None or isinstance(model, StackedModel):
        return None
    try:
        return fingerprint(to_document(model))
    except InputError:
        return None


def solve_metrics(result: FoldResult) -> dict[str, float]:
    """Return the figures by "/"-separated name, leaving out those that are undefined."""
    solved = result.solved
    metrics: dict[str, float | None] = {"floors_met": not solved.shortfall, "bound": solved.bound}
    if solved.floor is None:  # a frontier's points share their work
        metrics |= {"seconds": solved.seconds, "seconds_to_best": solved.seconds_to_best}
    for rows, assessment in result.by_rows().items():
        for name in ("objective", "accuracy", "floors_met"):
            metrics[key(rows, name)] = getattr(assessment, name)
        if solved.model and solved.model.decision.abstain is not None:
            metrics[key(rows, "abstained")] = assessment.abstained / assessment.rows
        if assessment.ranking:
            metrics |= {key(rows, name): at for name, at in assessment.ranking.to_dict().items()}
        for counts in assessment.classes:
            metrics[key(rows, "precision", counts.label)] = counts.precision
            metrics[key(rows, "recall", counts.label)] = counts.recall
        metrics |= {key(rows, *check.path): check.value for check in assessment.floors}
    # Of two bounds on one rate, the stricter comes last and stands.
    for check in sorted((each for each, _ in result.floors()), key=lambda each: -each.slack):
        metrics[key(check.bound_name, *check.path)] = check.floor
    for check in result.test.floors if result.test else ():
        for end, value in zip(("low", "high"), check.interval, strict=True):
            metrics[key("test", f"{check.path[0]}_{end}", *check.path[1:])] = value
    return {name: float(value) for name, value in metrics.items() if value is not None}


def made_by(results: Sequence[FoldResult | ProblemFoldResult]) -> str:
    return ", ".join(sorted({each.solved.made_by for each in results if each.solved.made_by}))


def log_origins(run: Run, results: Sequence[FoldResult]) -> None:
    """Log what was asked of the solves, and what made their models."""
    run.log_tags({"made_by": made_by(results) or None})
    specs = [result.solved.model.spec for result in results if result.solved.model]
    if specs and all(spec == specs[0] for spec in specs):  # those of a frontier differ
        listed = dict(enumerate(specs[0].requirements, start=1))
        run.log_params({"objective": problem_of(specs[0]), "requirement": listed})


def log_result(run: Run, result: FoldResult, settings: object) -> None:
    """Log how a solve ended."""
    if run.id is None:
        return
    solved, model = result.solved, result.solved.model
    run.status = "KILLED" if solved.interrupted else "FAILED" if solved.shortfall else "FINISHED"
    promise = None if model is None else model.promise
    run.log_metrics(solve_metrics(result))
    log_origins(run, [result])
    run.log_tags(
        {
            MODEL_TAG: model_tag(model),
            "status": solved.status,
            "stop_reason": solved.stop_reason,
            "origin": solved.origin,
            "floors_met": solved.shortfall is None,
            "shortfall": solved.shortfall,
            "missed_on_test": " ".join(result.warnings) or None,
            "promise": None if promise is None else promise.statement(),
            "promise_is_approximate": None if promise is None else promise.is_approximate,
            "notes": " ".join(model.notes if model else ()) or None,
            "subject_column": model and model.subject_column,
            "time_column": model and model.time_column,
        }
    )
    _log_periods(run, result)
    if promise is not None:
        run.log_metrics({key("threshold", label): at for label, at in promise.thresholds.items()})
        run.log_metrics({"calibration_rows": promise.calibration_rows})
        if promise.calibration_subjects is not None:
            run.log_metrics({"calibration_subjects": promise.calibration_subjects})
    if model is not None:
        _log_decision(run, model)
    if run.settings.artifacts:
        _log_artifacts(run, result, settings)


def _log_decision(run: Run, model: FittedModel) -> None:
    if model.review is not None:
        limits = zip(model.spec.labels, model.review.thresholds, strict=True)
        run.log_metrics({key("threshold", label): at for label, at in limits})
    for number, each in enumerate(model.overrides, start=1):
        run.log_params({"override": {number: f"{each.words({})} -> {each.label}"}})
        run.log_metrics({key("train", "overridden", number): each.rows})


def _log_periods(run: Run, result: FoldResult) -> None:
    """A period is a step, so that MLflow draws each requirement over time."""
    for rows, seen in result.by_rows().items():
        run.log_tags({f"{rows}_periods": ", ".join(each.name for each in seen.periods) or None})
        for step, period in enumerate(seen.periods):
            run.log_metrics({key(rows, "by_period", *c.path): c.value for c in period.floors}, step)


def _log_artifacts(run: Run, result: FoldResult, settings: object) -> None:
    from hspipe.display.convergence_plot import draw_convergence  # Matplotlib is slow to import

    with tempfile.TemporaryDirectory() as scratch:
        folder, solved = Path(scratch), result.solved
        write_json(folder / "config.json", settings)
        write_json(folder / "iterates.json", solved.iterates)
        model_file = solved.save_model(folder)
        if solved.model is not None and solved.model.cell_counts:
            evidence = evidence_table(solved.model).map(for_csv, na_action="ignore")
            evidence.to_csv(folder / "evidence.csv", index=False)
        if solved.iterates:
            checks = [check for check, _ in result.floors()]
            draw_convergence(folder / "convergence.png", solved.iterates, checks)
        run.log_files(sorted(folder.iterdir()))
        # A model that misses its floors is kept as a file, but is not offered for serving.
        if solved.shortfall is None:
            log_model(run, model_file)
