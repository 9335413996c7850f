"""The six stages. Each is a function in memory, and has an `on_disk` form that DVC runs."""

from pathlib import Path

ARTIFACTS = Path("artifacts")
SOLVES = ARTIFACTS / "solve/solves.json"
# DVC empties a stage's outputs before it runs, so a killed stage's finished folds wait here.
UNFINISHED = ARTIFACTS / "unfinished"
