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
from hspipe.tracking.solves import made_by


@dataclass(frozen=True)
class SweepRow:
    settings: Mapping[str, str]  # those that vary
    verdict: str = "left out"
    results: Sequence[FoldResult] = ()
    means: Mapping[str, float] = field(default_factory=dict)
    folder: str | None = None


def as_text(rows: Sequence[SweepRow]) -> str:
    keys, ranked_by = _varied(rows), _ranking(rows)[0]
    wanted = dict.fromkeys([ranked_by, "test/accuracy", "train/objective", "test/floors_met"])
    shown = [name for name in (*wanted, "seconds") if any(name in row.means for row in rows)]
    cells = [
        [
            *(for_terminal(row.settings.get(key, "")) for key in keys),
            row.verdict,
            *(_figure(name, row.means.get(name)) for name in shown),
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
    tested = all("test/accuracy" in row.means for row in rows if "train/accuracy" in row.means)
    part = "test" if tested else "train"
    models = (each.solved.model for row in rows for each in row.results)
    specs = [model.spec for model in models if model is not None]
    if len({problem_of(spec) for spec in specs}) == 1 and not specs[0].counts_margin:
        return f"{part}/objective", specs[0].sense
    return f"{part}/accuracy", 1.0


def _best_first(rows: Sequence[SweepRow]) -> list[SweepRow]:
    name, sign = _ranking(rows)
    worst = -sign * math.inf
    return sorted(rows, key=lambda row: (row.verdict != "ok", -sign * row.means.get(name, worst)))


def _figure(name: str, value: float | None) -> str:
    return "-" if value is None else f"{value:.1f}" if name == "seconds" else f"{value:.3f}"
