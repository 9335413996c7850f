"""A solve's figures under the names that DVC and MLflow share."""

from __future__ import annotations

from collections.abc import Iterator

from hspipe.rates.assessment import Assessment
from hspipe.stages.artifacts import Evaluation, Solved
from hspipe.tracking.names import key


def solve_metrics(solved: Solved, evaluation: Evaluation | None) -> dict[str, float]:
    """Return the figures by "/"-separated name, leaving out those that are undefined."""
    metrics: dict[str, float | None] = {
        "floors_met": float(solved.shortfall is None),
        "bound": solved.bound,
    }
    if solved.floor is None:  # a frontier's points share their work
        metrics |= {"seconds": solved.seconds, "seconds_to_best": solved.seconds_to_best}
    if evaluation is not None:
        for rows, assessment in evaluation.by_rows().items():
            metrics.update({key(rows, *name): value for name, value in _figures(assessment)})
        for check in evaluation.train.floors:
            metrics[key("floor", check.kind, check.label)] = check.floor
        for check in evaluation.test.floors if evaluation.test else ():
            low, high = check.interval
            metrics[key("test", f"{check.kind}_low", check.label)] = low
            metrics[key("test", f"{check.kind}_high", check.label)] = high
    return {name: float(value) for name, value in metrics.items() if value is not None}


def _figures(assessment: Assessment) -> Iterator[tuple[tuple[object, ...], float | None]]:
    yield ("objective",), assessment.objective
    yield ("accuracy",), assessment.accuracy
    yield ("floors_met",), assessment.floors_met
    for counts in assessment.classes:
        yield ("precision", counts.label), counts.precision
        yield ("recall", counts.label), counts.recall
