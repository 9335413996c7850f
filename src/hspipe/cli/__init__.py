"""The `hspipe` command. It imports a subcommand only when that runs, so help comes at once."""

from __future__ import annotations

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from hspipe import __version__
from hspipe.errors import HspipeError, InputError
from hspipe.escaping import for_terminal

FAILED, BAD_INPUT, INTERRUPTED, BROKEN_PIPE = 1, 2, 130, 141
_COMMANDS = {
    "fit": "learn a model from a table, with floors on precision and recall",
    "predict": "write a model's prediction for each row of a table",
    "show": "print a model as rules or weights, or draw it",
    "run": "run an experiment from the configs, tracked in MLflow",
}
_EXAMPLE = """example:
  hspipe fit loans.csv --target outcome --min-precision repaid=0.95 --out model.json
  hspipe show model.json --picture model.png
  hspipe predict model.json applications.csv

`hspipe COMMAND --help` lists a command's options."""


def main(argv: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # for terminals that lack a character
    try:
        command = _parser().parse_args(arguments[:1]).command
        status: int = import_module(f"hspipe.cli.{command}").main(arguments[1:])
        sys.stdout.flush()
    except SystemExit as stop:  # from argparse, which has printed the help or the fault
        return stop.code if isinstance(stop.code, int) else _fail(stop.code, FAILED)
    except BrokenPipeError:
        # Python flushes again on its way out, which must not fail too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except (HspipeError, OSError) as error:
        return _fail(error, BAD_INPUT if isinstance(error, InputError) else FAILED)
    except MemoryError:
        return _fail("Out of memory. Use fewer rows or columns.", FAILED)
    except KeyboardInterrupt:
        return _fail("Interrupted.", INTERRUPTED)
    return status


def _fail(cause: object, status: int) -> int:
    print(f"hspipe: {for_terminal(cause)}", file=sys.stderr)
    return status


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "hspipe",
        description="Classifiers with hard precision floors.",
        epilog=_EXAMPLE,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"hspipe {__version__}")
    commands = parser.add_subparsers(
        dest="command", required=True, metavar="COMMAND", title="commands"
    )
    for name, summary in _COMMANDS.items():
        commands.add_parser(name, help=summary)
    return parser
