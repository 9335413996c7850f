"""Reading and encoding a table beside `pandas.read_csv`, and refusing one that is too large."""

from __future__ import annotations

import csv
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.jobs import Job, Record, records
from hspipe.data.encoding import TableEncoder
from hspipe.data.tables import read_features, read_labelled

BLOCK = 200_000
# The columns of measurements, of counts and of categories beside the class, and how it is saved.
FORMS = {
    "mixed": ((8, 4, 3), {}),
    "measurements": ((15, 0, 0), {}),
    "categories": ((0, 5, 10), {}),
    "quoted": ((8, 4, 3), {"quoting": csv.QUOTE_ALL}),
    "decimal_commas": ((8, 4, 3), {"sep": ";", "decimal": ","}),
}
# A process inherits its parent's peak memory, so a small one starts the command.
_WATCH = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:])
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def jobs() -> list[Job]:
    found = [
        Job("reading", f"{form}-{rows}", partial(ratios, form, rows))
        for rows in (BLOCK, 10 * BLOCK)
        for form in FORMS
    ]
    return [*found, Job("refusing", "too_many_cells", refusal)]


def ratios(form: str, rows: int) -> Record:
    counts, style = FORMS[form]
    header, body = _table(*counts).to_csv(index=False, **style).split("\n", 1)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        path.write_text(f"{header}\n{body * (rows // BLOCK)}")
        encoder = _train(path)
        tasks = {
            "pandas": partial(pd.read_csv, path, **{**style, "quoting": csv.QUOTE_MINIMAL}),
            "training": partial(_train, path),
            "prediction": lambda: encoder.transform(read_features(path, encoder)[1]),
        }
        repeats = 3 if rows == BLOCK else 1
        seconds = {
            name: min(_seconds(task) for _ in range(repeats)) for name, task in tasks.items()
        }
    return {"form": form, "rows": rows, **seconds}


def refusal() -> Record:
    """Time the whole of `hspipe fit` on 260 MB: 1,300,000 rows of 40 columns."""
    names = ",".join([*(f"x{at}" for at in range(39)), "y"])
    with tempfile.TemporaryDirectory() as folder:
        with Path(folder, "table.csv").open("w") as file:
            file.write(names + "\n")
            file.writelines(("1.25," * 39 + "good\n") * 1000 for _ in range(1300))
        command = [sys.executable, "-m", "hspipe", "fit", "table.csv", "--target", "y"]
        watched = [sys.executable, "-c", _WATCH, *command]
        done = subprocess.run(watched, cwd=folder, capture_output=True, text=True, check=True)
    if "cells, which is the limit" not in done.stderr:
        raise RuntimeError(f"The file was not refused for its size: {done.stderr}")
    seconds, kilobytes = map(float, done.stdout.split())
    return {"seconds": seconds, "megabytes": kilobytes / 1024}


def summary_rows(out: Path) -> Iterator[dict[str, str]]:
    for run in sorted(records(out, "reading").values(), key=lambda run: run["rows"]):
        yield {
            "Table": run["form"].replace("_", " "),
            "Rows": f"{run['rows']:,}",
            "pandas, s": f"{run['pandas']:.2f}",
            "Training, times pandas": f"{run['training'] / run['pandas']:.1f}",
            "Prediction, times pandas": f"{run['prediction'] / run['pandas']:.1f}",
        }


def refusal_rows(out: Path) -> Iterator[dict[str, str]]:
    for run in records(out, "refusing").values():
        yield {"Seconds": f"{run['seconds']:.1f}", "Peak MB": f"{run['megabytes']:.0f}"}


def _table(measurements: int, counts: int, categories: int) -> pd.DataFrame:
    random = np.random.default_rng(0)
    words = ["north", "south", "east", "west", "Île de France"]
    frame = pd.DataFrame(
        {
            **{
                f"m{at}": random.normal(50, 20, BLOCK).round(2 + at % 3)
                for at in range(measurements)
            },
            **{f"n{at}": random.integers(0, 10 ** (1 + at), BLOCK) for at in range(counts)},
            **{f"c{at}": random.choice(words, BLOCK) for at in range(categories)},
        }
    )
    frame = frame.convert_dtypes().mask(random.random(frame.shape) < 0.01)
    return frame.assign(y=random.choice(["yes", "no"], BLOCK))


def _train(path: Path) -> TableEncoder:
    table = read_labelled(path, "y")
    encoder = TableEncoder.fit(table.features, origin=table.origin)
    encoder.transform(table.features)
    return encoder


def _seconds(task: Callable[[], object]) -> float:
    began = time.perf_counter()
    task()
    return time.perf_counter() - began
