"""An expression's computation graph: the NumPy operations as they were written, in their order.

Multiplying out changes the rounding (49 · (1/49) is not 1), and with it a step at its edge.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from hspipe.errors import InputError
from hspipe.modelling.affine import Unknown, Values


@dataclass(frozen=True, eq=False, repr=False)
class Formula:
    """A function of other formulas; without operands, `head` is a variable or a constant."""

    head: Any
    operands: tuple[Formula, ...] = ()

    def __reduce__(self) -> tuple[Callable[..., Formula], tuple[Any, ...]]:
        """Pickle and copy as a list, since a long sum nests deeper than Python may recurse."""
        return _rebuilt, (Tape([self]).lines,)


class Tape:
    """Formulas as a list of lines, each of which reads only earlier ones."""

    def __init__(self, formulas: Sequence[Formula]) -> None:
        self.lines: list[tuple[Any, list[int]]] = []
        places: dict[Formula, int] = {}
        pending = list(formulas)
        while pending:
            formula = pending.pop()
            if missing := [operand for operand in formula.operands if operand not in places]:
                pending += [formula, *missing]
            elif formula not in places:
                places[formula] = len(self.lines)
                self.lines.append((formula.head, [places[o] for o in formula.operands]))
        self.formulas = list(places)  # of each line
        self._outputs = [places[formula] for formula in formulas]
        last_reader = {place: i for i, (_, reads) in enumerate(self.lines) for place in reads}
        self._last_reader = last_reader | dict.fromkeys(self._outputs, -1)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the formulas, each of which would be copied with all the lines before it."""
        return vars(self) | {"formulas": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, formulas=_formulas(state["lines"]))

    @property
    def unknowns(self) -> list[Unknown]:
        found = dict.fromkeys(head for head, _ in self.lines if isinstance(head, Unknown))
        return sorted(found, key=lambda unknown: unknown.serial)

    def substituted(self, replacements: Mapping[Formula, Formula]) -> Tape:
        made: list[Formula] = []
        for formula, (head, reads) in zip(self.formulas, self.lines, strict=True):
            made.append(replacements.get(formula) or Formula(head, tuple(made[r] for r in reads)))
        return Tape([made[place] for place in self._outputs])

    def evaluate(self, values: Values) -> list[Any]:
        results: list[Any] = []
        for line, (head, reads) in enumerate(self.lines):
            if reads:
                results.append(head(*[results[place] for place in reads]))
            else:
                results.append(head.value_in(values) if isinstance(head, Unknown) else head)
            for place in reads:
                if self._last_reader[place] == line:
                    results[place] = None
        return [results[place] for place in self._outputs]


def indicator(compare: np.ufunc, inner: Any) -> Any:
    return compare(inner, 0).astype(float)


def share_of_scenarios(steps: Any) -> Any:
    """The head of an `hs.chance`, by which a constraint is known to be about new scenarios."""
    if not np.isin(steps, (0, 1)).all():
        raise InputError(
            "hs.chance takes a condition that is 0 or 1, not a sum or a multiple of some."
        )
    return np.mean(steps, axis=0)


def euclidean_norm(operand: Any, axis: Any, keepdims: bool) -> Any:
    return np.sqrt(np.sum(np.square(operand), axis=axis, keepdims=keepdims))


def quotient(numerator: Any, denominator: Any) -> Any:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.divide(numerator, denominator)


def folded(function: np.ufunc, *operands: Any) -> Any:
    return reduce(function, operands)


def with_options(function: Callable[..., Any], args: Any, options: Any, operand: Any) -> Any:
    return function(operand, *args, **options)


def of_list(function: Callable[..., Any], args: Any, options: Any, *operands: Any) -> Any:
    return function(list(operands), *args, **options)


def _rebuilt(lines: list[tuple[Any, list[int]]]) -> Formula:
    return _formulas(lines)[-1]


def _formulas(lines: list[tuple[Any, list[int]]]) -> list[Formula]:
    formulas: list[Formula] = []
    for head, reads in lines:
        formulas.append(Formula(head, tuple(formulas[place] for place in reads)))
    return formulas
