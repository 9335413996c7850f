"""Reading the argument `overrides`. Its text is parsed, and never evaluated."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

from hspipe.data.categories import CategoryColumn
from hspipe.data.columns import find_arguments
from hspipe.data.reading.cells import as_text, quoted
from hspipe.data.values import KnownValues
from hspipe.errors import InputError, UnknownClass, suggestion
from hspipe.families.overrides import ORDERINGS, Column, Comparison, Operator, Override
from hspipe.rates.labels import find_class, spells
from hspipe.rates.parsing import QUOTED, parse_name, parse_number
from hspipe.rates.specification import Specification

_LONGEST = 2000  # characters
_SIGNS: dict[str, Operator] = {
    "==": "in", "=": "in", "!=": "not in", "<>": "not in", "≠": "not in",
    "<": "<", "<=": "<=", "≤": "<=", ">": ">", ">=": ">=", "≥": ">=",
}  # fmt: skip
_SIGN = r"[<>=≤≥≠]++|!="
# A quote opens a name only at its beginning, so that a plain name may hold an apostrophe.
_IN_QUOTES = re.compile(rf"(?<![^\s(\[,:;<>=≤≥≠])(?:{QUOTED})", re.DOTALL)
_BY_SIGN = re.compile(rf"(.+?)({_SIGN})(.+)", re.DOTALL)
_BY_LIST = re.compile(r"(.+?)\s(not\s++)?in\s*+[(\[](.*)[)\]]", re.DOTALL | re.IGNORECASE)
_BY_IS = re.compile(r"(.+)\sis\s++(not\s)?(.+)", re.DOTALL | re.IGNORECASE)
_FORMS = (
    "write comparisons such as 'age < 21', 'job == none', 'home in (rent, other)' or"
    " 'income is missing', joined by 'and'. Quote a name that holds 'and', a comma or a sign"
)


def listed_overrides(given: object) -> list[tuple[str, Any]]:
    """Return each condition with its label, from a mapping or from texts 'CONDITION -> LABEL'."""
    if given is None:
        return []
    if isinstance(given, Mapping) and all(isinstance(text, str) for text in given):
        return list(given.items())
    texts = [given] if isinstance(given, str) else given
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
        raise InputError(
            "overrides must map conditions to classes, such as {'records == yes': 'bad'},"
            f" not {given!r:.80}."
        )
    return [_with_label(entry) for text in texts for entry in _split(text, ";")]


def columns_named(given: object, labels: Iterable[object]) -> list[int]:
    """Return the positions, among a table's labels, of the columns that the overrides name."""
    labels, found = list(labels), set()
    for text, _ in listed_overrides(given):
        with _naming(text):
            found |= {_position(_parts(part)[0], labels) for part in _conjuncts(text)}
    return sorted(found)


def parse_overrides(
    given: object, columns: Sequence[Column], spec: Specification
) -> tuple[Override, ...]:
    """Check the argument against a table's columns and classes."""
    found = []
    for text, label in listed_overrides(given):
        with _naming(text):
            comparisons = tuple(_comparison(part, columns) for part in _conjuncts(text))
            found.append(Override(comparisons, _label(label, spec)))
    return tuple(found)


@contextmanager
def _naming(text: str) -> Iterator[None]:
    try:
        if len(text) > _LONGEST:
            _refuse(f"it is longer than {_LONGEST:,} characters")
        yield
    except InputError as error:
        raise InputError(f"In the override {text!r:.100}: {error}") from None


def _with_label(text: str) -> tuple[str, str]:
    with _naming(text):
        parts = list(_split(text, "->" if "->" in _masked(text) else ":"))
        if len(parts) != 2 or not all(parts):
            _refuse("write it as CONDITION -> CLASS, such as 'records == yes -> bad'")
        return parts[0], parse_name(parts[1])


def _conjuncts(text: str) -> Iterator[str]:
    return _split(text, r"(?i)(?<!\S)and(?!\S)")


def _position(written: str, labels: Sequence[object]) -> int:
    if (at := find_arguments([name := parse_name(written)], labels)[0]) is None:
        raise InputError(
            f"{name!r} is not among the columns to learn from, which leave out any that are"
            f" ignored or set aside. {suggestion(name, labels)}"
        )
    return at


def _comparison(text: str, columns: Sequence[Column]) -> Comparison:
    name, operator, written = _parts(text)
    column = columns[_position(name, [column.name for column in columns])]
    values: Iterable[float | str]
    if not isinstance(column, CategoryColumn):
        values = (_number(parse_name(each), column) for each in written)
    elif operator in ORDERINGS:
        _refuse(f"column {column.name!r} holds categories, so name them with == or in (a, b)")
    else:
        values = (_category(each, column) for each in written)
    return Comparison(column.name, operator, tuple(dict.fromkeys(values)))


def _parts(text: str) -> tuple[str, Operator, list[str]]:
    """Return a comparison's column, operator and values, as they are written."""
    masked = _masked(text)

    def part(found: re.Match[str], group: int) -> str:
        return text[slice(*found.span(group))].strip()

    if len(signs := re.findall(_SIGN, masked)) > 1:
        either = re.search(r"(?i)\sor\s", masked)
        _refuse("there is no 'or', so write one override for each case" if either else _FORMS)
    if signs and signs[0] in _SIGNS and (found := _BY_SIGN.fullmatch(masked)):
        return part(found, 1), _SIGNS[signs[0]], [part(found, 3)]
    if not signs and (found := _BY_LIST.fullmatch(masked)):
        if values := list(filter(None, _split(part(found, 3), ","))):
            return part(found, 1), "not in" if found[2] else "in", values
    elif not signs and (found := _BY_IS.fullmatch(masked)):
        if part(found, 3).casefold() == "missing":
            return part(found, 1), "not missing" if found[2] else "missing", []
        return part(found, 1), "not in" if found[2] else "in", [part(found, 3)]
    _refuse(_FORMS)


def _category(written: str, column: CategoryColumn) -> str:
    """A category that training never had must be in quotes, or a typing error would pass."""
    text, named = parse_name(written), [each for each in column.categories if each]
    found = [named[at] for at in KnownValues(named).matching(text)]
    if len(found) > 1:
        _refuse(f"{text!r} may be any of {quoted(found)}. Spell it exactly")
    if not found and (not text or text == written):
        raise InputError(
            f"column {column.name!r} has no category {text!r} in the rows to learn from."
            f" {suggestion(text, named)} For a gap, write 'is missing'. Put a category in quotes"
            " if only later rows will have it."
        )
    return found[0] if found else as_text(text)


def _number(text: str, column: Column) -> float:
    try:
        value = parse_number(text)
    except InputError:
        value = next(map(float, KnownValues(["0", "1"]).matching(text)), math.nan)  # a boolean
    if not math.isfinite(value):
        _refuse(
            f"column {column.name!r} holds numbers, and {text!r} is not one like 2500, 0.3 or 30%."
            " For a gap, write 'is missing'"
        )
    return value


def _label(name: Any, spec: Specification) -> Any:
    labels = list(spec.labels)
    try:
        return labels[labels.index(name)] if name in labels else find_class(name, labels)
    except UnknownClass as error:
        if spec.review is not None and spells(name, spec.review):
            return spec.review
        hint = " To send rows to review, give that label as abstain." * (spec.review is None)
        raise InputError(f"unknown{str(error).removeprefix('Unknown')}{hint}") from None


def _masked(text: str) -> str:
    """Blank out what is in quotes, and keep every position."""
    return _IN_QUOTES.sub(lambda found: "_" * len(found[0]), text)


def _split(text: str, separator: str) -> Iterator[str]:
    start = 0
    for found in re.finditer(separator, _masked(text)):
        yield text[start : found.start()].strip()
        start = found.end()
    yield text[start:].strip()


def _refuse(advice: str) -> NoReturn:
    raise InputError(f"{advice}.")
