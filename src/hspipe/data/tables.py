"""A user's file as a table to learn from, or as the columns that a model predicts from."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from hspipe.arrays import Floats
from hspipe.data.categories import CategoryColumn
from hspipe.data.clues import likely_times
from hspipe.data.encoding import NumberColumn, TableEncoder
from hspipe.data.labelled import LabelledTable, NamedColumns, Origin
from hspipe.data.reading.batches import read_batches
from hspipe.data.reading.cells import as_text, listed_rows, name_key, quoted, value_key
from hspipe.data.reading.column_types import CATEGORY, NUMBER, VERBATIM
from hspipe.data.reading.feature_columns import (
    as_categories,
    note_missing_numbers,
    number_columns,
    typed_features,
)
from hspipe.data.reading.formats import read_table
from hspipe.data.reading.number_syntax import PERCENT
from hspipe.data.reading.options import DETECT, ReadOptions
from hspipe.data.reading.parsed_numbers import ParsedNumbers, read_numbers
from hspipe.data.reading.schema import Schema
from hspipe.data.reading.table import NO_HEADER, Table
from hspipe.data.reading.table_extraction import positional_names
from hspipe.data.reading.target_column import as_classes, read_labels
from hspipe.data.reading.text_arrays import Factorized, distinct_texts
from hspipe.data.reading.training_format import TrainingFormat, TrainingFormatParser
from hspipe.data.sampling_weights import reveals_class
from hspipe.data.structure import ids_among, read_structure
from hspipe.data.values import booleans_as_numbers
from hspipe.errors import InputError

__all__ = ["LabelledTable", "ReadOptions", "Table", "read_features", "read_labelled", "read_table"]

NO_COLUMNS = NamedColumns()


def read_labelled(
    path: str | os.PathLike[str], target: str, options: ReadOptions = DETECT,
    named: NamedColumns = NO_COLUMNS, subject: str | None = None, time: str | None = None,
    weight: str | None = None,
) -> LabelledTable:  # fmt: skip
    """Read a table to learn from. Rows with no class are dropped.

    The `named` columns are kept, also where they are ignored or set aside as features. So are those
    of the `subject`, the `time` and the sample `weight`, which are never features.
    """
    table = read_table(path, options, Schema((str(target),), str(target)))
    target, notices = table.column(str(target)), list(table.notices)
    options = replace(options, decimal=options.decimal or table.decimal)
    ignored, forced = _ignored(table, target, options, notices), _forced(table, options)
    literal = forced.get(target) == VERBATIM or table.declared.get(target) == VERBATIM
    has_class, texts = read_labels(table.cells[target], literal, tuple(options.missing), notices)
    subject, time, weight = (n if n is None else table.column(n) for n in (subject, time, weight))
    named = named._replace(weights=(*named.weights, *filter(None, [weight])))
    weights = dict.fromkeys(map(table.column, named.weights))
    if target in (subject, time, *weights):
        raise InputError(f"The target {target!r} cannot also be the subject, the time or a weight.")
    cells = table.cells.drop(columns=[target, *{*ignored, subject, time, weight} - {None}])
    if cells.shape[1] == 0:
        raise InputError(f"The table has no column to learn from beside {target!r}.")
    cells, texts = _without_remarks(cells if has_class.all() else cells[has_class], texts, notices)
    labels = as_classes(target, texts, notices)
    features, styles = typed_features(replace(table, cells=cells), forced, options, notices)
    labelled = replace(table, cells=table.cells.loc[cells.index])
    aside = cells.drop(columns=features.columns)
    dates = None if time else likely_times(aside)[0]
    guessable = (name for name in weights if name in features and name not in forced)
    if sampling := [name for name in guessable if reveals_class(features[name], labels)]:
        notices.append(
            f"Set aside as sampling weights, which give the class away: {quoted(sampling)}"
            " (--numeric keeps a column)."
        )
        features = features.drop(columns=sampling)
    if features.shape[1] == 0:
        raise InputError(f"No column is left to learn from. {notices[-1]}")
    wanted = named._replace(groups=(*named.groups, *filter(None, [dates])))
    kept = kept_columns(labelled, features, wanted, (subject, time), options, notices)
    guessed = pd.concat([features, aside], axis=1).drop(columns=list(forced), errors="ignore")
    found = ids_among(guessed, None if subject is None else kept[subject])
    ids = tuple(name for name in found if found[name])
    if leaving := [name for name in ids if name in features]:
        notices.append(
            f"Set aside as subjects' IDs: {quoted(leaving)} (--numeric or --text keeps a column)."
        )
        needed = {*wanted.groups, *weights}
        kept = kept.assign(**{name: features[name] for name in leaving if name in needed})
        features = features.drop(columns=leaving)
    styles = tuple(style for style in styles if style.name in features)
    writing = TrainingFormat(
        table.has_header, table.has_row_names, table.delimiter, options.encoding, styles
    )
    missing = tuple(map(as_text, options.missing))
    origin = Origin(tuple(table.cells.columns), target, missing, writing)
    read = features, labels, target, tuple(notices), "", origin, kept
    unnamed = None if dates in named.groups else dates
    return LabelledTable(*read, subject, time, ids, weight=weight, likely_time=unnamed)


def read_unlabelled(
    path: str | os.PathLike[str], options: ReadOptions = DETECT, time: str | None = None,
    columns: Iterable[str] | None = None,
) -> tuple[pd.DataFrame, pd.Index | None, tuple[str, ...]]:  # fmt: skip
    """Read a table with no target. Return all or the given `columns`, the times, and notices."""
    table = read_table(path, options)
    notices, options = (
        list(table.notices),
        replace(options, decimal=options.decimal or table.decimal),
    )
    time, forced = time and table.column(time), _forced(table, options)
    cells = table.cells.drop(columns=[*{*_ignored(table, "", options, notices), time} - {None}])
    names = {} if columns is None else {table.column(name): name for name in columns}
    if names:
        cells, forced = cells[list(names)], dict.fromkeys(names, CATEGORY) | forced
    if cells.empty:
        raise InputError("The table has no cells to read.")
    typed = typed_features(replace(table, cells=cells), forced, options, notices)[0]
    if typed.empty:
        raise InputError(f"No column is left to read. {notices[-1]}")
    if gappy := [name for name in typed if typed[name].isna().any()]:
        notices.append(f"Some cells are missing in {quoted(gappy, 10)}.")
    kept = kept_columns(table, typed, NO_COLUMNS, (None, time), options, notices)
    typed = typed.astype(dict.fromkeys(typed.select_dtypes("category"), object))
    times = pd.Index(kept[time]) if time else None
    return typed.rename(columns=names).reset_index(drop=True), times, tuple(notices)


def kept_columns(
    table: Table, features: pd.DataFrame, named: NamedColumns,
    keys: tuple[str | None, str | None], options: ReadOptions, notices: list[str],
) -> pd.DataFrame:  # fmt: skip
    """Read the `named` columns that are not features, and the `keys`: the subject and the time."""
    kept, verbatim = {}, {table.column(name) for name in options.text if table.has(name)}
    for name in (*named.weights, *named.groups, *filter(None, keys)):
        if name in features:
            continue
        if (column := table.column(name)) in features:
            kept[name] = features[column]
        elif name not in kept and name in named.weights:
            kept[name] = _weights(table, column, options, notices)
        elif name not in kept:
            kind = VERBATIM if column in verbatim else CATEGORY
            kept[name] = as_categories(table.cells[column], kind, options, notices)
    times = read_structure(
        *(None if name is None else kept[name].rename(name) for name in keys)
    ).times
    if keys[1] is not None and times is not None:
        kept[keys[1]] = pd.Series(times, table.cells.index)
    return pd.DataFrame(kept)


def read_features(
    path: str | os.PathLike[str], encoder: TableEncoder, options: ReadOptions = DETECT,
    classes: Iterable[object] = (),
) -> tuple[Table, pd.DataFrame]:  # fmt: skip
    """Read a table to predict for. Return it, and the columns that `encoder` needs.

    Each column is read as it was written in training, whatever it looks like here. The model's
    `classes` help to notice cells that have slipped into the target's column.
    """
    expected = _expected_schema(encoder, classes, options)
    return _features(read_table(path, options, expected), encoder, expected, options)


def read_feature_batches(
    path: str | os.PathLike[str], encoder: TableEncoder, options: ReadOptions = DETECT,
    classes: Iterable[object] = (),
) -> Iterator[tuple[Table, pd.DataFrame]]:  # fmt: skip
    """As `read_features`, a batch of rows at a time."""
    expected = _expected_schema(encoder, classes, options)
    for table in read_batches(path, options, expected):
        yield _features(table, encoder, expected, options)


def _features(
    table: Table, encoder: TableEncoder, expected: Schema, options: ReadOptions
) -> tuple[Table, pd.DataFrame]:
    table, missing = _with_training_names(table, encoder, expected, options), expected.missing
    options = replace(options, decimal=options.decimal or table.decimal)
    for name in (*options.numeric, *options.same_unit):
        table.column(name)  # a misspelt name is an error
    features, notices = encoder.select(table.cells).copy(), list(table.notices)
    parsed = []
    for column in encoder.needed:
        if isinstance(column, NumberColumn):
            parsed.append(read_numbers(booleans_as_numbers(features[column.name]), missing))
        elif options.missing:
            cells = features[column.name]
            features[column.name] = cells.astype(object).mask(distinct_texts(cells).among(missing))
    for name, values in _numbers(parsed, encoder, table, options, notices).items():
        features[name] = values
    return replace(table, notices=tuple(notices)), features


def _weights(table: Table, column: str, options: ReadOptions, notices: list[str]) -> pd.Series:
    parsed = read_numbers(table.cells[column], tuple(map(as_text, options.missing)))
    remedy = "A weight is a number of at least 0."
    values = number_columns([parsed], options, table.delimiter, remedy, notices)[0]
    return pd.Series(values[column], table.cells.index)


def _ignored(table: Table, target: str, options: ReadOptions, notices: list[str]) -> set[str]:
    ignored = {table.column(name) for name in options.ignore}
    if (twin := f"{target}.1") in table.cells and twin not in ignored:
        raise InputError(
            f"Two columns are called {target!r}. Rename one, or leave the second out with"
            f" --ignore {twin!r}."
        )
    if target in ignored:
        raise InputError(f"The target {target!r} cannot be ignored.")
    if ignored:
        notices.append(f"Ignored as asked: {quoted(sorted(ignored), 10)}.")
    return ignored


def _forced(table: Table, options: ReadOptions) -> dict[str, str]:
    forced = {table.column(name): VERBATIM for name in options.text}
    for name in map(table.column, options.numeric):
        if forced.setdefault(name, NUMBER) != NUMBER:
            raise InputError(f"Column {name!r} cannot be both --text and --numeric.")
    return forced


def _without_remarks(
    cells: pd.DataFrame, labels: Factorized, notices: list[str]
) -> tuple[pd.DataFrame, Factorized]:
    """A remark in the target's column would otherwise become a class."""
    remarks = np.bincount(labels.codes)[labels.codes] == 1
    for _, column in cells.items():
        if not remarks.any():
            return cells, labels
        remarks[remarks] = distinct_texts(column[remarks]).among([""])
    if remarks.any():
        written = quoted([labels.cells[code] for code in labels.codes[remarks]])
        rows = listed_rows(list(cells.index[remarks]))
        notices.append(f"Dropped {rows} with nothing but {written}.")
    return cells[~remarks], Factorized(labels.codes[~remarks], labels.cells)


def _expected_schema(
    encoder: TableEncoder, classes: Iterable[object], options: ReadOptions
) -> Schema:
    origin, columns = encoder.origin, encoder.columns
    categories = {c.name: c.categories for c in columns if isinstance(c, CategoryColumn)}
    if origin.target and (labels := tuple(map(as_text, classes))):
        categories[origin.target] = labels
    # Models of format version 1 show only by their columns' names that there was no header.
    positional = bool(origin.columns) and [*origin.columns] == positional_names(len(origin.columns))
    return Schema(
        names=tuple(encoder.names),
        target=origin.target,
        medians={name_key(c.name): c.fill for c in columns if isinstance(c, NumberColumn)},
        categories={name_key(n): set(map(value_key, known)) for n, known in categories.items()},
        layouts=encoder.layouts,
        missing=(*origin.missing, *map(as_text, options.missing)),
        writing=origin.writing or TrainingFormat(has_header=not positional),
    )


def _with_training_names(
    table: Table, encoder: TableEncoder, expected: Schema, options: ReadOptions
) -> Table:
    if table.has_header:
        if expected.headerless and not expected.count_names(table.cells.columns):
            raise InputError(
                "The model was trained on a table with no header. Pass --no-header if this has"
                " none either, or call its columns column_1, column_2 and so on."
            )
        return table
    if not expected.headerless and options.header_row != 0:
        raise InputError(
            f"{NO_HEADER}. Add one, or pass --no-header if its columns are in the order of"
            " the training table."
        )
    names = encoder.names_by_position(table.cells.shape[1])
    return replace(table, cells=table.cells.set_axis(names, axis="columns"))


def _numbers(
    parsed: list[ParsedNumbers], encoder: TableEncoder, table: Table, options: ReadOptions,
    notices: list[str],
) -> dict[str, Floats]:  # fmt: skip
    remedy = "Correct it, or pass --missing with it if it means a missing value."
    others = encoder.unused_numbers(encoder.present(table.cells))
    if (writing := encoder.origin.writing) is not None:
        note_missing_numbers(parsed, notices)
        medians = {c.name: c.fill for c in encoder.columns if isinstance(c, NumberColumn)}
        parser = TrainingFormatParser(writing, options, table.delimiter, medians)
        return parser.numbers(parsed, remedy, notices, others)
    values, styles = number_columns(parsed, options, table.delimiter, remedy, notices, others)
    if percents := [style.name for style in styles if style.unit == PERCENT]:
        notices.append(
            f"Read 22% as 0.22 in {quoted(percents)}. The model does not record whether its"
            " training table had percent signs."
        )
    return values
