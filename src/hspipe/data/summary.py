"""Saying what was read."""

import numpy as np
import pandas as pd

from hspipe.data.labelled import LabelledTable
from hspipe.data.periods import span_name
from hspipe.data.reading.cells import counted, quoted


def summarize(table: LabelledTable) -> list[str]:
    """Return lines that give the rows, the columns by kind, the classes and every notice."""
    features = table.features
    numbers = [name for name in features if pd.api.types.is_numeric_dtype(features[name])]
    texts = [name for name in features if name not in numbers]
    classes, counts = np.unique(table.labels, return_counts=True)
    sizes = ", ".join(f"{label} ({n:,})" for label, n in zip(classes, counts, strict=True))
    lines = [f"Read {counted(len(features), 'row')}.", f"Classes in {table.target!r}: {sizes}."]
    for kind, names in (("numbers", numbers), ("categories", texts)):
        if names:
            lines.append(f"{counted(len(names), 'column')} of {kind}: {quoted(names, 12)}.")
    subjects, times = table.structure.subjects, table.structure.times
    if subjects is not None:
        lines.append(f"{counted(len(np.unique(subjects)), 'subject')} in {table.subject!r}.")
    if times is not None:
        lines.append(f"Times in {table.time!r}: {span_name(times)}.")
    if table.weight is not None:
        lines.append(
            f"Sample weights in {table.weight!r}. They weigh the objective in the fit; requirements"
            " and results count rows, unless their rate has weight=COLUMN."
        )
    gaps = features.isna().sum()
    if gaps.any():
        where = quoted(list(gaps.index[gaps > 0]), 12)
        lines.append(f"{counted(int(gaps.sum()), 'missing value')} in {where}.")
    return [*lines, *table.notices, *([f"Source: {table.credit}."] if table.credit else [])]
