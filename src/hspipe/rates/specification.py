"""A classifier's objective and requirements, checked against its classes."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from hspipe.arrays import Array, Ints
from hspipe.errors import InputError, UnknownClass, require_number
from hspipe.rates.labels import class_code, find_class, spells
from hspipe.rates.language import CLASSLESS, Grouping, Rate, Requirement, as_fraction
from hspipe.rates.parsing import parse_rate, parse_requirements

ACCURACY = Rate("accuracy")
_LOWER_IS_BETTER = ("cost", "false_positive_rate")


@dataclass(frozen=True)
class Specification:
    """An objective and requirements, whose classes are all among `outcomes`."""

    labels: tuple[Any, ...]
    objective: Rate = ACCURACY
    minimizes: bool = False
    requirements: tuple[Requirement, ...] = ()
    review: Any = None  # the label of doubtful rows, if they are an outcome; it may be a class

    @classmethod
    def resolve(
        cls, classes: Array, *, maximize: Any = None, minimize: Any = None, subject_to: Any = None,
        min_precision: Any = None, min_recall: Any = None, review: Any = None,
    ) -> Specification:  # fmt: skip
        """Check what a user asked, as objects or as text."""
        requirements = list(_short_forms(min_precision, min_recall, classes))
        for each, written in listed_requirements(subject_to):
            requirements.append(replace(each, rate=_resolved(each.rate, classes, review, written)))
        spec = cls(tuple(classes.tolist()), requirements=tuple(requirements), review=review)
        if maximize is not None and minimize is not None:
            raise InputError("Give either maximize or minimize.")
        if maximize is None and minimize is None:
            return spec
        objective = _objective(maximize if minimize is None else minimize, spec, classes)
        either_way = objective.name == "selection_rate"
        if not either_way and (objective.name in _LOWER_IS_BETTER) != (minimize is not None):
            verb = "minimize" if minimize is None else "maximize"
            raise InputError(f"{objective} is something to {verb}.")
        return replace(spec, objective=objective, minimizes=minimize is not None)

    @property
    def outcomes(self) -> tuple[Any, ...]:
        """What can be predicted: the classes, and last any label of its own for review."""
        own = self.review is not None and self.review not in self.labels
        return (*self.labels, self.review) if own else self.labels

    @property
    def review_code(self) -> int:
        return self.outcomes.index(self.review)

    def names_review(self, rate: Rate) -> bool:
        return any(label not in self.labels for label in rate.classes)

    @property
    def sense(self) -> float:
        return -1.0 if self.minimizes else 1.0

    @property
    def counts_margin(self) -> bool:
        """Accuracy counts the rows that are right by the margin. Other objectives are as named."""
        return self.objective.name == ACCURACY.name

    @property
    def columns(self) -> list[Grouping]:
        """The columns that part the rows into groups."""
        return list(dict.fromkeys(r.rate.by for r in self.requirements if r.rate.by is not None))

    @property
    def rates(self) -> tuple[Rate, ...]:
        return self.objective, *(each.rate for each in self.requirements)

    @property
    def focus(self) -> int:
        """The first class that the objective or a requirement names, or else the second class."""
        named = (rate.label for rate in self.rates if rate.label in self.labels)
        return self.labels.index(next(named, self.labels[1]))

    @property
    def weights(self) -> list[str]:
        """The columns by which the objective and the requirements weigh rows."""
        return weight_names(self.rates)

    @property
    def precision_floors(self) -> dict[int, float]:
        """The highest floor under each class's overall precision, by class code."""
        floors = filter(is_precision_floor, self.requirements)
        return dict(sorted((self.labels.index(each.rate.label), each.bound) for each in floors))

    @property
    def free_classes(self) -> Ints:
        return np.setdiff1d(np.arange(len(self.labels)), list(self.precision_floors))

    @property
    def needed_classes(self) -> list[int]:
        """The classes that a floor obliges the model to predict."""
        floors = (each for each in self.requirements if not each.cap and each.bound)
        named = {each.rate.label for each in floors}
        return [code for code, label in enumerate(self.labels) if label in named]

    @property
    def counted_classes(self) -> Ints:
        """The classes whose predictions the objective or a requirement counts."""
        counted = [self.labels if rate.name in CLASSLESS else rate.classes for rate in self.rates]
        return np.flatnonzero([any(label in own for own in counted) for label in self.labels])

    @property
    def without_gaps(self) -> Specification:
        """What a first threshold should meet: one moved to close a gap is far from the best."""
        return self.requiring(each for each in self.requirements if not each.rate.gap)

    def hits_needed(self, code: int, support: int) -> int:
        """Return how many of a class's `support` rows have to be found; at least one."""
        recall = Rate("recall", self.labels[code])
        floors = (r for r in self.requirements if replace(r.rate, by=None) == recall and not r.cap)
        return max([1, *(math.ceil(as_fraction(each.bound) * support) for each in floors)])

    def require_fallback(self, abstain: Any) -> None:
        """Refuse an `abstain` that cannot take the rows which a promise's thresholds give up."""
        if abstain is None and not len(self.free_classes):
            raise InputError(
                "Every class has a precision floor, so confidence needs abstain: the label for rows"
                " that miss their class's threshold."
            )
        if abstain in [self.labels[code] for code in self.precision_floors]:
            raise InputError(f"abstain={abstain!r} is a class with a floor; choose another.")

    def aiming(self, objective: Rate, minimizes: bool) -> Specification:
        """Take an objective whose classes were resolved before, as from a model file."""
        if objective.name == "fbeta":
            require_number("The beta of an F-score", objective.detail, above=0)
        if unknown := [label for label in objective.classes if label not in self.outcomes]:
            raise InputError(f"Unknown class {unknown[0]!r} in {objective}.")
        return replace(self, objective=objective, minimizes=minimizes)

    def requiring(self, requirements: Iterable[Requirement]) -> Specification:
        return replace(self, requirements=tuple(requirements))

    def tightened(self, amounts: Sequence[float]) -> Specification:
        """Move each bound inwards by its amount, to the nearest thousandth."""

        def moved(each: Requirement, by: float) -> Requirement:
            bound = round(each.bound + (-by if each.cap else by), 3 if by > 0.01 else 4)
            return replace(each, bound=min(max(bound, 0.0), 1.0)) if abs(by) >= 1e-4 else each

        return self.requiring(map(moved, self.requirements, amounts)) if len(amounts) else self


def is_precision_floor(each: Requirement) -> bool:
    """Whether it is a floor under the precision of a class over all rows, each counted once."""
    return each.rate.name == "precision" and not each.rate.columns and not each.cap


def listed_requirements(subject_to: Any) -> Iterator[tuple[Requirement, bool]]:
    """Yield each requirement, and whether it was written as text."""
    single = isinstance(subject_to, str | Mapping) or not isinstance(subject_to, Iterable)
    for entry in () if subject_to is None else [subject_to] if single else subject_to:
        if isinstance(entry, str):
            yield from ((each, True) for each in parse_requirements(entry))
        elif isinstance(entry, Requirement):
            yield entry, False
        else:
            raise InputError(
                f"subject_to holds {entry!r:.80}, which is not a requirement such as"
                " hs.precision('good') >= 0.9."
            )


def listed_rates(maximize: Any, minimize: Any, subject_to: Any) -> list[Rate]:
    """Return the rates that a user wrote, before there are classes to check them against."""
    aims = [each for each in (maximize, minimize) if isinstance(each, str | Rate)]
    aims = [each for each in aims if str(each).strip() != "recall"]
    rates = [parse_rate(each) if isinstance(each, str) else each for each in aims]
    return [*rates, *(each.rate for each, _ in listed_requirements(subject_to))]


def weight_names(rates: Iterable[Rate]) -> list[str]:
    return list(dict.fromkeys(rate.weight for rate in rates if rate.weight is not None))


def _short_forms(min_precision: Any, min_recall: Any, classes: Array) -> Iterator[Requirement]:
    if min_precision is not None and not isinstance(min_precision, Mapping):
        raise InputError(
            "min_precision must map classes to floors, such as {'good': 0.9},"
            f" not {min_precision!r}."
        )
    if not isinstance(min_recall, Mapping):
        require_number("min_recall", 0 if min_recall is None else min_recall, least=0, most=1)
        min_recall = dict.fromkeys(min_precision or {}, min_recall or 0)
    for name, floors in (("precision", min_precision or {}), ("recall", min_recall)):
        by_code, lowest = {}, {"above": 0} if name == "precision" else {"least": 0}
        for label, floor in floors.items():
            require_number(f"The {name} floor of class {label!r}", floor, most=1, **lowest)
            if (code := class_code(label, classes, f"min_{name}")) in by_code:
                raise InputError(f"min_{name} names the class {label!r} twice.")
            by_code[code] = floor
        for code, floor in sorted(by_code.items()):
            if floor:
                yield Requirement(Rate(name, classes.tolist()[code]), floor, source=f"min_{name}")


def _objective(given: Any, spec: Specification, classes: Array) -> Rate:
    if isinstance(given, str) and given.strip() == "recall":
        floors = (r for r in spec.requirements if r.rate.name == "precision" and not r.cap)
        if not (floored := tuple(dict.fromkeys(each.rate.label for each in floors))):
            raise InputError(
                "Plain 'recall' is that of the classes with a precision floor, and there is none."
                " Name the class, as in recall(CLASS)."
            )
        return Rate("mean_recall", detail=floored) if floored[1:] else Rate("recall", floored[0])
    rate = parse_rate(given) if isinstance(given, str) else given
    if not isinstance(rate, Rate):
        raise InputError(
            f"The objective must be a rate such as hs.recall('good'), not {given!r:.80}."
        )
    if rate.by is not None:
        raise InputError(f"An objective is over all rows. Put a bound on {rate} in subject_to.")
    return _resolved(rate, classes, spec.review, isinstance(given, str))


def _resolved(rate: Rate, classes: Array, review: Any, written: bool) -> Rate:
    """Replace the classes that a rate names by the labels themselves."""
    labels = classes.tolist()
    find: Callable[[Any], Any] = partial(find_class, classes=labels)
    if not written:
        find = lambda label: labels[class_code(label, classes, repr(rate))]  # noqa: E731

    def found(label: Any, may_be_review: bool = False) -> Any:
        try:
            return find(label)
        except UnknownClass as error:
            if review is None or not spells(label, review):
                hint = " To send rows to review, give that label as abstain."
                raise UnknownClass(f"{error}{hint * (may_be_review and review is None)}") from None
        if not may_be_review:
            raise InputError(
                f"No row truly is {review!r}, so {rate} means nothing. Bound its share of the rows,"
                f" as in selection_rate({review!r}) <= 0.2, or give it a cost as a prediction."
            )
        return review

    if rate.name == "cost":
        costs = tuple((found(a), found(b, True), cost) for a, b, cost in rate.detail)
        if len({each[:2] for each in costs}) < len(costs):
            raise InputError(f"{rate} gives the cost of one pair of classes twice.")
        return replace(rate, detail=costs)
    if rate.name == "mean_recall":
        return replace(rate, detail=tuple(dict.fromkeys(map(found, rate.detail))))
    if rate.name in CLASSLESS:
        return rate
    return replace(rate, label=found(rate.label, rate.name == "selection_rate"))
