"""python -m benchmarks.feed: how often the check of a feed warns, on the real tables.

Every column is checked, as for a model that uses them all. A batch is a random draw from the test
rows. Each fault is put into one column at a time.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks import field_cases
from hspipe.data.categories import CategoryColumn
from hspipe.data.feed import FeedCheck
from hspipe.data.profile import TableProfile
from hspipe.data.scaling import Scaling
from hspipe.fitting.frames import encoder_for

SIZES = (1, 5, 30, 1000)
BATCHES = 50  # for each table and size
FACTORS = {"times 12": 12, "times 100": 100, "over 1,000": 0.001}


def broken(rows: pd.DataFrame, check: FeedCheck) -> Iterator[tuple[str, str, pd.DataFrame]]:
    for column in check.encoder.columns:
        name, cells = column.name, rows[column.name]
        yield "blank", name, rows.assign(**{name: None})
        if isinstance(column, CategoryColumn):
            yield "recoded", name, rows.assign(**{name: "new " + cells.astype("string")})
        elif cells.fillna(0).any():
            for fault, factor in FACTORS.items():
                yield fault, name, rows.assign(**{name: cells * factor})


def outcomes(table: str) -> Iterator[tuple[str, int, bool]]:
    case, random = field_cases.load(table), np.random.default_rng(0)
    encoder, test = encoder_for(case.X), case.X_test
    check = FeedCheck(encoder, TableProfile.of(case.X, encoder))
    older = FeedCheck(encoder, None, len(case.X), Scaling.fit(encoder.transform(case.X)))
    for size in SIZES:
        for _ in range(BATCHES):
            rows = test.sample(min(size, len(test)), random_state=random)
            yield "ordinary", size, bool(check.faults(rows))
            yield "ordinary, version 2", size, bool(older.faults(rows))
        for fault, name, changed in broken(rows, check):
            yield fault, size, name in check.faults(changed)


def main() -> None:
    found = [each for table in field_cases.tables() for each in outcomes(table)]
    warned = pd.DataFrame(found, columns=["batch", "rows", "warned"])
    counts = warned.groupby(["batch", "rows"], sort=False)["warned"]
    print(counts.agg(lambda each: f"{each.sum()} of {len(each)}").unstack().to_string())


if __name__ == "__main__":
    main()
