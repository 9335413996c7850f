"""A saved model on the rows of a file, which is read a batch at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

import pandas as pd

from hspipe.classifiers.file_rows import FileRows, Notices, file_rows
from hspipe.data.encoding import NumberColumn
from hspipe.data.labelled import NamedColumns
from hspipe.data.reading.cells import MISSING, as_text
from hspipe.data.reading.text_arrays import distinct_texts
from hspipe.data.tables import ReadOptions, kept_columns
from hspipe.evaluation.evaluator import CONFIDENCE, Evaluator
from hspipe.evaluation.result import Evaluation
from hspipe.evaluation.rows import Batch
from hspipe.fitting.model import FittedModel


def evaluate_file(
    model: FittedModel, path: str, reading: ReadOptions, *, target: str | None = None,
    subject: str | None = None, time: str | None = None, weight: str | None = None,
    by: Sequence[str] = (), confidence: float = CONFIDENCE,
) -> Evaluation:  # fmt: skip
    """The columns of labels, subjects and times default to training's, if the file has them."""
    notes: list[str] = []
    batches = file_rows(model, path, reading, Notices(notes.append))
    first = next(batches)
    trained = model.target, model.subject_column, model.time_column
    found = [name if name and first.table.has(name) else None for name in trained]
    keys = [own or usual for own, usual in zip((target, subject, time), found, strict=True)]
    missing = (*(model.encoder.origin.missing if model.encoder else ()), *reading.missing)
    evaluator = Evaluator(model, keys[0] is not None, by, confidence, missing)
    weights = (*evaluator.weight_columns, *filter(None, [weight]))
    named = NamedColumns(tuple(evaluator.group_columns), weights)
    numbers = [c.name for c in model.reader.needed if isinstance(c, NumberColumn)]

    def batch(rows: FileRows) -> Batch:
        table, cells, features = rows
        options = replace(reading, decimal=reading.decimal or table.decimal, missing=missing)
        read = cells[[name for name in numbers if name in cells]]
        others = kept_columns(table, read, named, (None, None), options, [])
        kept = {str(name): column for name, column in (*read.items(), *others.items())}
        labels, *rest = (None if k is None else table.cells[table.column(k)] for k in keys)
        subjects, times = (None if own is None else _blanked(own, missing) for own in rest)
        sample_weight = None if weight is None else kept[weight]
        # A model that was fitted on an array has other names for the columns.
        columns = cells if model.encoder else features[:, : model.n_features]
        return Batch(columns, features, labels, kept, sample_weight, subjects, times)

    everything: Iterator[Batch] = map(batch, chain([first], batches))
    del first
    result = evaluator.run(everything)
    if keys[0] is None:
        lacking = f"The file has no column {model.target!r}. " * bool(model.target)
        notes.append(f"{lacking}If it has labels, name their column with --target.")
    return replace(result, notes=(*result.notes, *notes))


def _blanked(cells: pd.Series, missing: Sequence[str]) -> pd.Series:
    gaps = distinct_texts(cells).among({*MISSING, *map(as_text, missing)})
    return cells.astype(object).mask(gaps) if gaps.any() else cells
