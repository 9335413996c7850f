"""The promise on known distributions, and beside MAPIE's on a binary problem."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from sklearn.linear_model import LogisticRegression

import hspipe as hs
from benchmarks.jobs import Job, Record
from benchmarks.scale import KINDS
from hspipe.arrays import Floats, Ints

CONFIDENCE = 0.9
REPETITIONS = 200
ROWS = 5000
# Unit Gaussians in four dimensions. With no floors, the best rule has precision 0.81 in each class.
THREE_CLASSES = 1.4 * np.array([[1, 0, 0, 0], [-0.5, 0.866, 0, 0], [-0.5, -0.866, 0, 0]])
TWO_CLASSES = np.array([[0, 0, 0, 0], [0.9, 0.9, 0.9, 0]])
FLOORS = {0: 0.86, 1: 0.85}
_POPULATION = 200_000


def jobs() -> list[Job]:
    simulated = [
        Job(f"simulation-{kind}-{ROWS}", str(seed), partial(simulate, kind, ROWS, seed))
        for kind in KINDS
        for seed in range(REPETITIONS)
    ]
    compared = [
        Job(f"mapie-{floor}", str(seed), partial(beside_mapie, floor, seed))
        for floor in (0.85, 0.9)
        for seed in range(20)
    ]
    return simulated + compared


def draw(centres: Floats, rows: int, random: np.random.Generator) -> tuple[Floats, Ints]:
    y = random.integers(len(centres), size=rows)
    return centres[y] + random.normal(size=(rows, centres.shape[1])), y


def simulate(kind: str, rows: int, seed: int, effort: float = 0.05) -> Record:
    random = np.random.default_rng([rows, seed])
    model = KINDS[kind](
        min_precision=FLOORS, confidence=CONFIDENCE, search_effort=effort, random_state=seed
    )
    try:
        model.fit(*draw(THREE_CLASSES, rows, random))
    except hs.FloorsNotMet:
        return {"returned": False, "broken": False}
    X, y = draw(THREE_CLASSES, _POPULATION, random)
    predicted = model.predict(X)
    broken = any((y[predicted == code] == code).mean() < floor for code, floor in FLOORS.items())
    return {"returned": True, "broken": broken, "accuracy": float((predicted == y).mean())}


def beside_mapie(floor: float, seed: int, rows: int = ROWS) -> Record:
    """Give both the same rows, of which both hold out a third; a refusal has recall 0."""
    from mapie.risk_control import BinaryClassificationController

    random = np.random.default_rng(seed)
    (X, y), (X_new, y_new) = (draw(TWO_CLASSES, n, random) for n in (rows, _POPULATION))
    held_out = rows // 3
    regression = LogisticRegression().fit(X[held_out:], y[held_out:])
    controller = BinaryClassificationController(
        regression.predict_proba, "precision", floor, CONFIDENCE
    )
    controller.calibrate(X[:held_out], y[:held_out])
    ours = hs.ScoreClassifier(min_precision={1: floor}, confidence=CONFIDENCE, random_state=seed)

    def recall(model: Any) -> float:
        return float(model.predict(X_new[y_new == 1]).mean())

    theirs = 0.0 if controller.best_predict_param is None else recall(controller)
    try:
        return {"mapie": theirs, "hspipe": recall(ours.fit(X, y))}
    except hs.FloorsNotMet:
        return {"mapie": theirs, "hspipe": 0.0}
