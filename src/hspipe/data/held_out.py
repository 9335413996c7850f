"""A user's own table of test rows or of recent rows, read as the training table was."""

import os
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from hspipe.arrays import Array
from hspipe.data.categories import CategoryColumn
from hspipe.data.encoding import TableEncoder
from hspipe.data.labelled import LabelledTable, NamedColumns
from hspipe.data.reading.cells import counted, quoted
from hspipe.data.reading.options import ReadOptions
from hspipe.data.reading.target_column import read_labels
from hspipe.data.reading.text_arrays import Factorized, distinct_texts
from hspipe.data.tables import kept_columns, read_features
from hspipe.data.values import KnownValues
from hspipe.errors import InputError

Keys: TypeAlias = tuple[str | None, str | None, str | None]  # the subject, time and weight columns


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


def read_like(
    encoder: TableEncoder, classes: Array, target: str, path: str | os.PathLike[str],
    options: ReadOptions, named: NamedColumns, keys: Keys, required: Keys = (None, None, None),
) -> LabelledTable:  # fmt: skip
    """Read labelled rows for a model. Each of `keys` is read if the table has it.

    Those that are `required` take their place. Columns that the encoder does not need stay as text.
    """
    table, features = read_features(path, encoder, options, classes.tolist())
    notices, column = list(table.notices), table.column(target)
    literal = target in options.text
    has_class, texts = read_labels(table.cells[column], literal, tuple(options.missing), notices)
    labels = _labels(texts, classes, notices)
    needed = [each.name for each in encoder.needed]
    features = features.loc[has_class, needed].copy()
    notices += encoder.encode(features, fill=False)[1]
    for name in (each.name for each in encoder.needed if isinstance(each, CategoryColumn)):
        features[name] = distinct_texts(features[name]).as_categorical()
    table = replace(table, cells=table.cells[has_class])
    found = (each if each and table.has(each) else None for each in keys)
    subject, time, weight = (given or each for given, each in zip(required, found, strict=True))
    if any(each and table.column(each) == column for each in (subject, time, weight)):
        raise InputError(f"The target {column!r} cannot also be the subject, the time or a weight.")
    named = named._replace(weights=(*named.weights, *filter(None, [weight])))
    options = replace(options, decimal=options.decimal or table.decimal)
    others = features.drop(columns=[subject, time, weight], errors="ignore")
    kept = kept_columns(table, others, named, (subject, time), options, notices)
    present = encoder.present(table.cells)
    features = present.drop(columns=needed).join(features)[present.columns]
    return LabelledTable(
        features, labels, target, tuple(notices), groups=kept, subject=subject, time=time,
        weight=weight,
    )  # fmt: skip


def _read(
    training: LabelledTable, path: str | os.PathLike[str], options: ReadOptions, named: NamedColumns
) -> LabelledTable:
    encoder = TableEncoder.fit(training.features, origin=training.origin)
    # At prediction, `numeric` would mean that a column's unit is to be ignored.
    options, keys = replace(options, numeric=()), (*training.keys, training.weight)
    return read_like(
        encoder, np.unique(training.labels), training.target, path, options, named, keys
    )


def _labels(texts: Factorized, classes: Array, notices: list[str]) -> Array:
    """Spell the classes as training does."""
    known, spelt = KnownValues(list(map(str, classes))), dict[str, Any]()
    for text in texts.counts():
        if len(same := known.matching(text)) == 1:
            spelt[text] = classes.tolist()[same[0]]
    if not spelt:
        raise InputError(f"No row has one of the training classes {quoted(classes.tolist())}.")
    if new := [text for text in texts.counts() if text not in spelt]:
        if classes.dtype.kind == "i" and not all(text.lstrip("-").isdecimal() for text in new):
            raise InputError(f"The training classes are numbers, but it has {quoted(new)}.")
        notices.append(f"Training has no class {quoted(new)}, so its rows count as misses.")
        spelt |= {text: int(text) if classes.dtype.kind == "i" else text for text in new}
    return np.array([spelt.get(text, classes.tolist()[0]) for text in texts.cells])[texts.codes]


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
