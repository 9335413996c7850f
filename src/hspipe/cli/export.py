"""`hspipe export`: a model as a query, a PMML document or a workbook, to run without Python."""

import argparse
import sys
from pathlib import Path

from hspipe.cli.arguments import Parser, output_path, say
from hspipe.errors import InputError
from hspipe.export.dialects import DIALECTS, dialect_named
from hspipe.files import replacing

_DESCRIPTION = """\
Write a model so that a database, a decision engine or a spreadsheet predicts as
`hspipe predict` does. Notes in the output say where the target cannot."""
_EXAMPLES = """
  hspipe export model.json --to sql --dialect postgres --table loans
  hspipe export model.json --to pmml --out model.pmml
  hspipe export model.json --to xlsx --out model.xlsx"""
_TARGETS = ("sql", "pmml", "xlsx")


def main(arguments: list[str]) -> int:
    options = _parser().parse(arguments)
    out = None if options.out == "-" else output_path(options.out, options.model)
    target = _target(options, out)
    dialect = dialect_named(options.dialect) if target == "sql" else ""

    from hspipe.classifiers.model_file import read
    from hspipe.export.description import describe

    description = describe(read(options.model))
    if target == "sql":
        from hspipe.export.sql import to_sql

        content, notes = to_sql(description, dialect, options.table)
    elif target == "pmml":
        from hspipe.export.pmml import to_pmml

        content, notes = to_pmml(description)
    else:
        from hspipe.export.workbook import to_workbook

        content, notes = to_workbook(description)
    if out is None:
        sys.stdout.buffer.write(content)
        return 0
    with replacing(out) as scratch:
        scratch.write_bytes(content)
    say([*notes, f"Wrote {options.out}."], sys.stderr)
    return 0


def _target(options: argparse.Namespace, out: Path | None) -> str:
    suffix = Path(options.out).suffix.lower().removeprefix(".")
    target: str = options.to or suffix
    if target not in _TARGETS:
        raise InputError(f"Name the format with --to: {', '.join(_TARGETS)}.")
    if suffix in _TARGETS and suffix != target:
        raise InputError(f"--to is {target}, so --out cannot end in .{suffix}.")
    if target == "xlsx" and out is None:
        raise InputError("A workbook needs a file: give --out, such as --out model.xlsx.")
    if target != "sql" and (options.dialect, options.table) != (None, None):
        raise InputError("--dialect and --table are for --to sql.")
    if target == "sql" and options.dialect is None:
        raise InputError(f"SQL needs --dialect: {', '.join(DIALECTS)}.")
    if target == "sql" and options.table is None:
        raise InputError("SQL needs --table: the table or view whose rows are to be predicted.")
    return target


def _parser() -> Parser:
    parser = Parser("export", _DESCRIPTION, _EXAMPLES)
    add = parser.add_argument
    add("model", metavar="MODEL", help="a file from `hspipe fit` or `model.save`")
    add("--to", choices=_TARGETS, help="default: the ending of --out")
    add("--out", default="-", metavar="FILE", help="default: standard output")
    add("--dialect", metavar="NAME", help=f"of SQL: {', '.join(DIALECTS)}; tsql is SQL Server")
    add("--table", metavar="NAME", help="that the query reads, such as loans or risk.loans")
    return parser
