"""The solves of an experiment, as a short table and as data for plots."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from tabulate import tabulate

from hspipe.classifiers.solved import Evaluated
from hspipe.escaping import for_csv, for_terminal
from hspipe.files import write_text
from hspipe.rates.assessment import FloorCheck


def write_plot_data(folder: Path, rows: Sequence[Evaluated]) -> None:
    _write_csv(folder / "convergence.csv", _convergence(rows))
    _write_csv(folder / "floors.csv", _floors(rows))
    _write_csv(folder / "classes.csv", _classes(rows))


def summary(rows: Sequence[Evaluated]) -> str:
    """Return a table of the solves, a table of their floors, and what else needs saying."""
    headers = ["", "floors", "objective", "train accuracy", "test accuracy", "seconds"]
    parts = [tabulate(map(_solve_cells, rows), headers, disable_numparse=True)]
    if floors := [[row.name, *_floor_cells(*pair)] for row in rows for pair in row.floors()]:
        headers = ["", "class", "floor", "train", "test (95% interval)"]
        parts.append(tabulate(floors, headers, disable_numparse=True))
    if notes := [for_terminal(f"{row.name}: {note}") for row in rows for note in _notes(row)]:
        parts.append("\n".join(notes))
    return "\n\n".join(parts)


def _solve_cells(row: Evaluated) -> list[str]:
    train, test = row.train, row.test
    if train is None:
        return [row.name, "NOT MET", "-", "-", "-", "-"]
    verdict = "NOT MET" if row.solved.shortfall else "met" if train.floors else "none"
    shares = train.objective, train.accuracy, None if test is None else test.accuracy
    seconds = f"{row.solved.seconds:.1f}" if row.solved.floor is None else "-"
    return [row.name, verdict, *map(_share, shares), seconds]


def _notes(row: Evaluated) -> Iterator[str]:
    solved = row.solved
    if solved.shortfall:
        yield solved.shortfall
    if solved.model is not None and solved.model.promise is not None:
        yield solved.model.promise.statement()
    yield from () if solved.model is None else solved.model.notes
    yield from row.warnings
    if solved.stop_reason == "time_limit":
        yield "time_limit ended the solve, so a rerun may differ."


def _share(value: float | None) -> str:
    return "-" if value is None else f"{value:.3f}"


def _floor_cells(train: FloorCheck, test: FloorCheck | None) -> list[str]:
    tested = "-"
    if test is not None and test.value is not None:
        tested = f"{test.value:.3f} ({test.interval[0]:.2f}-{test.interval[1]:.2f})"
    bound = for_terminal(f"{train.rate_name} {'at most ' * train.cap}{train.floor:g}")
    return [
        for_terminal("" if train.label is None else train.label),
        bound,
        _share(train.value),
        tested,
    ]


def _convergence(rows: Sequence[Evaluated]) -> pd.DataFrame:
    names = ["epsilon", "objective", "surrogate_objective", "violation"]
    records = [
        [row.name, iterate["index"], *(iterate[name] for name in names)]
        for row in rows
        for iterate in row.solved.iterates
    ]
    return pd.DataFrame(records, columns=["solve", "iterate", *names])


def _floors(rows: Sequence[Evaluated]) -> pd.DataFrame:
    records = [
        [row.name, for_csv(train.label), train.kind, train.floor, train.value, train.met]
        + ([None] * 4 if test is None else [test.value, test.met, *test.interval])
        for row in rows
        for train, test in row.floors()
    ]
    columns = "solve class kind floor train train_met test test_met test_low test_high"
    return pd.DataFrame(records, columns=columns.split())


def _classes(rows: Sequence[Evaluated]) -> pd.DataFrame:
    """Pool the counts of all solves, so that each class has one bar for each kind of row."""
    counts = pd.DataFrame(
        [
            [f"{kind}: {each.label}", each.support, each.claims, each.hits]
            for row in rows
            for kind, assessment in row.by_rows().items()
            for each in assessment.classes
        ],
        columns=["group", "support", "claims", "hits"],
    )
    pooled = counts.groupby("group", as_index=False).sum()
    return pooled.assign(
        precision=pooled["hits"] / pooled["claims"], recall=pooled["hits"] / pooled["support"]
    )


def write_frontier(plots: Path, rows: Sequence[Evaluated], target: object) -> None:
    from hspipe.display.frontier_plot import draw_frontier  # Matplotlib is slow to import

    records = []
    points: dict[str, list[tuple[float, float]]] = {"train": [], "test": []}
    for row in rows:
        record: dict[str, Any] = {"fold": row.fold, "floor": row.solved.floor}
        record["met"] = row.solved.shortfall is None
        for kind, assessment in row.by_rows().items():
            precisions = {counts.label: counts.precision for counts in assessment.classes}
            precision = precisions.get(target)
            record |= {f"{kind}_precision": precision, f"{kind}_accuracy": assessment.accuracy}
            record[f"{kind}_objective"] = assessment.objective
            if precision is not None:
                points[kind].append((precision, assessment.accuracy))
        records.append(record)
    _write_csv(plots / "frontier.csv", pd.DataFrame(records))
    unmet = sorted({record["floor"] for record in records if not record["met"]})
    draw_frontier(plots / "frontier.png", target, points["train"], points["test"], unmet)


def _write_csv(path: Path, table: pd.DataFrame) -> None:
    write_text(path, table.to_csv(index=False, lineterminator="\n"))
