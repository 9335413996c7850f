"""python -m benchmarks.streaming [ROWS]: time and memory on a long file, beside DuckDB.

Each command runs in a process of its own, on one thread. DuckDB runs the model's SQL export on the
same file, and both write each row's class as CSV.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

ROWS, BLOCK = 10_000_000, 100_000
HSPIPE = [sys.executable, "-m", "hspipe"]
FIT = "fit train.csv --target outcome --model scorecard --min-precision good=0.85 --ignore opened"
DUCKDB = """
import duckdb
query = open("model.sql").read().strip().rstrip(";")
duckdb.sql("SET threads = 1; CREATE VIEW loans AS FROM 'loans.csv'")
duckdb.sql(f"COPY (SELECT prediction FROM ({query}\\n)) TO 'duckdb.csv'")
"""


def loans(count: int, seed: int) -> pa.Table:
    random = np.random.default_rng(seed)
    income, debt = random.lognormal(10.5, 0.5, count).round(), random.random(count).round(3)
    age, months = random.integers(18, 80, count), random.integers(0, 240, count)
    home = pa.array(["own", "rent", "other"]).take(random.integers(3, size=count))
    region = pa.array(["north", "south", "east", "west"]).take(random.integers(4, size=count))
    odds = np.log(income / 3e4) - 3 * debt + age / 40 + months / 200 + (np.array(home) == "own")
    table = {
        "opened": np.datetime64("2025-01-01") + random.integers(365, size=count),
        "income": pa.array(income, mask=random.random(count) < 0.03),
        **{"debt": debt, "age": age, "months": months, "home": home, "region": region},
        "outcome": np.where(odds > random.logistic(size=count), "good", "bad"),
    }
    return pa.table(table)


def write(path: Path, count: int, seed: int) -> None:
    options = pyarrow.csv.WriteOptions(quoting_style="none")
    with pyarrow.csv.CSVWriter(path, loans(1, 0).schema, write_options=options) as file:
        for start in range(0, count, BLOCK):
            file.write_table(loans(min(BLOCK, count - start), seed + start))


def measured(command: list[str], folder: Path) -> tuple[float, float]:
    """Return the CPU seconds, and the peak of the resident memory in MB."""
    environment = {**os.environ, "OMP_NUM_THREADS": "1"}
    process = subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    # For `evaluate`, the status 1 is a verdict.
    if os.waitstatus_to_exitcode(status) not in (0, int("evaluate" in command)):
        raise RuntimeError(f"{command} failed.")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def differing_rows(folder: Path) -> int:
    with open(folder / "hspipe.csv") as ours, open(folder / "duckdb.csv") as theirs:
        return sum(a.partition(",")[2] != b for a, b in zip(ours, theirs, strict=True))


def main(count: int) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write(folder / "train.csv", 20_000, seed=0)
        write(folder / "loans.csv", count, seed=1)
        export = "export model.json --to sql --dialect duckdb --table loans --out model.sql"
        for preparation in (FIT, export):
            measured([*HSPIPE, *preparation.split()], folder)
        commands = {
            "hspipe predict": [*HSPIPE, "predict", "model.json", "loans.csv", "--out=hspipe.csv"],
            "DuckDB": [sys.executable, "-c", DUCKDB],
            "hspipe evaluate --time": [
                *HSPIPE,
                "evaluate",
                "model.json",
                "loans.csv",
                "--time=opened",
            ],
        }
        print(f"{count:,} rows in {(folder / 'loans.csv').stat().st_size / 1e6:,.0f} MB")
        for name, command in commands.items():
            seconds, memory = measured(command, folder)
            print(f"{name}: {seconds:.1f} CPU seconds, {memory:.0f} MB", flush=True)
        print(f"Rows on which the two differ: {differing_rows(folder):,}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else ROWS)
