"""`hspipe predict`: a model's class for each row of a table, as CSV."""

from __future__ import annotations

import sys
from argparse import Namespace
from contextlib import ExitStack
from typing import IO, TYPE_CHECKING, Any

from hspipe.cli.arguments import Parser, output_path, reading_options, say
from hspipe.errors import InputError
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

    from hspipe.classifiers.file_rows import Notices, file_rows
    from hspipe.classifiers.model_file import read
    from hspipe.display.csv_text import csv_lines
    from hspipe.fitting.model import EDITED

    model, count = read(options.model), 0
    say([EDITED] * model.edited, sys.stderr)
    notices = Notices(lambda line: say([line], sys.stderr))
    with ExitStack() as stack:
        target: IO[bytes] = sys.stdout.buffer
        for table, cells, X in file_rows(model, options.file, reading, notices):
            header, columns = _output(model, table, cells, X, options)
            if out is not None and not count:
                target = stack.enter_context(stack.enter_context(replacing(out)).open("wb"))
            text = "" if count else csv_lines([[name] for name in header])
            # It is UTF-8, whatever the locale.
            target.write((text + csv_lines(columns)).encode(errors="replace"))
            count += len(X)
    if out is not None:
        say([f"Wrote {count:,} predictions to {options.out}."], sys.stderr)
    return 0


def _output(
    model: FittedModel, table: Table, cells: Any, X: Floats, options: Namespace
) -> tuple[list[str], list[Any]]:
    """Return the names of the columns to write, and their cells."""
    from hspipe.classifiers.outputs import added_columns
    from hspipe.data.reading.text_arrays import distinct_texts

    asked = {name: getattr(options, name) for name in ("points", "probability", "reasons")}
    added: dict[str, Any] = {"prediction": model.labels(X)}
    added |= added_columns(model, X, **asked, favoured=options.favoured)
    added |= _scores(model, X) if options.scores else {}
    added |= _reasons(model, X, cells) if options.explain else {}
    kept = {name: distinct_texts(table.cells[name]) for name in map(table.column, options.keep)}
    header = ["row", *(f"input {n}" if n in ("row", *added) else n for n in kept), *added]
    return header, [table.cells.index.to_numpy(), *kept.values(), *added.values()]


def _scores(model: FittedModel, X: Floats) -> dict[str, Floats]:
    """Two classes have one score, which is positive for the class that its name gives."""
    scores = model.scores(X)
    labels = model.classes.tolist()[1:] if scores.ndim == 1 else model.classes.tolist()
    columns = scores.reshape(len(scores), len(labels)).T
    return {f"score {label}": column for label, column in zip(labels, columns, strict=True)}


def _reasons(model: FittedModel, X: Floats, cells: Any) -> dict[str, list[str]]:
    from hspipe.classifiers.reasons import strongest_reasons

    reasons = strongest_reasons(model, X, cells).T.tolist()
    return {f"reason {rank}": column for rank, column in enumerate(reasons, start=1)}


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
