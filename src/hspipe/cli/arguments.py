"""What the commands on tables and models share: reading options, output paths and printing."""

import argparse
import os
import re
import sys
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path
from typing import NoReturn, TextIO

from hspipe.cli.exits import write_line
from hspipe.data.reading.options import ReadOptions
from hspipe.errors import InputError
from hspipe.escaping import for_terminal

_TAKES_USERS_TEXT = ("--min-precision", "--min-recall", "--abstain", "--missing", "--target")
_TABLE_SUFFIXES = (
    ".csv", ".tsv", ".xlsx", ".xls", ".parquet", ".arff", ".sas7bdat", ".xpt", ".dta", ".sav",
)  # fmt: skip


class Parser(argparse.ArgumentParser):
    """Reports a fault in one line, and takes values such as the class "-1"."""

    def __init__(self, command: str, description: str, examples: str) -> None:
        super().__init__(
            f"hspipe {command}",
            description=description,
            epilog=f"examples:{examples}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # or each new option could break someone's script
        )

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")

    def parse(self, arguments: list[str]) -> argparse.Namespace:
        joined: list[str] = []
        for argument in arguments:
            if joined and joined[-1] in _TAKES_USERS_TEXT and re.match(r"-(?!-|h$)", argument):
                joined[-1] += f"={argument}"
            else:
                joined.append(argument)
        return self.parse_args(joined)

    def add_reading_options(self, *, column_kinds: bool) -> None:
        group = self.add_argument_group("reading the table (detected unless given)")
        group.add_argument("--encoding", metavar="NAME", help="such as utf-8, cp1252 or cp1251")
        group.add_argument("--delimiter", metavar="CHAR", help="one character, tab or space")
        group.add_argument("--quote", metavar="double|single|none", help="what encloses a cell")
        group.add_argument("--decimal", metavar="point|comma", help="the decimal mark")
        group.add_argument("--sheet", metavar="NAME", help="the sheet of an Excel workbook")
        header = group.add_mutually_exclusive_group()
        header.add_argument(
            "--header-row", type=int, metavar="N", help="the row that names the columns, from 1"
        )
        header.add_argument(
            "--no-header",
            dest="header_row",
            action="store_const",
            const=0,
            help="no row names the columns; they are column_1, column_2 and so on",
        )
        repeatable = [("--missing", "TEXT", "one more spelling of a missing value")]
        if column_kinds:
            repeatable += [
                ("--ignore", "COLUMN", "leave a column out"),
                ("--text", "COLUMN", "take a column as categories, exactly as written"),
                ("--numeric", "COLUMN", "take a column as numbers"),
            ]
        else:
            repeatable += [
                ("--same-unit", "COLUMN", "its unit is as in training: 22%% means what 22 did"),
                ("--numeric", "COLUMN", "take its numbers at their value: 22%% is 0.22"),
            ]
        for flag, metavar, meaning in repeatable:
            group.add_argument(
                flag, action="append", default=[], metavar=metavar, help=f"{meaning}; repeatable"
            )


def reading_options(options: argparse.Namespace) -> ReadOptions:
    given = {f.name: getattr(options, f.name) for f in fields(ReadOptions) if f.name in options}
    given.update({name: tuple(value) for name, value in given.items() if isinstance(value, list)})
    return ReadOptions(**given)


def output_path(path: str, *inputs: str) -> Path:
    """Check before any work that `path` can be written, and that doing so loses no input."""
    target = Path(os.path.realpath(path))
    if target.exists():
        if not target.is_file():
            raise InputError(f"Cannot write {path}: it is a folder or a device, not a file.")
        if any(os.path.exists(source) and target.samefile(source) for source in inputs):
            raise InputError(f"The output {path} is also an input. Choose another name.")
    folder = next(parent for parent in target.parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write {path}: {folder} is not a folder that can be written to.")
    return target


def model_path(path: str, *inputs: str) -> Path:
    if (out := output_path(path, *inputs)).suffix.lower() in _TABLE_SUFFIXES:
        raise InputError(f"The model is JSON, so --out should not name a table: {path}.")
    return out


def report_path(path: str | None, *others: str) -> Path | None:
    """`others` are the command's other files, of which some may not be written yet."""
    if path is None:
        return None
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--report writes a web page, so its name must end in .html: {path}.")
    page = output_path(path, *others)
    if str(page) in map(os.path.realpath, others):
        raise InputError(f"The report {path} is also another output. Choose another name.")
    return page


def say(lines: Iterable[str], file: TextIO | None = None) -> None:
    for line in lines:
        write_line(for_terminal(line), file or sys.stdout)
