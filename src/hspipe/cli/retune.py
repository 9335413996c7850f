"""`hspipe retune`: a model with the same points, and cut-offs that are placed on recent rows."""

from __future__ import annotations

import argparse
import shlex
import sys
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from hspipe.cli.arguments import Parser, model_path, reading_options, say
from hspipe.cli.requirement_flags import add_requirement_flags, add_row_flags, floors
from hspipe.errors import FloorsNotMet, InputError

if TYPE_CHECKING:
    from hspipe.arrays import Floats
    from hspipe.data.labelled import LabelledTable
    from hspipe.fitting.model import FittedModel
    from hspipe.fitting.recipe import Recipe

_DESCRIPTION = """\
Keep a model's points, and place its cut-offs anew on the labelled rows of FILE.
An objective or requirement option replaces what the model had for that option, and the others stay.
The result has a promise only with --confidence. --subject and --time default to the fit's columns.
If the requirements cannot be met, nothing is saved and the exit status is 1."""
_EXAMPLES = """
  hspipe retune model.json recent.csv --out new.json
  hspipe retune model.json recent.csv --min-precision good=0.9 --confidence 0.9 --out new.json
  hspipe retune model.json recent.csv --drop min-precision --maximize "f1(bad)" --out new.json"""
# The argument that each choice of --drop empties.
_DROPPED = {
    "require": "subject_to", "min-precision": "min_precision", "min-recall": "min_recall",
    "abstain": "abstain",
}  # fmt: skip


def main(arguments: list[str]) -> int:
    options = _parser().parse(arguments)
    out = model_path(options.out, options.file, options.model)
    if options.promise is not None and options.confidence is None:
        raise InputError("--promise needs --confidence.")

    from hspipe.classifiers.model_file import read, save
    from hspipe.display.model_text import describe
    from hspipe.fitting.retuning import retuned

    model = read(options.model)
    recipe = _recipe(model, options)
    table, X = _rows(model, recipe, options)
    new = retuned(
        model, recipe, X, table.labels, table.features, table.structure, table.sample_weight,
        table.groups if table.groups.size else None,
    )  # fmt: skip
    if new.outcome is not None and new.outcome.stop_reason == "interrupted":
        raise KeyboardInterrupt
    say(table.notices, sys.stderr)
    if new.shortfall:
        raise FloorsNotMet(f"{new.shortfall} No model was saved.")
    save(new, out)
    say(describe(new).split("\n"))
    say(["", f"Saved {options.out}. To read it: hspipe show {shlex.quote(options.out)}"])
    return 0


def _recipe(model: FittedModel, options: argparse.Namespace) -> Recipe:
    from hspipe.fitting.retuning import changed_recipe

    kept = changed_recipe(model.recipe, {_DROPPED[name]: None for name in options.drop})
    precision, recall = floors(options, model.classes.tolist(), kept.min_recall, kept.min_precision)
    names = "maximize", "minimize", "confidence", "promise", "abstain", "time_limit"
    given: dict[str, Any] = {name: getattr(options, name) for name in names}
    given |= {"subject_to": options.require or None, "random_state": options.seed}
    changes = {name: value for name, value in given.items() if value is not None}
    return changed_recipe(kept, changes | {"min_precision": precision, "min_recall": recall})


def _rows(
    model: FittedModel, recipe: Recipe, options: argparse.Namespace
) -> tuple[LabelledTable, Floats]:
    """Return the table, and its rows as the model reads them."""
    from hspipe.data.held_out import read_like
    from hspipe.data.labelled import NamedColumns
    from hspipe.fitting.inputs import require_finite
    from hspipe.rates.language import grouping_columns

    if (target := options.target or model.target) is None:
        raise InputError("The model does not record its target's column. Name it with --target.")
    spec, given = recipe.spec(model.classes), (options.subject, options.time, options.weight)
    groups = dict.fromkeys(name for by in spec.columns for name in grouping_columns(by))
    named = NamedColumns(tuple(groups), tuple(spec.weights))
    if model.encoder is None and model.feature_names is None:
        model = _with_names(model, options, [target, *filter(None, given)])
    table = read_like(
        model.reader, model.classes, target, options.file, reading_options(options), named,
        (model.subject_column, model.time_column, None), given,
    )  # fmt: skip
    X = model.reader.transform(table.features, fill=not model.rule.reads_gaps)
    require_finite(X, model.legend.features, model.rule.reads_gaps)
    faults = model.feed_check.faults(table.features, fewest_rows=1)
    table = replace(table, notices=(*table.notices, *faults.values()))
    return table, model.with_overrides(X, table.features if model.encoder else X)


def _with_names(model: FittedModel, options: argparse.Namespace, others: list[str]) -> FittedModel:
    """A model that was fitted on an array takes the remaining columns in their order."""
    from hspipe.data.tables import read_table

    table = read_table(options.file, reading_options(options))
    names = table.cells.columns.drop(list(map(table.column, others)))
    if len(names) != model.n_features:
        raise InputError(
            f"The model has no column names, so the table must hold just its {model.n_features}"
            f" features, in order, and the target. It has {len(names)} other columns."
        )
    return replace(model, feature_names=tuple(names))


def _parser() -> Parser:
    parser = Parser("retune", _DESCRIPTION, _EXAMPLES)
    add = parser.add_argument
    add("model", metavar="MODEL", help="a file from `hspipe fit` or `model.save`")
    add("file", metavar="FILE", help="a table of labelled rows that the fit has not seen")
    add("--target", metavar="COLUMN", help="the column of the classes (default: the model's)")
    add("--out", default="retuned.json", metavar="MODEL", help="default: retuned.json")
    add("--time-limit", type=float, metavar="SECONDS", help="default: the model's")
    add("--seed", type=int, metavar="N", help="draws the rows that test a promise")
    add_row_flags(parser.add_argument_group("rows"))
    add_requirement_flags(parser, "the model's").add_argument(
        "--drop", action="append", default=[], choices=list(_DROPPED),
        help="give up what the model had for this option; repeatable",
    )  # fmt: skip
    parser.add_reading_options(column_kinds=False)
    return parser
