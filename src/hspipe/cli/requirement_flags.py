"""The flags that `fit` and `retune` share: how rows hang together, and what is asked of them."""

import argparse
from collections.abc import Mapping
from typing import Any

from hspipe.errors import InputError
from hspipe.families.syntax import share


def add_row_flags(rows: argparse._ArgumentGroup) -> None:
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


def add_requirement_flags(parser: argparse.ArgumentParser, default: str) -> argparse._ArgumentGroup:
    """`default` is the objective, in words. Return the group of the requirements."""
    objective = parser.add_argument_group(f"objective (default: {default})")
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

    requirements = parser.add_argument_group("requirements")
    add = requirements.add_argument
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
    return requirements


def floors(
    options: argparse.Namespace, classes: list[Any], min_recall: Any,
    min_precision: Mapping[Any, float] | None = None,
) -> tuple[dict[Any, float], Any]:  # fmt: skip
    """Return `min_precision` and `min_recall`, each from its flags, or else as it is given."""
    from hspipe.data.reading.cells import as_text
    from hspipe.rates.labels import find_class

    def by_class(flag: str, entries: list[tuple[str | None, float]]) -> dict[Any, float]:
        found = {None if n is None else find_class(as_text(n), classes): v for n, v in entries}
        if len(found) < len(entries):
            raise InputError(f"{flag} is given twice for one class.")
        return found

    precision = by_class("--min-precision", options.min_precision) or dict(min_precision or {})
    if not (recall := by_class("--min-recall", options.min_recall)):
        return precision, min_recall
    if None in recall and not precision:
        raise InputError("With no --min-precision, --min-recall needs a class: CLASS=0.5.")
    if isinstance(shared := recall.pop(None, min_recall), Mapping):
        return precision, {**shared, **recall}
    return precision, {**dict.fromkeys(precision, shared or 0), **recall} if recall else shared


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
