"""Formulas on one row: the small language that is exported as SQL, PMML or a workbook."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

Constant: TypeAlias = bool | int | float | str | None
# "tidy" trims text and makes each run of white space one space. "+" adds from left to right.
Function: TypeAlias = Literal[
    "+", "-", "*", "/", "min", "max", "exp", "coalesce", "tidy", "lower",
    "<", "<=", ">", ">=", "in", "not in", "missing", "not missing", "and", "or",
]  # fmt: skip

_LONGEST_SUM = 100  # engines limit the depth of an expression


@dataclass(frozen=True)
class Input:
    """A column of the user's table."""

    name: str
    kind: type[float] | type[str]


@dataclass(frozen=True, eq=False)
class Step:
    """A named number or text, which is computed once however often it is used."""

    title: str
    formula: Formula
    optional: bool = False  # it may be missing, and then passes only "missing" and "not in"

    @cached_property
    def kind(self) -> type:
        return kind_of(self.formula)


@dataclass(frozen=True)
class Call:
    """The tests "in" and "not in" take a value, and then the constants that it may equal."""

    function: Function
    arguments: tuple[Formula, ...]


@dataclass(frozen=True)
class Case:
    """The value of the first condition that holds."""

    conditions: tuple[Formula, ...]
    values: tuple[Formula, ...]
    otherwise: Formula


@dataclass(frozen=True)
class Lookup:
    key: Formula  # never missing
    keys: tuple[int | str, ...]
    values: tuple[Constant, ...]
    otherwise: Formula


Formula: TypeAlias = Constant | Input | Step | Call | Case | Lookup


def call(function: Function, *arguments: Formula) -> Call:
    return Call(function, arguments)


def step(title: str, formula: Formula) -> Formula:
    """Name a formula, unless it is a constant or has a name."""
    return formula if isinstance(formula, Constant | Step) else Step(title, formula)


def total(terms: Iterable[Formula]) -> Formula:
    kept = [term for term in terms if term != 0]
    while len(kept) > _LONGEST_SUM:
        kept[:_LONGEST_SUM] = [step("partial sum", call("+", *kept[:_LONGEST_SUM]))]
    return _joined("+", kept) if kept else 0


def difference(first: Formula, second: Formula) -> Formula:
    return first if second == 0 else call("-", first, second)


def product(factor: float, value: Formula) -> Formula:
    if isinstance(value, int | float):
        return factor * value
    return value if factor == 1 else call("*", factor, value)


def least(values: Sequence[Formula]) -> Formula:
    return _joined("min", values)


def greatest(values: Sequence[Formula]) -> Formula:
    return _joined("max", values)


def among(value: Formula, constants: Collection[Constant]) -> Formula:
    if isinstance(value, Constant) or not constants:
        return value in constants
    return call("in", value, *constants)


def all_of(conditions: Iterable[Formula]) -> Formula:
    kept = [each for each in conditions if each is not True]
    return not any(each is False for each in kept) and (_joined("and", kept) if kept else True)


def any_of(conditions: Iterable[Formula]) -> Formula:
    kept = [each for each in conditions if each is not False]
    return any(each is True for each in kept) or (_joined("or", kept) if kept else False)


def case(branches: Iterable[tuple[Formula, Formula]], otherwise: Formula = None) -> Formula:
    """Take pairs of a condition and a value, and leave out those that cannot matter."""
    kept = []
    for condition, value in branches:
        if condition is True:
            otherwise = value
            break
        if condition is not False:
            kept.append((condition, value))
    while kept and kept[-1][1] == otherwise:
        kept.pop()
    if not kept:
        return otherwise
    conditions, values = zip(*kept, strict=True)
    return Case(conditions, values, otherwise)


def lookup(
    key: Formula, table: Mapping[int, Constant] | Mapping[str, Constant], otherwise: Formula
) -> Formula:
    kept = {each: value for each, value in table.items() if value != otherwise}
    if isinstance(key, int | str) or not kept:
        return next((value for each, value in kept.items() if each == key), otherwise)
    return Lookup(key, tuple(kept), tuple(kept.values()), otherwise)


def choice(position: Formula, values: Sequence[Constant]) -> Formula:
    return lookup(position, dict(enumerate(values)), values[-1])


def first_highest(title: str, values: Sequence[Formula], results: Sequence[int]) -> Formula:
    """Return the result that goes with the first of the highest values."""
    if len(values) == 2:
        return step(title, case([(call(">", values[1], values[0]), results[1])], results[0]))
    highest = step(f"highest score for the {title}", greatest(values))
    reached = [call(">=", value, highest) for value in values[:-1]]
    return step(title, case(zip(reached, results, strict=False), results[-1]))


def kind_of(formula: Formula) -> type:
    """Return the type of a number, a text or a label."""
    match formula:
        case Input() | Step():
            return formula.kind
        case Call("tidy" | "lower"):
            return str
        case Call("/" | "exp"):
            return float
        case Call(_, results):
            pass
        case Case() | Lookup():
            results = (*formula.values, formula.otherwise)
        case _:
            return type(formula)
    kinds = set(map(kind_of, results))
    return next(kind for kind in (str, float, int, bool, type(None)) if kind in kinds)


def parts(formula: Formula) -> Iterator[Formula]:
    """Yield a formula and all that it is made of, without looking into steps."""
    yield formula
    inner: tuple[Formula, ...] = ()
    match formula:
        case Call():
            inner = formula.arguments
        case Case():
            inner = (*formula.conditions, *formula.values, formula.otherwise)
        case Lookup():
            inner = (formula.key, *formula.keys, *formula.values, formula.otherwise)
    for each in inner:
        yield from parts(each)


def steps_in(formula: Formula) -> list[Step]:
    return [each for each in parts(formula) if isinstance(each, Step)]


def layers(formulas: Iterable[Formula], given: Collection[Step] = ()) -> list[list[Step]]:
    """Return the steps that the formulas need, in layers that each use only the earlier ones."""
    depths: dict[Step, int] = dict.fromkeys(given, 0)

    def depth(each: Step) -> int:
        if each not in depths:
            depths[each] = 1 + max(map(depth, steps_in(each.formula)), default=0)
        return depths[each]

    deepest = max((depth(each) for formula in formulas for each in steps_in(formula)), default=0)
    return [[each for each in depths if depths[each] == at + 1] for at in range(deepest)]


def _joined(function: Function, arguments: Sequence[Formula]) -> Formula:
    return arguments[0] if len(arguments) == 1 else call(function, *arguments)
