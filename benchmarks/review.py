"""Three outcomes on a known distribution: how few rows go to review, and whether promises hold."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression

import hspipe as hs
from benchmarks.jobs import Job, Record, records
from benchmarks.promise import CONFIDENCE, TWO_CLASSES, draw
from benchmarks.scale import KINDS

_ROWS, _POPULATION, _FLOOR, _REVIEW = 5000, 100_000, 0.9, -1
_SHARE = hs.selection_rate(_REVIEW)
_PROMISE: dict[str, Any] = {"confidence": CONFIDENCE, "subject_to": _SHARE <= 0.8}
# Each case has its repetitions and its arguments.
_CASES: dict[str, tuple[int, dict[str, Any]]] = {
    "plain": (5, {}),
    "promised": (10, _PROMISE),
    "overridden": (10, {**_PROMISE, "overrides": {"x0 > 2.8": 1}}),
}
_MODELS = (*KINDS, "wrapper")


def jobs() -> list[Job]:
    return [
        Job(f"review-{case}-{kind}", str(seed), partial(simulate, case, kind, seed))
        for case, (repetitions, _) in _CASES.items()
        for kind in _MODELS
        for seed in range(repetitions)
    ]


def simulate(case: str, kind: str, seed: int) -> Record:
    random, floors = np.random.default_rng(seed), dict.fromkeys((0, 1), _FLOOR)
    asked = {"min_precision": floors, "minimize": _SHARE, "abstain": _REVIEW, **_CASES[case][1]}
    model: Any = hs.ConstrainedClassifier(LogisticRegression())
    model = model if kind == "wrapper" else KINDS[kind](search_effort=0.05)
    try:
        model.set_params(random_state=seed, **asked).fit(*draw(TWO_CLASSES, _ROWS, random))
    except hs.FloorsNotMet:
        return {"returned": False, "broken": False}
    X, y = draw(TWO_CLASSES, _POPULATION, random)
    predicted = model.predict(X)
    share = float((predicted == _REVIEW).mean())
    lowest = min(float((y[predicted == label] == label).mean()) for label in floors)
    broken = lowest < _FLOOR or ("subject_to" in asked and share > asked["subject_to"].bound)
    return {"returned": True, "broken": broken, "share": share, "precision": lowest}


def summary_rows(out: Path) -> Iterator[dict[str, str]]:
    for folder in sorted(out.glob("review-*")):
        runs = pd.DataFrame(list(records(out, folder.name).values()))
        means = runs.reindex(columns=["share", "precision"]).mean()
        yield {
            **dict(zip(("Case", "Model"), folder.name.split("-")[1:], strict=True)),
            "Returned a model": f"{runs.returned.sum()} of {len(runs)}",
            "Broke a bound": str(runs.broken.sum()),
            "Share in review": f"{means['share']:.3f}",
            "Lower precision": f"{means['precision']:.3f}",
        }
