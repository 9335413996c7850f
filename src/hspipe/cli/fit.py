"""`hspipe fit`: from a table to a model file, through the pipeline's stage functions."""

from __future__ import annotations

import argparse
import shlex
import sys
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

from hspipe.cli.arguments import Parser, model_path, reading_options, report_path, say
from hspipe.cli.exits import INTERRUPTED
from hspipe.cli.requirement_flags import add_requirement_flags, add_row_flags, floors
from hspipe.errors import FloorsNotMet, InputError
from hspipe.families.options import SharedOption, all_options, family_classes

if TYPE_CHECKING:
    from hspipe.config.settings import Config

_DESCRIPTION = """\
Learn the best model found that meets the requirements on the rows of FILE.
If none is found, nothing is saved and the exit status is 1."""
_EXAMPLES = """
  hspipe fit loans.csv --target outcome --min-precision repaid=0.95 --out model.json
  hspipe fit claims.csv --target kind --model scorecard --min-precision fraud=0.3 --maximize recall
  hspipe fit visits.csv --target outcome --model checklist --max-lines 5 --max-points 1
  hspipe fit claims.csv --target kind --maximize "recall(fraud)" \\
      --require "false_positive_rate(fraud) <= 0.01" --require "recall(fraud, by=region) >= 0.5"
  hspipe fit loans.xlsx --target outcome --model tree --max-depth 2 --holdout
  hspipe fit loans.csv --target outcome --min-precision repaid=0.9 --confidence 0.9
  hspipe fit 2023.csv --target outcome --subject customer --time opened --test 2024.csv"""


def main(arguments: list[str]) -> int:
    options = _parser().parse(arguments)
    out = model_path(options.out, options.file, *filter(None, [options.test]))
    page = report_path(options.report, options.out, options.file, *filter(None, [options.test]))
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

    precision, recall = floors(options, sorted(set(table.labels.tolist())), config.model.min_recall)
    config = replace(
        config, model=replace(config.model, min_precision=precision, min_recall=recall)
    )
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
    if page:
        from hspipe.stages.report import write_fold_report
        from hspipe.tracking.provenance import file_facts

        facts = file_facts("Model", options.out)
        facts["Command"] = shlex.join(["hspipe", "fit", *arguments])
        write_fold_report(page, solved.model, prepared, config.data, facts)
        say([f"Wrote {options.report}."])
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
    for option in (each for each in all_options().values() if given(each.name)):
        if options.model not in option.declared:
            families = " or ".join(option.declared)
            raise InputError(f"Options such as {_flag(option)} need --model {families}.")
        value, syntax = getattr(options, option.name), option.syntax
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


def _flag(option: SharedOption) -> str:
    return "--" + option.name.replace("_", "-")


def _meaning(option: SharedOption) -> str:
    meanings = (
        each.metadata["meaning"] + f" (default: {each.default})" * (each.default is not None)
        for each in option.declared.values()
    )
    return "; or ".join(dict.fromkeys(meanings))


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
    add("--report", metavar="FILE.html", help="also write a page for a validator to file")

    rows = parser.add_argument_group("rows and testing")
    add_row_flags(rows)
    add = rows.add_mutually_exclusive_group().add_argument
    add("--holdout", action="store_true", help="train on three quarters, and test on the rest")
    add("--test", metavar="FILE", help="test on this table, which has the same columns")

    add_requirement_flags(parser, "accuracy").add_argument(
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
    for option in all_options().values():
        meaning = _meaning(option)
        if syntax := option.syntax:
            meaning += "; repeatable" * bool(syntax.separator)
            add(_flag(option), action="append", metavar=syntax.metavar, help=meaning)
        else:
            add(_flag(option), type=int, metavar="N", help=meaning)
    add("--time-limit", type=float, metavar="SECONDS", help="default: 60")
    add("--seed", type=int, metavar="N", help="default: 0")
    add(
        "--jobs", type=_cores, default=-1, metavar="N",
        help="the cores to use (default: all); the model is the same on any number",
    )  # fmt: skip
    parser.add_reading_options(column_kinds=True)
    return parser
