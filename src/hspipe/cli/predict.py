"""`hspipe predict`: a model's class for each row of a table, as CSV."""

from __future__ import annotations

import csv
import io
import sys
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from hspipe.cli.arguments import Parser, output_path, reading_options, say
from hspipe.data.reading.options import ReadOptions
from hspipe.errors import InputError
from hspipe.escaping import for_csv
from hspipe.files import replacing

if TYPE_CHECKING:
    from hspipe.arrays import Floats
    from hspipe.data.tables import Table
    from hspipe.fitting.model import FittedModel

_DESCRIPTION = """\
Write CSV with the columns `row` (the row's number in FILE) and `prediction`.
Columns are found by name, in any order; those that the model does not use are not needed."""
_EXAMPLES = """
  hspipe predict model.json applications.csv
  hspipe predict model.json applications.xlsx --keep customer --explain --out decisions.csv
  hspipe predict card.json applications.csv --points --probability --reasons 4"""


def main(arguments: list[str]) -> int:
    options = _parser().parse(arguments)
    reading = reading_options(options)
    out = None if options.out == "-" else output_path(options.out, options.file, options.model)
    if out and out.suffix.lower() in (".xlsx", ".xls", ".parquet", ".json"):
        raise InputError(f"Predictions are written as CSV, so --out cannot end in {out.suffix}.")
    if options.favoured is not None and options.reasons is None:
        raise InputError("--favoured needs --reasons.")
    if options.explain and options.reasons is not None:
        raise InputError("Give --explain or --reasons, and not both.")

    from hspipe.classifiers.model_file import read
    from hspipe.classifiers.outputs import added_columns
    from hspipe.data.reading.cells import as_text
    from hspipe.fitting.model import EDITED

    model = read(options.model)
    say([EDITED] * model.edited, sys.stderr)
    table, cells, X = _rows(model, options.file, reading)
    predictions = model.labels(X)
    added = {"prediction": predictions.tolist()}
    asked = {name: getattr(options, name) for name in ("points", "probability", "reasons")}
    for name, column in added_columns(model, X, **asked, favoured=options.favoured).items():
        added[name] = ["" if cell is None else cell for cell in column.tolist()]
    added |= _scores(model, X) if options.scores else {}
    added |= _reasons(model, X, cells) if options.explain else {}
    kept = {name: map(as_text, table.cells[name]) for name in map(table.column, options.keep)}
    header = ["row", *(f"input {n}" if n in ("row", *added) else n for n in kept), *added]
    rows = zip(table.cells.index, *kept.values(), *added.values(), strict=True)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(for_csv, row) for row in (header, *rows))
    content = text.getvalue().encode(errors="replace")  # UTF-8, whatever the locale
    if out is None:
        sys.stdout.buffer.write(content)
        return 0
    with replacing(out) as scratch:
        scratch.write_bytes(content)
    say([f"Wrote {len(predictions):,} predictions to {options.out}."], sys.stderr)
    return 0


def _scores(model: FittedModel, X: Floats) -> dict[str, list[float]]:
    """Two classes have one score, which is positive for the class that its name gives."""
    scores = model.scores(X)
    labels = model.classes.tolist()[1:] if scores.ndim == 1 else model.classes.tolist()
    columns = scores.reshape(len(scores), len(labels)).T.tolist()
    return {f"score {label}": column for label, column in zip(labels, columns, strict=True)}


def _reasons(model: FittedModel, X: Floats, cells: Any) -> dict[str, list[str]]:
    from hspipe.classifiers.reasons import strongest_reasons

    reasons = strongest_reasons(model, X, cells).T.tolist()
    return {f"reason {rank}": column for rank, column in enumerate(reasons, start=1)}


def _rows(model: FittedModel, path: str, reading: ReadOptions) -> tuple[Table, Any, Floats]:
    """Return the table, the model's columns of it, and their features. Print what is odd."""
    from hspipe.data.tables import read_features

    if model.encoder is None:
        model = _with_names(model, path, reading)
    encoder, fill = model.reader, not model.rule.reads_gaps
    table, cells = read_features(path, encoder, reading, model.classes.tolist())
    if fill and model.encoder is None:
        _refuse_gaps(cells)
    X, notices = encoder.encode(cells, fill=fill)
    faults = model.feed_check.faults(cells, fewest_rows=1)
    say([*table.notices, *_merged(notices, faults)], sys.stderr)
    return table, cells, model.with_overrides(X, cells)


def _merged(notices: list[str], faults: dict[str, str]) -> list[str]:
    """Give a broken column one line, which ends with what was done with its cells."""
    lines = []
    for name, fault in faults.items():
        opening = f"Column {name!r}: "
        own = [each.removeprefix(opening) for each in notices if each.startswith(opening)]
        notices = [each for each in notices if not each.startswith(opening)]
        lines.append(" Also: ".join([fault, *own]))
    return [*notices, *lines]


def _with_names(model: FittedModel, path: str, reading: ReadOptions) -> FittedModel:
    """A model that was fitted on an array takes the table's columns in their order."""
    from hspipe.data.tables import read_table

    names = tuple(model.feature_names or read_table(path, reading).cells.columns)
    if len(names) != model.n_features:
        raise InputError(
            f"The model has no column names, so the table must hold just its"
            f" {model.n_features} features, in order. It has {len(names)} columns."
        )
    return replace(model, feature_names=names)


def _refuse_gaps(cells: Any) -> None:
    from hspipe.data.reading.cells import listed_rows

    for name, values in cells.items():
        if gaps := list(values.index[values.isna()]):
            raise InputError(
                f"Column {name!r} has no value in {listed_rows(gaps)}, and this model was fitted"
                " with no rule for missing values."
            )


def _parser() -> Parser:
    parser = Parser("predict", _DESCRIPTION, _EXAMPLES)
    add = parser.add_argument
    add("model", metavar="MODEL", help="a file from `hspipe fit` or `model.save`")
    add("file", metavar="FILE", help="a table in CSV, Excel, Parquet, ARFF, SAS, Stata or SPSS")
    add("--out", default="-", metavar="CSV", help="default: standard output")
    add(
        "--keep", action="append", default=[], metavar="COLUMN",
        help="copy a column of FILE, such as an identifier, to the output; repeatable",
    )  # fmt: skip
    add("--probability", action="store_true", help="add each class's probability")
    add("--points", action="store_true", help="add the total on the printed scorecard")
    add(
        "--scores", action="store_true",
        help="add each class's score; two classes have one, positive for the class that it names",
    )  # fmt: skip
    add("--explain", action="store_true", help="add each row's three strongest reasons")
    add(
        "--reasons", type=int, metavar="N",
        help="add the N bands of a scorecard in which a row loses most points against the best",
    )  # fmt: skip
    add("--favoured", metavar="CLASS", help="with --reasons: the class that is good to get")
    parser.add_reading_options(column_kinds=False)
    return parser
