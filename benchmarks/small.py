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
import psutil

import hspipe as hs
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


def _fasterrisk(lines: int, whole_pool: bool) -> Learner:
    run = partial(small_peers.fasterrisk, lines, whole_pool)
    title = f"FasterRisk, {lines} lines, {'the best of its pool' if whole_pool else 'its first'}"
    return Learner(title, run, small_peers.FASTERRISK_PYTHON)


def _checklist(lines: int, case: Case) -> tuple[Array, Record]:
    model = hs.ChecklistClassifier(
        max_lines=lines, maximize="recall", min_precision=case.floors, on_infeasible="warn"
    ).fit(case.X, case.y)
    gain = model.result_.objective - model.result_.history[0].objective
    return model.predict(case.X_test), {"size": model.n_lines_, "pip_gain": gain}


def _tree(depth: int, case: Case) -> tuple[Array, Record]:
    model = hs.TreeClassifier(
        depth, max_nonzero=1, maximize="recall", min_precision=case.floors, on_infeasible="warn"
    ).fit(case.X, case.y)
    return model.predict(case.X_test), {"size": int(model.split_weights_.sum())}


def _scorecard(case: Case) -> tuple[Array, Record]:
    model = hs.ScorecardClassifier(
        maximize="recall", min_precision=case.floors, on_infeasible="warn"
    ).fit(case.X, case.y)
    return model.predict(case.X_test), {}


LEARNERS = {
    "checklist5": Learner("Checklist, 5 lines", partial(_checklist, 5)),
    "first5": _fasterrisk(5, whole_pool=False),
    "fasterrisk5": _fasterrisk(5, whole_pool=True),
    "checklist10": Learner("Checklist, 10 lines", partial(_checklist, 10)),
    "first10": _fasterrisk(10, whole_pool=False),
    "fasterrisk10": _fasterrisk(10, whole_pool=True),
    "tree": Learner("Tree on single columns, depth 3", partial(_tree, 3)),
    "streed": Learner("pystreed, depth 3", partial(small_peers.streed, 3)),
    "card": Learner("Scorecard, of any size", _scorecard),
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
        began = _processor_seconds()
        predicted, figures = LEARNERS[name].run(case)
        return {"seconds": _processor_seconds() - began, **figures, **judge(case, predicted)}


def _processor_seconds() -> float:
    """The solver runs in a process of its own, which counts too."""
    others = [child.cpu_times() for child in psutil.Process().children(recursive=True)]
    return time.process_time() + sum(each.user + each.system for each in others)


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
                "Improved by PIP": _improvements(runs) if "pip_gain" in runs else "",
            }


def _improvements(runs: pd.DataFrame) -> str:
    """Say how often PIP raised the training recall of the search, and by how much."""
    gains = runs.pip_gain[runs.pip_gain > 0]
    if gains.empty:
        return "0"
    return f"{len(gains)}, by {gains.mean():.3f} on average and {gains.max():.3f} at most"
