"""The table that ends a sweep: a row for each job, with its means over the folds, best first."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
from tabulate import tabulate

from hspipe.classifiers.results import FoldResult
from hspipe.display.solve_report import problem_of
from hspipe.escaping import for_csv, for_terminal
from hspipe.files import write_text
from hspipe.modelling.fold_results import ProblemFoldResult
from hspipe.stages.evaluate import Evaluated
from hspipe.tracking.solves import made_by

_MOST_CHANCES = 2  # columns in the text; jobs.csv has them all


@dataclass(frozen=True)
class SweepRow:
    settings: Mapping[str, str]  # those that vary
    verdict: str = "left out"
    results: Sequence[Evaluated] = ()
    means: Mapping[str, float] = field(default_factory=dict)
    folder: str | None = None


def as_text(rows: Sequence[SweepRow]) -> str:
    keys, ranked_by = _varied(rows), _ranking(rows)[0]
    names = dict.fromkeys(name for row in rows for name in row.means)
    chances = [name for name in names if name.startswith("test/chance/")][:_MOST_CHANCES]
    objectives = ["test/objective"] * any(map(_is_problem, rows))
    usual = "test/accuracy", *objectives, "train/objective", *chances, "test/floors_met"
    wanted = dict.fromkeys([ranked_by, *usual])
    shown = [name for name in (*wanted, "seconds") if any(name in row.means for row in rows)]
    cells = [
        [
            *(for_terminal(row.settings.get(key, "")) for key in keys),
            row.verdict,
            *(_figure(name, row) for name in shown),
            made_by(row.results),
        ]
        for row in _best_first(rows)
    ]
    headers = [*keys, "result", *(name.replace("/", "\n", 1).replace("_", " ") for name in shown)]
    return tabulate(cells, [*headers, "made by"], disable_numparse=True)


def write_csv(path: Path, rows: Sequence[SweepRow]) -> None:
    keys = _varied(rows)
    records = [
        {
            **{key: for_csv(row.settings.get(key, "")) for key in keys},
            "result": row.verdict,
            "made_by": made_by(row.results),
            "folder": row.folder,
            **row.means,
        }
        for row in _best_first(rows)
    ]
    write_text(path, pd.DataFrame(records).to_csv(index=False, lineterminator="\n"))


def _varied(rows: Sequence[SweepRow]) -> list[str]:
    return list(dict.fromkeys(key for row in rows for key in row.settings))


def _ranking(rows: Sequence[SweepRow]) -> tuple[str, float]:
    """Return the metric to rank by, and its sign: the objective if all share one, or accuracy."""
    tested = all(
        row.means.keys() & {"test/accuracy", "test/objective"}
        for row in rows
        if row.means.keys() & {"train/accuracy", "train/objective"}
    )
    part, results = "test" if tested else "train", [each for row in rows for each in row.results]
    problems = [each for each in results if isinstance(each, ProblemFoldResult)]
    if len(problems) == len(results) and len({each.goal for each in problems}) == 1:
        return f"{part}/objective", problems[0].sense
    models = (each.solved.model for each in results if isinstance(each, FoldResult))
    specs = [model.spec for model in models if model is not None]
    if len({problem_of(spec) for spec in specs}) == 1 and not specs[0].counts_margin:
        return f"{part}/objective", specs[0].sense
    return f"{part}/accuracy", 1.0


def _best_first(rows: Sequence[SweepRow]) -> list[SweepRow]:
    name, sign = _ranking(rows)
    worst = -sign * math.inf
    return sorted(rows, key=lambda row: (row.verdict != "ok", -sign * row.means.get(name, worst)))


def _is_problem(row: SweepRow) -> bool:
    return any(isinstance(each, ProblemFoldResult) for each in row.results)


def _figure(name: str, row: SweepRow) -> str:
    if (value := row.means.get(name)) is None:
        return "-"
    if name.endswith("/objective") and _is_problem(row):  # it may have any scale
        return f"{value:.5g}"
    return f"{value:.1f}" if name == "seconds" else f"{value:.3f}"
