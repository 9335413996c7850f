"""A user's own table of test rows, read as the training table was."""

import os
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hspipe.arrays import Array
from hspipe.data.encoding import TableEncoder
from hspipe.data.labelled import LabelledTable, NamedColumns
from hspipe.data.reading.cells import counted, quoted
from hspipe.data.reading.options import ReadOptions
from hspipe.data.reading.target_column import read_labels
from hspipe.data.reading.text_arrays import Factorized, distinct_texts
from hspipe.data.tables import kept_columns, read_features
from hspipe.data.values import KnownValues
from hspipe.errors import InputError


def with_test_rows(
    training: LabelledTable, path: str | os.PathLike[str], options: ReadOptions,
    named: NamedColumns,
) -> LabelledTable:  # fmt: skip
    """Attach the rows of `path`. They need the `named` columns, but no subjects or times."""
    try:
        test = _read(training, path, options, named)
        notices = [f"Test table: {each}" for each in (*test.notices, *_overlaps(training, test))]
    except InputError as error:
        raise InputError(f"The test table {path}: {error}") from None
    notices.insert(0, f"Read {counted(len(test.labels), 'test row')}.")
    return replace(training, test=test, notices=(*training.notices, *notices))


def _read(
    training: LabelledTable, path: str | os.PathLike[str], options: ReadOptions, named: NamedColumns
) -> LabelledTable:
    encoder = TableEncoder.fit(training.features, origin=training.origin)
    classes = np.unique(training.labels)
    # At prediction, `numeric` would mean that a column's unit is to be ignored.
    table, features = read_features(path, encoder, replace(options, numeric=()), classes.tolist())
    notices, target = list(table.notices), table.column(training.target)
    literal = training.target in options.text
    has_class, texts = read_labels(table.cells[target], literal, tuple(options.missing), notices)
    labels, features = _labels(texts, classes, notices), features[has_class].copy()
    notices += encoder.encode(features, fill=False)[1]
    for name in features:
        if not pd.api.types.is_numeric_dtype(training.features[name]):
            features[name] = distinct_texts(features[name]).as_categorical()
    table = replace(table, cells=table.cells[has_class])
    keys = (*training.keys, training.weight)
    subject, time, weight = (each if each and table.has(each) else None for each in keys)
    named = named._replace(weights=(*named.weights, *filter(None, [weight])))
    options = replace(options, decimal=options.decimal or table.decimal)
    kept = kept_columns(table, features, named, (subject, time), options, notices)
    return LabelledTable(
        features, labels, training.target, tuple(notices), groups=kept, subject=subject, time=time,
        weight=weight,
    )  # fmt: skip


def _labels(texts: Factorized, classes: Array, notices: list[str]) -> Array:
    """Spell the classes as training does."""
    known, spelt = KnownValues(list(map(str, classes))), dict[str, Any]()
    for text in texts.counts():
        if len(same := known.matching(text)) == 1:
            spelt[text] = classes[same[0]].item()
    if not spelt:
        raise InputError(f"No row has one of the training classes {quoted(classes.tolist())}.")
    if new := [text for text in texts.counts() if text not in spelt]:
        if classes.dtype.kind == "i" and not all(text.lstrip("-").isdecimal() for text in new):
            raise InputError(f"The training classes are numbers, but it has {quoted(new)}.")
        notices.append(f"Training has no class {quoted(new)}, so its rows count as misses.")
        spelt |= {text: int(text) if classes.dtype.kind == "i" else text for text in new}
    return np.array([spelt.get(text, classes[0].item()) for text in texts.cells])[texts.codes]


def _overlaps(training: LabelledTable, test: LabelledTable) -> Iterable[str]:
    """Say where the user's own split is one that hspipe would not make."""
    earlier, later = training.structure.times, test.structure.times
    if training.subject and test.subject:
        seen = test.groups[test.subject].isin(training.groups[training.subject].unique())
        if seen.any():
            yield (
                f"{int(seen.sum()):,} of its rows are of subjects that training has too, so its"
                " results may be better than those of new subjects."
            )
    if earlier is not None and later is not None:
        try:
            early = int(np.sum(later <= earlier.max()))
        except TypeError:
            raise InputError(f"Its {test.time!r} is not written as in training.") from None
        if early:
            yield f"{early:,} of its rows are not later than all training rows."
