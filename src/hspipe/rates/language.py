"""The words in which a classifier is asked for something: rates, and bounds on them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from numbers import Integral
from typing import Any, NamedTuple, NoReturn, TypeAlias

import numpy as np

from hspipe.arrays import Bools
from hspipe.errors import InputError, require_number

Grouping: TypeAlias = (
    str | tuple[str, ...]
)  # a column, or several whose combinations are the groups
_By: TypeAlias = str | Sequence[str] | None


class Cells(NamedTuple):
    """Marks on the table of counts, which has a row by stratum and a column by class."""

    own: Bools  # the row is of the rate's class
    claimed: Bools  # the prediction is
    right: Bools
    every: Bools


# The rates that are a share of some rows: the cells that count, and the cells they are a share of.
SHARES: dict[str, Callable[[Cells], tuple[Bools, Bools]]] = {
    "precision": lambda cells: (cells.own & cells.claimed, cells.claimed),
    "recall": lambda cells: (cells.own & cells.claimed, cells.own),
    "false_positive_rate": lambda cells: (~cells.own & cells.claimed, ~cells.own),
    "selection_rate": lambda cells: (cells.claimed, cells.every),
    "accuracy": lambda cells: (cells.right, cells.every),
}
RATES = (*SHARES, "balanced_accuracy", "mean_recall", "f1", "fbeta", "cost")
CLASSLESS = ("accuracy", "balanced_accuracy", "cost")  # these count the predictions of every class


@dataclass(frozen=True, repr=False)
class Rate:
    """A figure of a classifier's predictions. Compare it with a number to make a requirement."""

    name: str
    label: Any = None
    by: Grouping | None = None
    gap: bool = False
    detail: Any = None  # an F-score's β; costs as (true, predicted, cost); the classes of a mean
    weight: str | None = None  # the column by which it weighs rows

    __array_ufunc__ = None  # so that NumPy's numbers hand a comparison over to this class

    def __post_init__(self) -> None:
        if self.by is not None:
            object.__setattr__(self, "by", _grouping(self.by))
        if self.weight is not None:
            usage = "weight must be the name of a column of X or of sensitive_features"
            object.__setattr__(self, "weight", _column_name(self.weight, usage))

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns that it reads, for its groups and its weights."""
        return (*grouping_columns(self.by), *([] if self.weight is None else [self.weight]))

    @property
    def classes(self) -> tuple[Any, ...]:
        """The classes that it names."""
        if self.name == "mean_recall":
            return tuple(self.detail)
        if self.costs:
            return tuple(label for *pair, _ in self.costs for label in pair)
        return () if self.name in CLASSLESS else (self.label,)

    @property
    def costs(self) -> tuple[tuple[Any, Any, float], ...]:
        return tuple(self.detail) if self.name == "cost" else ()

    @property
    def is_usually_capped(self) -> bool:
        return self.gap or self.name in ("false_positive_rate", "selection_rate")

    def __ge__(self, bound: float) -> Requirement:
        return Requirement(self, bound, cap=False)

    def __le__(self, bound: float) -> Requirement:
        return Requirement(self, bound, cap=True)

    def __gt__(self, bound: float) -> NoReturn:
        raise InputError(f"Compare {self} by >= or <=.")

    __lt__ = __gt__

    def __repr__(self) -> str:
        parts = [] if self.label is None else [_spelt(self.label)]
        if self.name == "cost":
            costs = (f"({_spelt(a)}, {_spelt(b)}): {price!r}" for a, b, price in self.detail)
            parts = [f"{{{', '.join(costs)}}}"]
        elif self.detail is not None:
            parts += map(_spelt, self.detail if isinstance(self.detail, tuple) else [self.detail])
        if isinstance(self.by, tuple):
            parts.append(f"by=[{', '.join(map(_spelt, self.by))}]")
        elif self.by is not None:
            parts.append(f"by={_spelt(self.by)}")
        parts += [] if self.weight is None else [f"weight={_spelt(self.weight)}"]
        text = f"{self.name}({', '.join(parts)})"
        return f"gap({text})" if self.gap else text


@dataclass(frozen=True, repr=False)
class Requirement:
    """A floor under a rate, or a cap over it."""

    rate: Rate
    bound: float
    cap: bool = False
    source: str = "subject_to"  # or the short form that it comes from

    def __post_init__(self) -> None:
        if self.rate.name not in SHARES:
            raise InputError(f"{self.rate} can be an objective, but not a requirement.")
        require_number(f"The bound on {self.rate}", self.bound, least=0, most=1)
        object.__setattr__(self, "bound", float(as_fraction(self.bound)))
        if self.rate.gap and not self.cap:
            raise InputError(f"A gap takes a cap, as in {self.rate} <= 0.05.")

    @property
    def promised(self) -> bool:
        """Whether `confidence` covers it."""
        return self.source != "min_recall"

    def __bool__(self) -> NoReturn:
        raise InputError("A requirement has no truth value; write a <= rate <= b as two of them.")

    def __repr__(self) -> str:
        return f"{self.rate} {'<=' if self.cap else '>='} {repr(self.bound).removesuffix('.0')}"


def grouping_columns(by: Grouping | None) -> tuple[str, ...]:
    return () if by is None else (by,) if isinstance(by, str) else by


def grouping_name(by: Grouping) -> str:
    """Name a column, or a combination of columns or of their values, as in "sex & age"."""
    if isinstance(by, str):
        return by
    return " & ".join(repr(part) if set(part) & set("&'\"") else part for part in by)


def _grouping(by: Any) -> Grouping:
    usage = "by must be the name of one column, or a list of names"
    if not isinstance(by, list | tuple):
        return _column_name(by, usage)
    names = tuple(_column_name(each, usage) for each in by)
    if not names or len(set(names)) < len(names):
        raise InputError(f"{usage} that differ, not {by!r:.60}.")
    return names if names[1:] else names[0]


def _column_name(name: Any, usage: str) -> str:
    if isinstance(name, bool) or not isinstance(name, str | Integral):
        raise InputError(f"{usage}, not {' '.join(repr(name).split()):.60}.")
    return str(name)


def _spelt(name: Any) -> str:
    """Write a class or a column as a plain Python literal, which `parsing` reads back."""
    if isinstance(name, np.number | np.bool_):
        name = name.item()
    for kind in (str, bool, int, float):
        if isinstance(name, kind):
            return kind.__repr__(name)  # not that of a subclass, such as an enum
    return repr(str(name))


def as_fraction(bound: Any) -> Fraction:
    """Read 0.9 as 9/10 and 5/6 as 5/6, not as the binary numbers nearest to them."""
    written = Fraction(str(bound))
    simple = written.limit_denominator(10**6)
    return simple if float(simple) == float(written) else written


def _share(name: str, label: Any, by: _By, weight: str | None) -> Rate:
    return Rate(name, label, None if by is None else _grouping(by), weight=weight)


def precision(label: Any, by: _By = None, weight: str | None = None) -> Rate:
    """The share of the predictions of `label` that are right; with `by`, in every group.

    A floor on it also requires at least one right prediction. In every rate, `by` names a column,
    or several for each combination of their values. `weight` names a column of amounts or of
    sampling weights, and each row then counts by its weight.
    """
    return _share("precision", label, by, weight)


def recall(label: Any, by: _By = None, weight: str | None = None) -> Rate:
    """The share of the rows of `label` that are found; with `by`, in every group."""
    return _share("recall", label, by, weight)


def false_positive_rate(label: Any, by: _By = None, weight: str | None = None) -> Rate:
    """The share of the other classes' rows that get `label`; with `by`, in every group."""
    return _share("false_positive_rate", label, by, weight)


def selection_rate(label: Any, by: _By = None, weight: str | None = None) -> Rate:
    """The share of all rows that get `label`; with `by`, in every group."""
    return _share("selection_rate", label, by, weight)


def accuracy(by: _By = None, weight: str | None = None) -> Rate:
    """The share of rows that are right. As the objective, they must be right by the margin."""
    return _share("accuracy", None, by, weight)


def balanced_accuracy(weight: str | None = None) -> Rate:
    """The mean of all classes' recalls."""
    return Rate("balanced_accuracy", weight=weight)


def f1(label: Any, weight: str | None = None) -> Rate:
    """The harmonic mean of the precision and the recall of `label`."""
    return Rate("f1", label, weight=weight)


def fbeta(label: Any, beta: float, weight: str | None = None) -> Rate:
    """The F-score of `label` in which recall counts `beta` times as much as precision."""
    require_number("The beta of an F-score", beta, above=0, most=1e6)
    return Rate("fbeta", label, detail=float(beta), weight=weight)


def cost(costs: Mapping[tuple[Any, Any], float], weight: str | None = None) -> Rate:
    """The mean cost of a row, from ``{(true class, predicted class): cost}``. Others cost 0."""
    pairs = isinstance(costs, Mapping) and all(isinstance(k, tuple) and len(k) == 2 for k in costs)
    if not pairs or not costs:
        raise InputError(f"cost takes {{(true class, predicted class): cost}}, not {costs!r:.80}.")
    for pair, price in costs.items():
        require_number(f"The cost of {pair!r}", price)
    detail = tuple((*pair, float(price)) for pair, price in costs.items())
    return Rate("cost", detail=detail, weight=weight)


def gap(rate: Rate) -> Rate:
    """The highest value of `rate` among its groups, less the lowest."""
    if not isinstance(rate, Rate) or rate.by is None or rate.gap:
        raise InputError(
            f"gap takes a rate with groups, such as recall('a', by='sex'), not {rate}."
        )
    if rate.name == "precision":
        raise InputError(
            "A gap in precision is not a sum of steps, since each group's count of predictions"
            f" varies. Put a floor under every group instead: {rate} >= 0.8."
        )
    return replace(rate, gap=True)
