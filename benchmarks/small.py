"""Models that fit on a card, on the real tables of two classes, beside the best small peers."""

from __future__ import annotations

import logging
import os
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from benchmarks import small_peers
from benchmarks.field_cases import SPLITS, Case, binary_tables, judge, load
from benchmarks.jobs import Job, Record, records
from hspipe.arrays import Array

log = logging.getLogger(__name__)


class Learner(NamedTuple):
    title: str
    # Returns its predictions for the test rows, and figures of its own, which may be "seconds".
    run: Callable[[Case], tuple[Array, Record]]
    needs: str | None = None  # an environment variable, without which it is left out


def _fasterrisk(lines: int) -> Learner:
    run = partial(small_peers.fasterrisk, lines)
    return Learner(f"FasterRisk, {lines} lines", run, small_peers.FASTERRISK_PYTHON)


LEARNERS = {
    "fasterrisk5": _fasterrisk(5),
    "fasterrisk10": _fasterrisk(10),
    "streed": Learner("pystreed, depth 3", partial(small_peers.streed, 3)),
}


def jobs() -> list[Job]:
    return [
        Job(f"small-{name}", f"small-{name}-{table}-{split}", partial(measure, name, table, split))
        for name in _available()
        for split in SPLITS
        for table in binary_tables()
    ]


def _available() -> Iterator[str]:
    for name, learner in LEARNERS.items():
        if learner.needs is None or learner.needs in os.environ:
            yield name
        else:
            log.warning("%s is left out, since %s is not set.", learner.title, learner.needs)


def measure(name: str, table: str, split: int) -> Record:
    case = load(table, split)
    with warnings.catch_warnings(action="ignore"):
        began = time.process_time()
        predicted, figures = LEARNERS[name].run(case)
        return {"seconds": time.process_time() - began, **figures, **judge(case, predicted)}


def _runs(out: Path, name: str) -> pd.DataFrame:
    return pd.DataFrame(records(out, f"small-{name}").values())


def summary_rows(out: Path) -> Iterator[dict[str, str]]:
    for name, learner in LEARNERS.items():
        if len(runs := _runs(out, name)):
            yield {
                "Model": learner.title,
                "Cases": str(len(runs)),
                "Test recall": f"{runs.recall.mean():.3f}",
                "Shortfall": f"{runs.shortfall.mean():.3f}",
                "Floors held on test": f"{runs.held.sum():.0f}",
                "Median processor s": f"{runs.seconds.median():.2f}",
            }
