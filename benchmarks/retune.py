"""A retune after one class has become rarer: whether its promise holds, and what recall is left."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import hspipe as hs
from benchmarks.jobs import Job, Record, records
from benchmarks.promise import CONFIDENCE, TWO_CLASSES
from benchmarks.scale import KINDS
from hspipe.arrays import Floats, Ints

_ROWS, _POPULATION, _FLOOR, _REPETITIONS = 2000, 100_000, 0.8, 50
_SHARE_BEFORE, _SHARE_AFTER = 0.5, 0.3
_PROMISES = ("exact", "cross_validated")


def jobs() -> list[Job]:
    return [
        Job(f"retune-{kind}", promise, partial(simulate, kind, promise))
        for kind in KINDS
        for promise in _PROMISES
    ]


def _draw(rows: int, share: float, seed: int) -> tuple[Floats, Ints]:
    random = np.random.default_rng([rows, seed])
    y = (random.random(rows) < share).astype(np.int64)
    return TWO_CLASSES[y] + random.normal(size=(rows, TWO_CLASSES.shape[1])), y


def simulate(kind: str, promise: str) -> Record:
    """Retune one fit many times. Each family has rows of its own."""
    seeds = range(first := 1 + _REPETITIONS * list(KINDS).index(kind), first + _REPETITIONS)
    model = KINDS[kind](maximize="recall", min_precision={1: _FLOOR}, search_effort=0.05)
    model.fit(*_draw(_ROWS, _SHARE_BEFORE, 0))
    X, y = _draw(_POPULATION, _SHARE_AFTER, 0)
    precisions, recalls = [], []
    for seed in seeds:
        asked = {"confidence": CONFIDENCE, "promise": promise, "random_state": seed}
        try:
            found = model.retuned(*_draw(_ROWS, _SHARE_AFTER, seed), **asked).predict(X) == 1
        except hs.FloorsNotMet:
            continue
        precisions.append(float(y[found].mean()))
        recalls.append(float(found[y == 1].mean()))
    return {
        "before": float(y[model.predict(X) == 1].mean()),
        "after": precisions,
        "recall": recalls,
    }


def summary_rows(out: Path) -> Iterator[dict[str, str]]:
    for folder in sorted(out.glob("retune-*")):
        for promise, record in records(out, folder.name).items():
            after, recall = (pd.Series(record[key], dtype=float) for key in ("after", "recall"))
            yield {
                "Model": folder.name.removeprefix("retune-"),
                "Promise": promise,
                "Precision before": f"{record['before']:.3f}",
                "Returned a model": f"{len(after)} of {_REPETITIONS}",
                "Broke the floor": str((after < _FLOOR).sum()),
                "Precision": f"{after.mean():.3f}",
                "Recall": f"{recall.mean():.3f}",
            }
