"""The table that ends a sweep: a row for each job, with its means over the folds, best first."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from tabulate import tabulate

from hspipe.cli.experiment import Conclusion
from hspipe.display.solve_report import problem_of
from hspipe.escaping import for_csv, for_terminal
from hspipe.files import write_text


@dataclass(frozen=True)
class SweepRow:
    settings: Mapping[str, str]  # those that vary
    ended: Conclusion | None  # None for a job that was left out
    stopped: bool = False  # whether a signal ended the sweep

    @property
    def means(self) -> Mapping[str, float]:
        return self.ended.means if self.ended else {}

    @property
    def made_by(self) -> str:
        results = self.ended.results if self.ended else []
        return ", ".join(sorted({each.solved.made_by for each in results if each.solved.made_by}))

    @property
    def verdict(self) -> str:
        if self.ended is None:
            return "left out"
        if not self.ended.report:
            return "stopped" if self.stopped else "failed"
        return "ok" if self.ended.passed else "NOT MET"


def as_text(rows: Sequence[SweepRow]) -> str:
    keys, ranked_by = _varied(rows), _ranking(rows)[0]
    wanted = dict.fromkeys([ranked_by, "test/accuracy", "train/objective", "test/floors_met"])
    shown = [name for name in (*wanted, "seconds") if any(name in row.means for row in rows)]
    cells = [
        [
            *(for_terminal(row.settings.get(key, "")) for key in keys),
            row.verdict,
            *(_figure(name, row.means.get(name)) for name in shown),
            row.made_by,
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
            "made_by": row.made_by,
            "folder": row.ended and row.ended.experiment.folder.name,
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
    models = (each.solved.model for row in rows if row.ended for each in row.ended.results)
    asks = [model.spec for model in models if model is not None]
    if len({problem_of(spec) for spec in asks}) == 1 and not asks[0].counts_margin:
        return f"{part}/objective", asks[0].sense
    return f"{part}/accuracy", 1.0


def _best_first(rows: Sequence[SweepRow]) -> list[SweepRow]:
    name, sign = _ranking(rows)
    worst = -sign * math.inf
    return sorted(rows, key=lambda row: (row.verdict != "ok", -sign * row.means.get(name, worst)))


def _figure(name: str, value: float | None) -> str:
    return "-" if value is None else f"{value:.1f}" if name == "seconds" else f"{value:.3f}"
