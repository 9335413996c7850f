"""`hspipe fit`: from a table to a model file, through the pipeline's stage functions."""

from __future__ import annotations

import argparse
import shlex
import sys
from dataclasses import Field, asdict, fields, replace
from typing import TYPE_CHECKING, Any

from hspipe.cli.arguments import Parser, output_path, reading_options, say
from hspipe.cli.exits import INTERRUPTED
from hspipe.errors import FloorsNotMet, InputError
from hspipe.families.options import family_classes
from hspipe.families.syntax import share

if TYPE_CHECKING:
    from hspipe.config.settings import Config, ModelConfig

_DESCRIPTION = """\
Learn the best model found that meets the requirements on the rows of FILE.
If none is found, nothing is saved and the exit status is 1."""
_EXAMPLES = """
  hspipe fit loans.csv --target outcome --min-precision repaid=0.95 --out model.json
  hspipe fit claims.csv --target kind --model scorecard --min-precision fraud=0.3 --maximize recall
  hspipe fit claims.csv --target kind --maximize "recall(fraud)" \\
      --require "false_positive_rate(fraud) <= 0.01" --require "recall(fraud, by=region) >= 0.5"
  hspipe fit loans.xlsx --target outcome --model tree --max-depth 2 --holdout
  hspipe fit loans.csv --target outcome --min-precision repaid=0.9 --confidence 0.9
  hspipe fit 2023.csv --target outcome --subject customer --time opened --test 2024.csv"""
_TABLE_SUFFIXES = (
    ".csv", ".tsv", ".xlsx", ".xls", ".parquet", ".arff", ".sas7bdat", ".xpt", ".dta", ".sav",
)  # fmt: skip


def main(arguments: list[str]) -> int:
    options = _parser().parse(arguments)
    out = output_path(options.out, options.file, *filter(None, [options.test]))
    if out.suffix.lower() in _TABLE_SUFFIXES:
        raise InputError(f"The model is JSON, so --out should not name a table: {options.out}.")
    config = _config(options)

    from hspipe.data.summary import summarize
    from hspipe.stages import ingest

    table = ingest.ingest(config.data, ingest.named_columns(config))
    say(summarize(table))

    # Only now, so that a file is refused without waiting for scikit-learn to load.
    from hspipe.classifiers.model_file import save
    from hspipe.cli import progress
    from hspipe.display.model_text import results, rule_text
    from hspipe.families.view import PrintedCard
    from hspipe.jobs import stopping
    from hspipe.stages import evaluate, fold, solve, standardize, warm_start

    config = replace(config, model=_with_floors(config.model, options, table.labels.tolist()))
    prepared = standardize.standardize(table, fold.fold(table, config.folds)[0], config)
    say(prepared.encoder.notices)
    warm_start.check(prepared, config)
    with stopping.stop_on_signals(), progress.display("fit") as listener, stopping.interruptible():
        solved = solve.solve(prepared, None, config, listener)
    if solved.model is not None:
        if not solved.shortfall:
            save(solved.model, out)  # first, so that a failure to print loses nothing
        if solved.model.test is None:
            evaluate.assessed(solved.model, prepared, fold.TEST)  # raises any error in those rows
        if isinstance(solved.model.view.body, PrintedCard) and not solved.shortfall:
            say(["", *rule_text(solved.model).split("\n")])
        say(["", *results(solved.model)])
        say(filter(None, [solved.origin]))
    if solved.model is None or solved.shortfall:
        if solved.interrupted:
            raise KeyboardInterrupt
        raise FloorsNotMet(f"{solved.shortfall} No model was saved.")
    say(["", f"Saved {options.out}. To read it: hspipe show {shlex.quote(options.out)}"])
    if solved.interrupted:
        say(["Interrupted: the saved model is the best one found until then."], sys.stderr)
        return INTERRUPTED
    if solved.stop_reason == "time_limit":
        say(["The time limit ended the search. A longer one may give a better model."], sys.stderr)
    return 0


def _config(options: argparse.Namespace) -> Config:
    from hspipe.config.settings import Config, DataConfig, FoldsConfig, ModelConfig

    def given(*names: str) -> dict[str, Any]:
        return {name: value for name in names if (value := getattr(options, name)) is not None}

    own = {}
    for family, declared in family_classes("options").items():
        for option in (each for each in fields(declared) if given(each.name)):
            if family != options.model:
                raise InputError(f"Options such as {_flag(option)} need --model {family}.")
            value, syntax = getattr(options, option.name), option.metadata["syntax"]
            own[option.name] = syntax.of_flags(_flag(option), value) if syntax else value
    if options.promise is not None and options.confidence is None:
        raise InputError("--promise needs --confidence.")
    reading = asdict(reading_options(options))
    scheme = "holdout" if options.time else "stratified"  # whose first fold tests a quarter
    return Config(
        data=DataConfig(
            name="file",
            path=options.file,
            options=reading,
            **given("target", "subject", "time", "weight", "test"),
        ),
        folds=FoldsConfig(scheme=scheme if options.holdout else "none"),
        model=ModelConfig(
            name=options.model,
            subject_to=options.require or None,
            overrides=options.override or None,
            **given("maximize", "minimize", "confidence", "promise", "abstain"),
            **own,
        ),
        n_jobs=options.jobs,
        **given("time_limit", "seed"),
    )


def _with_floors(model: ModelConfig, options: argparse.Namespace, labels: list[Any]) -> ModelConfig:
    from hspipe.data.reading.cells import as_text
    from hspipe.rates.labels import find_class

    classes = sorted(set(labels))

    def by_class(flag: str, entries: list[tuple[str | None, float]]) -> dict[Any, float]:
        floors = {None if n is None else find_class(as_text(n), classes): v for n, v in entries}
        if len(floors) < len(entries):
            raise InputError(f"{flag} is given twice for one class.")
        return floors

    precision = by_class("--min-precision", options.min_precision)
    recall = by_class("--min-recall", options.min_recall)
    if None in recall and not precision:
        raise InputError("With no --min-precision, --min-recall needs a class: CLASS=0.5.")
    shared = recall.pop(None, model.min_recall)
    recalls = {**dict.fromkeys(precision, shared), **recall} if recall else shared
    return replace(model, min_precision=precision, min_recall=recalls)


def _flag(option: Field[Any]) -> str:
    return "--" + option.name.replace("_", "-")


def _share(text: str) -> float:
    try:
        return share(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number like 0.9 or 90%") from None


def _floor(text: str) -> tuple[str | None, float]:
    name, equals, number = text.rpartition("=")
    return name if equals else None, _share(number)


def _class_floor(text: str) -> tuple[str | None, float]:
    if "=" not in text:
        raise argparse.ArgumentTypeError(f"write it as CLASS=0.9, not {text!r}")
    return _floor(text)


def _cores(text: str) -> int:
    if text != "-1" and not (text.isdecimal() and int(text)):
        raise argparse.ArgumentTypeError(f"give a count of cores, or -1 for all, not {text!r}")
    return int(text)


def _parser() -> Parser:
    parser = Parser("fit", _DESCRIPTION, _EXAMPLES)
    add = parser.add_argument
    add("file", metavar="FILE", help="a table in CSV, Excel, Parquet, ARFF, SAS, Stata or SPSS")
    add("--target", required=True, metavar="COLUMN", help="the column that holds the classes")
    add("--out", default="model.json", metavar="MODEL", help="default: model.json")

    rows = parser.add_argument_group("rows and testing")
    rows.add_argument(
        "--subject", metavar="COLUMN",
        help="the customer, patient or the like of each row; none is on both sides of a split",
    )  # fmt: skip
    rows.add_argument(
        "--time", metavar="COLUMN",
        help="each row's date or number in time; tests use later rows, and results go by period",
    )  # fmt: skip
    rows.add_argument(
        "--weight", metavar="COLUMN",
        help="each row's sample weight in the objective; a requirement takes its own weight=COLUMN",
    )  # fmt: skip
    add = rows.add_mutually_exclusive_group().add_argument
    add("--holdout", action="store_true", help="train on three quarters, and test on the rest")
    add("--test", metavar="FILE", help="test on this table, which has the same columns")

    objective = parser.add_argument_group("objective (default: accuracy)")
    add = objective.add_mutually_exclusive_group().add_argument
    add(
        "--maximize", metavar="RATE",
        help="recall(CLASS), precision(CLASS), f1(CLASS), fbeta(CLASS, 2) or balanced_accuracy;"
        " plain recall is that of the classes with a precision floor. Each takes a weight, as in"
        " 'recall(CLASS, weight=COLUMN)'",
    )  # fmt: skip
    add(
        "--minimize", metavar="RATE",
        help="false_positive_rate(CLASS), or cost({(TRUE, PREDICTED): 5, ...})",
    )  # fmt: skip

    add = parser.add_argument_group("requirements").add_argument
    add(
        "--require", action="append", default=[], metavar="'RATE >= 0.9'",
        help="a floor (>=) or cap (<=) on precision, recall, false_positive_rate or selection_rate,"
        " as in 'recall(CLASS, by=COLUMN) >= 0.5' or 'gap(recall(CLASS, by=COLUMN)) <= 0.05';"
        " by=[A, B] is each combination, and weight=COLUMN weighs the rows; repeatable",
    )  # fmt: skip
    add(
        "--min-precision", type=_class_floor, action="append", default=[], metavar="CLASS=0.9",
        help="the least share of the predictions of CLASS that must be right; repeatable",
    )  # fmt: skip
    add(
        "--min-recall", type=_floor, action="append", default=[], metavar="[CLASS=]0.1",
        help="the least share of the rows of CLASS that must be found; repeatable. A bare number"
        " applies to each class with a precision floor (default: 0.1)",
    )  # fmt: skip
    add(
        "--confidence", type=_share, metavar="0.9",
        help="promise, with this probability, that --require and --min-precision hold on new rows",
    )  # fmt: skip
    add(
        "--promise", choices=("exact", "cross_validated"),
        help="with --confidence: exact holds out a third of the rows; cross_validated learns from"
        " all of them, and is approximate (default: exact)",
    )  # fmt: skip
    add(
        "--abstain", metavar="LABEL",
        help="a third outcome for doubtful rows; selection_rate(LABEL) is their share",
    )  # fmt: skip
    add(
        "--override", "--overrides", action="append", default=[], metavar="'CONDITION -> CLASS'",
        help="a hard rule that comes before the model, such as 'records == yes -> bad'; repeatable",
    )  # fmt: skip

    add = parser.add_argument_group("model and search").add_argument
    families = family_classes("options")
    add(
        "--model", choices=list(families), default="score",
        help="; ".join(f"{name}: {each.summary}" for name, each in families.items())
        + " (default: score)",
    )  # fmt: skip
    for option in (each for declared in families.values() for each in fields(declared)):
        meaning = option.metadata["meaning"]
        if syntax := option.metadata["syntax"]:
            meaning += "; repeatable" * bool(syntax.separator)
            add(_flag(option), action="append", metavar=syntax.metavar, help=meaning)
        else:
            meaning += f" (default: {option.default})" * (option.default is not None)
            add(_flag(option), type=int, metavar="N", help=meaning)
    add("--time-limit", type=float, metavar="SECONDS", help="default: 60")
    add("--seed", type=int, metavar="N", help="default: 0")
    add(
        "--jobs", type=_cores, default=-1, metavar="N",
        help="the cores to use (default: all); the model is the same on any number",
    )  # fmt: skip
    parser.add_reading_options(column_kinds=True)
    return parser
