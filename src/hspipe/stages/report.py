"""The end of an experiment: metrics, plot data and a short table."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from tabulate import tabulate

from hspipe.config.recipe import find_class
from hspipe.config.settings import Config
from hspipe.escaping import for_csv, for_terminal
from hspipe.files import write_text
from hspipe.rates.assessment import Assessment, FloorCheck
from hspipe.stages import steps
from hspipe.stages.artifacts import Evaluation, Prepared, Solved
from hspipe.stages.metrics import solve_metrics
from hspipe.stages.store import FORMAT


@dataclass(frozen=True)
class Row:
    fold: int
    solved: Solved
    evaluation: Evaluation | None

    @property
    def name(self) -> str:
        floor = self.solved.floor
        return f"fold {self.fold}" + ("" if floor is None else f" floor {floor:g}")


def evaluated(prepared: Prepared, solves: Sequence[Solved]) -> list[Row]:
    return [
        Row(
            prepared.fold.number,
            solved,
            None if solved.model is None else steps.evaluate(prepared, solved.model),
        )
        for solved in solves
    ]


def succeeded(rows: Sequence[Row], config: Config) -> bool:
    """A frontier is expected to run into floors that are too high; nothing else may miss one."""
    met = [row.solved.shortfall is None for row in rows]
    return any(met) if config.frontier.floors else all(met)


def mean_metrics(rows: Sequence[Row]) -> dict[str, float]:
    table = pd.DataFrame([solve_metrics(row.solved, row.evaluation) for row in rows])
    return {str(name): float(value) for name, value in table.mean().items()}


def write_report(folder: Path, rows: Sequence[Row], config: Config) -> list[Path]:
    """Write metrics.json, with the means over `rows`, and plots/. Return the files."""
    metrics = {"format": FORMAT, **mean_metrics(rows)}
    write_text(folder / "metrics.json", json.dumps(metrics, indent=2, ensure_ascii=False) + "\n")
    plots = folder / "plots"
    _write_csv(plots / "convergence.csv", _convergence(rows))
    _write_csv(plots / "floors.csv", _floors(rows))
    _write_csv(plots / "classes.csv", _classes(rows))
    if config.frontier.floors:
        _write_frontier(plots, rows, config.frontier.target_class)
    return [folder / "metrics.json", *sorted(plots.iterdir())]


def summary(rows: Sequence[Row]) -> str:
    """Return a table of the solves, a table of their floors, and what else needs saying."""
    headers = ["", "floors", "objective", "train accuracy", "test accuracy", "seconds"]
    parts = [tabulate(map(_solve_cells, rows), headers, disable_numparse=True)]
    floors = [
        [row.name, *_floor_cells(*pair)]
        for row in rows
        if row.evaluation is not None
        for pair in _paired_floors(row.evaluation)
    ]
    if floors:
        headers = ["", "class", "floor", "train", "test (95% interval)"]
        parts.append(tabulate(floors, headers, disable_numparse=True))
    if notes := [for_terminal(f"{row.name}: {note}") for row in rows for note in _notes(row)]:
        parts.append("\n".join(notes))
    return "\n\n".join(parts)


def _solve_cells(row: Row) -> list[str]:
    if row.evaluation is None:
        return [row.name, "NOT MET", "-", "-", "-", "-"]
    train, test = row.evaluation.train, row.evaluation.test
    verdict = "NOT MET" if row.solved.shortfall else "met" if train.floors else "none"
    shares = train.objective, train.accuracy, None if test is None else test.accuracy
    seconds = f"{row.solved.seconds:.1f}" if row.solved.floor is None else "-"
    return [row.name, verdict, *map(_share, shares), seconds]


def _notes(row: Row) -> Iterator[str]:
    solved = row.solved
    if solved.shortfall:
        yield solved.shortfall
    if solved.model is not None and solved.model.promise is not None:
        yield solved.model.promise.statement()
    if row.evaluation is not None:
        yield from row.evaluation.warnings
    if solved.stop_reason == "time_limit":
        yield "time_limit ended the solve, so a rerun may differ."


def _share(value: float | None) -> str:
    return "-" if value is None else f"{value:.3f}"


def _floor_cells(train: FloorCheck, test: FloorCheck | None) -> list[str]:
    tested = "-"
    if test is not None and test.value is not None:
        tested = f"{test.value:.3f} ({test.interval[0]:.2f}-{test.interval[1]:.2f})"
    return [
        for_terminal(train.label),
        f"{train.kind} {train.floor:g}",
        _share(train.value),
        tested,
    ]


def _paired_floors(evaluation: Evaluation) -> list[tuple[FloorCheck, FloorCheck | None]]:
    tested = {(c.kind, c.label): c for c in (evaluation.test.floors if evaluation.test else ())}
    return [(check, tested.get((check.kind, check.label))) for check in evaluation.train.floors]


def _convergence(rows: Sequence[Row]) -> pd.DataFrame:
    names = ["epsilon", "objective", "surrogate_objective", "violation"]
    records = [
        [row.name, iterate["index"], *(iterate[name] for name in names)]
        for row in rows
        for iterate in row.solved.iterates
    ]
    return pd.DataFrame(records, columns=["solve", "iterate", *names])


def _floors(rows: Sequence[Row]) -> pd.DataFrame:
    records = [
        [row.name, for_csv(train.label), train.kind, train.floor, train.value, train.met]
        + ([None] * 4 if test is None else [test.value, test.met, *test.interval])
        for row in rows
        if row.evaluation is not None
        for train, test in _paired_floors(row.evaluation)
    ]
    columns = "solve class kind floor train train_met test test_met test_low test_high"
    return pd.DataFrame(records, columns=columns.split())


def _classes(rows: Sequence[Row]) -> pd.DataFrame:
    """Pool the counts of all solves, so that each class has one bar for each kind of row."""
    counts = pd.DataFrame(
        [
            [f"{kind}: {each.label}", each.support, each.claims, each.hits]
            for row in rows
            if row.evaluation is not None
            for kind, assessment in row.evaluation.by_rows().items()
            for each in assessment.classes
        ],
        columns=["group", "support", "claims", "hits"],
    )
    pooled = counts.groupby("group", as_index=False).sum()
    return pooled.assign(
        precision=pooled["hits"] / pooled["claims"], recall=pooled["hits"] / pooled["support"]
    )


def _write_frontier(plots: Path, rows: Sequence[Row], target: object) -> None:
    from hspipe.display.frontier_plot import draw_frontier  # Matplotlib is slow to import

    records = []
    points: Mapping[str, list[tuple[float, float]]] = {"train": [], "test": []}
    for row in rows:
        record: dict[str, Any] = {"fold": row.fold, "floor": row.solved.floor}
        record["met"] = row.solved.shortfall is None
        for kind, assessment in (row.evaluation.by_rows() if row.evaluation else {}).items():
            precision = _precision(assessment, target)
            record |= {f"{kind}_precision": precision, f"{kind}_accuracy": assessment.accuracy}
            record[f"{kind}_objective"] = assessment.objective
            if precision is not None:
                points[kind].append((precision, assessment.accuracy))
        records.append(record)
    _write_csv(plots / "frontier.csv", pd.DataFrame(records))
    unmet = sorted({record["floor"] for record in records if not record["met"]})
    draw_frontier(plots / "frontier.png", target, points["train"], points["test"], unmet)


def _precision(assessment: Assessment, target: object) -> float | None:
    precisions = {counts.label: counts.precision for counts in assessment.classes}
    return precisions[find_class(target, list(precisions))]


def _write_csv(path: Path, table: pd.DataFrame) -> None:
    write_text(path, table.to_csv(index=False, lineterminator="\n"))
