"""A point as its user sees it: each variable's value, in its shape and under a name of its own."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import count
from typing import Any

import numpy as np

from hspipe.arrays import Floats
from hspipe.errors import InputError, suggestion
from hspipe.modelling.affine import Unknown, Values
from hspipe.modelling.expressions import numbers
from hspipe.modelling.variable import Variable


def named(unknowns: Sequence[Unknown]) -> dict[str, Unknown]:
    """Number the variables that have no name, or share one, in the order that they were made."""
    uses = Counter(str(unknown.name) for unknown in unknowns if unknown.name)
    found: dict[str, Unknown] = {}
    for unknown in unknowns:
        name = str(unknown.name or "variable")
        if not unknown.name or uses[name] > 1:
            numbered = (f"{name}_{number}" for number in count(1))
            name = next(each for each in numbered if each not in found and each not in uses)
        found[name] = unknown
    return found


def by_name(values: Values) -> dict[str, Any]:
    return {name: _shaped(own, values[own]) for name, own in named(list(values)).items()}


def value_named(name: str, values: Values) -> Any:
    unknown = _find(name, named(list(values)))
    return _shaped(unknown, values[unknown])


def read_point(point: object, unknowns: Sequence[Unknown], what: str) -> dict[Unknown, Floats]:
    """Return the values that `point` gives, whose keys are variables or their names."""
    if not isinstance(point, Mapping):
        raise InputError(
            f"{what} must map variables, or their names, to values, not {point!r:.60}."
        )
    names, values = named(unknowns), {}
    for key, value in point.items():
        unknown = _find(key, names) if isinstance(key, str) else _own(key, unknowns, what)
        if unknown in values:
            raise InputError(f"{what} gives {unknown} twice.")
        if (array := numbers(value)).shape not in ((), (len(unknown),), unknown.shape):
            raise InputError(
                f"The {what} of {unknown} has shape {array.shape}, and not {unknown.shape}."
            )
        values[unknown] = np.broadcast_to(array.ravel(), len(unknown)).copy()
    return values


def _own(key: object, unknowns: Sequence[Unknown], what: str) -> Unknown:
    """Find a variable, or else its only copy or original, among the problem's."""
    if isinstance(key, Variable):
        related = [own for own in unknowns if own.ancestor == key._unknown.ancestor]
        if key._unknown in related:
            return key._unknown
        if len(related) == 1:
            return related[0]
    raise InputError(f"{what} names {key!r}, which is no variable of this problem.")


def _find(name: str, names: Mapping[str, Unknown]) -> Unknown:
    if name in names:
        return names[name]
    if sharing := [own for own, unknown in names.items() if unknown.name == name]:
        raise InputError(f"Several variables are named {name!r}. Write {' or '.join(sharing)}.")
    raise InputError(f"No variable is named {name!r}. {suggestion(name, names)}")


def _shaped(unknown: Unknown, value: Floats) -> Any:
    return np.array(value).reshape(unknown.shape) if unknown.shape else float(value[0])
