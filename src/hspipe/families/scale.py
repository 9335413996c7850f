"""A card's scale: so many points at given odds, and so many more to double the odds."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from hspipe.arrays import Array
from hspipe.errors import InputError, require_choice, require_number

_EXAMPLE = "{'points': 600, 'odds': 50, 'double': 20}"
_FIGURES = ("points", "odds", "double")
_RARE_SHARE = 0.4


@dataclass(frozen=True)
class PointScale:
    points: float
    odds: float  # at that total
    double: float
    favours: int  # the class whose odds they are
    start: int = 0  # the points that every row begins with

    @classmethod
    def asked(cls, scale: Any, favours: int = 1) -> Self:
        """Check the argument `scale`. Finding any class that it names is left to the caller."""
        if not isinstance(scale, Mapping):
            raise InputError(f"scale must look like {_EXAMPLE}, not {scale!r:.80}.")
        for key in scale:
            require_choice("key of scale", key, (*_FIGURES, "class"))
        if lacking := [key for key in _FIGURES if key not in scale]:
            raise InputError(f"scale lacks {lacking[0]!r}. It must look like {_EXAMPLE}.")
        require_number("scale's points", scale["points"], least=-1e6, most=1e6)
        require_number("scale's odds", scale["odds"], least=1e-9, most=1e9)
        require_number("scale's double", scale["double"], least=1, most=1000)
        points, odds, double = (float(scale[key]) for key in _FIGURES)
        return cls(points, odds, double, favours)

    @property
    def slope(self) -> float:
        """The log-odds that one point is worth."""
        return math.log(2) / self.double

    @property
    def even(self) -> float:
        """The total at which the odds are even."""
        return self.points - math.log(self.odds) / self.slope


def favoured_class(focus: int, sizes: Array) -> int:
    """Guess the class that is good to get: the one in focus, unless it is a rare event."""
    return int(sizes.argmax()) if sizes[focus] < _RARE_SHARE * sizes.sum() else focus
