"""A promised precision floor on the real tables of two classes, beside MAPIE over LightGBM."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.model_selection import train_test_split

import hspipe as hs
from benchmarks import field_peers
from benchmarks.field_cases import SPLITS, Case, binary_tables, judge, load
from benchmarks.jobs import Job, Record, records
from hspipe.arrays import Array

CONFIDENCE = 0.9


def _card(case: Case) -> Array | None:
    model = hs.ScorecardClassifier(
        maximize="recall", min_precision=case.floors, confidence=CONFIDENCE
    )
    try:
        return model.fit(case.X, case.y).predict(case.X_test)
    except hs.FloorsNotMet:
        return None


def _mapie(case: Case) -> Array | None:
    """It holds out a third of the rows, as hspipe does."""
    from mapie.risk_control import BinaryClassificationController

    ((label, floor),) = case.floors.items()
    X, held, y, held_y = train_test_split(case.X, case.y == label, test_size=1 / 3, random_state=0)
    model = field_peers.boosting(replace(case, X=X, y=y)).fit(X, y)
    controller = BinaryClassificationController(
        model.predict_proba, "precision", floor, CONFIDENCE
    ).calibrate(held, held_y.astype(int))
    if controller.best_predict_param is None:
        return None
    return np.where(controller.predict(case.X_test), label, "")


LEARNERS = {
    "scorecard": ("`ScorecardClassifier`", _card),
    "mapie": ("MAPIE over LightGBM", _mapie),
}


def jobs() -> list[Job]:
    groups = {learner: f"promised-{learner}" for learner in LEARNERS}
    return [
        Job(group, f"{group}-{table}-{split}", partial(measure, learner, table, split))
        for split in SPLITS
        for table in binary_tables()
        for learner, group in groups.items()
    ]


def measure(learner: str, table: str, split: int) -> Record:
    case = load(table, split)
    with warnings.catch_warnings(action="ignore"):
        predicted = LEARNERS[learner][1](case)
    given = np.full(len(case.y_test), "") if predicted is None else predicted
    return {"promised": predicted is not None, **judge(case, given)}


def summary_rows(out: Path) -> Iterator[dict[str, str]]:
    for learner, (title, _) in LEARNERS.items():
        runs = pd.DataFrame(records(out, f"promised-{learner}").values())
        if len(runs):
            yield {
                "Model": title,
                "Promised": f"{runs.promised.sum()} of {len(runs)}",
                "Of those, held on test": f"{runs.held.sum():.0f}",
                "Test recall, a refusal as 0": f"{runs.recall.mean():.3f}",
            }
