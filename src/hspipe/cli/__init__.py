"""The `hspipe` command. It imports a subcommand only when that runs, so help comes at once."""

import argparse
import sys
from collections.abc import Sequence
from importlib import import_module

from hspipe import __version__
from hspipe.cli.exits import exit_status
from hspipe.garbage import collect_less_often

# Each command is the module of that name.
COMMANDS = {
    "fit": "learn a model from a table, under requirements such as a floor on precision",
    "predict": "write a model's prediction for each row of a table",
    "evaluate": "check a model's requirements on new rows, and what has moved",
    "show": "print a model as rules or weights, or draw it",
    "export": "write a model as SQL, PMML or an Excel workbook, to run without Python",
    "retune": "keep a model's points, and place its cut-offs anew on recent rows",
    "run": "run an experiment from the configs, tracked in MLflow",
    "ui": "browse and compare the tracked runs",
    "study": "rerun the experiments of the paper, and write a report",
}
_EXAMPLE = """example:
  hspipe fit loans.csv --target outcome --min-precision repaid=0.95 --out model.json
  hspipe show model.json --picture model.png
  hspipe predict model.json applications.csv

`hspipe COMMAND --help` lists a command's options."""


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:  # with argv, the process is the caller's
        collect_less_often()
    arguments = list(sys.argv[1:] if argv is None else argv)
    if arguments[:1] in (["-sc"], ["--shell-completion"]):  # as Hydra's shell scripts call it
        arguments.insert(0, "run")

    def run() -> int:
        command = _parser().parse_args(arguments[:1]).command
        return int(import_module(f"hspipe.cli.{command}").main(arguments[1:]))

    return exit_status(run)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "hspipe",
        description="Classifiers that people can read, under requirements that they must keep.",
        epilog=_EXAMPLE,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"hspipe {__version__}")
    commands = parser.add_subparsers(
        dest="command", required=True, metavar="COMMAND", title="commands"
    )
    for name, summary in COMMANDS.items():
        commands.add_parser(name, help=summary)
    return parser
