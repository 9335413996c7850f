"""Writing an experiment's results as CSV files for DVC's plots, and the frontier as a PNG."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from hspipe.classifiers.results import FoldResult
from hspipe.escaping import for_csv
from hspipe.files import write_text
from hspipe.fitting.frontier import Varied, value_along
from hspipe.rates.assessment import FloorCheck
from hspipe.rates.language import Requirement, grouping_name

FRONTIER_FILES = ("frontier.csv", "frontier.png")


def write_plot_data(folder: Path, rows: Sequence[FoldResult]) -> None:
    write_convergence(folder, ((r.name, r.solved.iterates, r.solved.made_by) for r in rows))
    write_csv(folder / "floors.csv", _floors(rows))
    write_csv(folder / "classes.csv", _classes(rows))


def requirement_label(check: FloorCheck) -> str:
    """Such as "fraud: recall where region is 'north' ≥ 0.5"."""
    subject = "" if check.label is None else f"{check.label}: "
    return f"{subject}{check.rate_name} {'≤' if check.cap else '≥'} {check.floor:g}"


def write_convergence(
    folder: Path, solves: Iterable[tuple[str, Iterable[Mapping[str, Any]], str | None]]
) -> None:
    """Each solve is its name, its iterates, and what made its answer."""
    names = ["epsilon", "objective", "surrogate_objective", "violation"]
    records = [
        [solve, iterate["index"], *(iterate[name] for name in names), made_by]
        for solve, iterates, made_by in solves
        for iterate in iterates
    ]
    table = pd.DataFrame(records, columns=["solve", "iterate", *names, "made_by"])
    write_csv(folder / "convergence.csv", table)


def _floors(rows: Sequence[FoldResult]) -> pd.DataFrame:
    def text(value: object) -> str | None:
        return None if value is None else for_csv(value)

    records = [
        [row.name, text(train.label), train.path[0], train.floor, train.value, train.met]
        + ([None] * 4 if test is None else [test.value, test.met, *test.interval])
        + [
            train.bound_name,
            text(train.by and grouping_name(train.by)),
            text(train.group),
            text(requirement_label(train)),
        ]
        for row in rows
        for train, test in row.floors()
    ]
    columns = "solve class kind floor train train_met test test_met test_low test_high"
    return pd.DataFrame(records, columns=[*columns.split(), "bound", "by", "group", "requirement"])


def _classes(rows: Sequence[FoldResult]) -> pd.DataFrame:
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


def write_frontier(folder: Path, rows: Sequence[FoldResult], varied: Varied) -> None:
    from hspipe.display.frontier_plot import draw_frontier  # Matplotlib is slow to import

    spec = next((row.solved.model.spec for row in rows if row.solved.model), None)
    by_accuracy = spec is None or spec.counts_margin
    label = varied.rate.label if isinstance(varied, Requirement) else None
    records = []
    points: dict[str, list[tuple[float, tuple[float, float]]]] = {"train": [], "test": []}
    for row in rows:
        record: dict[str, Any] = {"fold": row.fold, "floor": row.solved.floor}
        record["met"] = row.solved.shortfall is None
        for kind, seen in row.by_rows().items():
            assert row.solved.model is not None
            precisions = {counts.label: counts.precision for counts in seen.classes}
            record[f"{kind}_precision"] = precisions.get(label)
            record |= {f"{kind}_accuracy": seen.accuracy, f"{kind}_objective": seen.objective}
            record[f"{kind}_value"] = value = value_along(row.solved.model, seen, varied)
            if value is not None:
                gain = seen.accuracy if by_accuracy else seen.objective
                points[kind].append((record["floor"], (value, gain)))
        records.append(record)
    table, picture = (folder / name for name in FRONTIER_FILES)
    write_csv(table, pd.DataFrame(records))
    unmet = sorted({record["floor"] for record in records if not record["met"]})
    draw_frontier(picture, varied, spec, points["train"], points["test"], unmet)


def write_csv(path: Path, table: pd.DataFrame) -> None:
    write_text(path, table.to_csv(index=False, lineterminator="\n"))
