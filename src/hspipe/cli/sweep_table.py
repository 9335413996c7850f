"""The table that ends a sweep: a row for each job, with its means over the folds, best first."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from tabulate import tabulate

from hspipe.cli.experiment import Conclusion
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
    def verdict(self) -> str:
        if self.ended is None:
            return "left out"
        if not self.ended.report:
            return "stopped" if self.stopped else "failed"
        return "ok" if self.ended.passed else "NOT MET"


def as_text(rows: Sequence[SweepRow]) -> str:
    keys, ranked_by = _varied(rows), _ranking(rows)
    wanted = dict.fromkeys([ranked_by, "test/accuracy", "test/floors_met", "train/objective"])
    shown = [name for name in (*wanted, "seconds") if any(name in row.means for row in rows)]
    cells = [
        [
            *(for_terminal(row.settings.get(key, "")) for key in keys),
            row.verdict,
            *(_figure(name, row.means.get(name)) for name in shown),
        ]
        for row in _best_first(rows)
    ]
    headers = [*keys, "result", *(name.replace("/", "\n", 1).replace("_", " ") for name in shown)]
    return tabulate(cells, headers, disable_numparse=True)


def write_csv(path: Path, rows: Sequence[SweepRow]) -> None:
    keys = _varied(rows)
    records = [
        {
            **{key: for_csv(row.settings.get(key, "")) for key in keys},
            "result": row.verdict,
            "folder": row.ended and row.ended.experiment.folder.name,
            **row.means,
        }
        for row in _best_first(rows)
    ]
    write_text(path, pd.DataFrame(records).to_csv(index=False, lineterminator="\n"))


def _varied(rows: Sequence[SweepRow]) -> list[str]:
    return list(dict.fromkeys(key for row in rows for key in row.settings))


def _ranking(rows: Sequence[SweepRow]) -> str:
    """Return the metric to rank by: on test rows, if every finished job has some."""
    tested = all("test/accuracy" in row.means for row in rows if "train/accuracy" in row.means)
    return "test/accuracy" if tested else "train/accuracy"


def _best_first(rows: Sequence[SweepRow]) -> list[SweepRow]:
    name = _ranking(rows)
    return sorted(rows, key=lambda row: (row.verdict != "ok", -row.means.get(name, -math.inf)))


def _figure(name: str, value: float | None) -> str:
    return "-" if value is None else f"{value:.1f}" if name == "seconds" else f"{value:.3f}"
