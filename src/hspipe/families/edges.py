"""Round numbers at which to cut a column of numbers."""

import math
from itertools import pairwise

import numpy as np

from hspipe.arrays import Floats


def round_edges(values: Floats, count: int) -> Floats:
    """Return the roundest number between each two of `count` quantiles, or of as few values."""
    ordered = np.sort(values[~np.isnan(values)])
    marks = np.unique(ordered)
    if len(marks) > count:
        marks = np.unique(ordered[np.linspace(0, len(ordered) - 1, count).astype(int)])
        # A common value, such as zero, is parted from its neighbours on both sides.
        first, end = np.searchsorted(ordered, marks), np.searchsorted(ordered, marks, side="right")
        common = (end - first) * 25 > len(ordered)
        neighbours = np.concatenate([first[common] - 1, end[common]]).clip(0, len(ordered) - 1)
        marks = np.union1d(marks, ordered[neighbours])
    return np.array([roundest(low, high) for low, high in pairwise(marks.tolist())])


def roundest(low: float, high: float) -> float:
    """Return the number with the fewest digits in (low, high]; of these, the most central."""
    if low < 0 <= high:
        return 0.0
    middle = low / 2 + high / 2
    coarse = min(math.floor(math.log10(high - low)) + 2, 307)
    for exponent in range(coarse, coarse - 4, -1):
        for step in (5, 1):
            if (unit := step * 10.0**exponent) > 0:
                nearest = round(middle / unit)
                for count in (nearest, nearest + 1):
                    if low < (number := float(f"{count * step}e{exponent}")) <= high:
                        return number
    return high


def last_place(edge: float) -> float:
    """Return the power of ten of the last digit that is not zero, and more for a five."""
    digits, _, exponent = f"{edge:.14e}".partition("e")
    digits = digits.rstrip("0")
    return int(exponent) - len(digits.partition(".")[2]) + 0.5 * (digits.rstrip(".")[-1] == "5")
