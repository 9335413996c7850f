"""Formatting the numbers of a printed model: few digits, no exponents, and the columns' units."""

import math
from decimal import Decimal

import numpy as np

from hspipe.arrays import Floats
from hspipe.data.reading.number_syntax import PERCENT
from hspipe.data.scaling import Scaling

_FEW_DIGITS, _MORE_DIGITS, _MOST_DIGITS = 4, 6, 13


def number(value: float, digits: int = _MORE_DIGITS) -> str:
    """Round to so many significant digits, but never to less than a whole number."""
    if value and not 1e-12 <= abs(value) < 1e18:
        return f"{value:.{digits}g}"
    if abs(value) >= 10**digits:
        return f"{value:.0f}"
    return np.format_float_positional(value + 0.0, digits, False, False, "-")


def with_unit(figure: str, unit: str) -> str:
    """Write a figure in its column's unit: 0.83 as 83%, and -5 as -$5 or -5 kr."""
    if unit == PERCENT:
        return f"{Decimal(figure.replace(',', '')).scaleb(2).normalize():f}%"
    if unit.isalpha():
        return f"{figure} {unit}"
    return f"-{unit}{figure[1:]}" if figure.startswith("-") else unit + figure


def sum_digits(weights: Floats, scaling: Scaling) -> int:
    """Return the digits that a weighted sum needs. A column far from zero magnifies rounding."""
    if not scaling.mean.any():  # the columns' sizes are not known
        return _MORE_DIGITS
    spread = float(np.linalg.norm(weights * scaling.scale))
    distance = float(np.abs(weights * scaling.mean).sum()) / (spread or 1.0)
    return _FEW_DIGITS + int(math.log10(min(max(distance, 1.0), 10.0 ** (_MOST_DIGITS - 4))))


def unit_name(unit: float, written: str) -> str:
    return with_unit(f"{unit:,.0f}" if 1 <= unit < 1e18 else number(unit), written)


def limit_of(weight: float, offset: float, digits: int) -> str:
    """Spell the end of `weight * x >= offset`, so that it is exact for each x of so many digits."""
    digits = max(digits, _MORE_DIGITS)
    near = float(number(offset / weight, digits))
    if near and math.isfinite(near) and weight * near - offset < 0:
        place = math.floor(math.log10(min(abs(near), abs(offset / weight)))) - digits + 1
        near += math.copysign(10.0 ** min(place, 0), weight)
    return number(near, digits)


def rounding_note(digits: int) -> str:
    return (
        f"Figures are rounded to {digits} digits or more, so a row very near a limit may fall on"
        " its other side."
    )
