"""Each refusal of an expression names a way to write it, and that way gives the right answer."""

import re

import numpy as np
import pytest

import hspipe as hs
from hspipe.errors import InputError

x = hs.Variable(2, lower=0, upper=2)
t = hs.Variable(lower=0, upper=4)
k = hs.Variable(lower=0, upper=3, integer=True)
z = hs.Variable(lower=0, upper=1, integer=True)
free = hs.Variable(2)
a = hs.step(t - [1, 2, 3]).sum()  # rises from 0 to 3
b = hs.step([0.5, 2.5] - t).sum()  # falls from 2 to 0
uneven = 1.5 * a - 0.7 * b
wide = hs.Variable(12, lower=0, upper=1)


def best(objective, *constraints):
    return hs.Problem(objective, constraints)


# What is refused, the words of its advice, the problem written as they say, and its optimum.
CASES = {
    "a step of a count": (
        lambda: hs.step(a >= 2),
        "count >= k * z",
        lambda: best(3 * z - t, a >= 2 * z),
        1,
    ),
    "a step of a product": (
        lambda: hs.step((t - 2) * a >= 1),
        "z * (total - k) >= 0",
        lambda: best(3 * z - t, z * ((t - 2) * a - 1) >= 0),
        0.5,
    ),
    "a step of a ratio": (
        lambda: hs.step(b / a >= 0.5),
        "z * (a - c * b) >= 0 and b >= z",
        lambda: best(3 * z - t, z * (b - 0.5 * a) >= 0, a >= z),
        2,
    ),
    "a strict bound on a ratio": (
        lambda: best(a, b / a > 0.5),
        "move its bound a little",
        lambda: best(a, b / a >= 0.51),
        1,
    ),
    "a sum as a premise": (
        lambda: hs.implies(a, z),
        "Join several with hs.any",
        lambda: best(t - z, hs.implies(hs.any(t >= [1, 2, 3]), z)),
        3,
    ),
    "an operator of logic": (
        lambda: z | ~hs.step(t - 1),
        "hs.any([a, b], axis=0) and 1 - a",
        lambda: best(t - 2 * z, hs.any([z, 1 - hs.step(t - 1)], axis=0) >= 1),
        2,
    ),
    "a choice by a step": (
        lambda: np.where(z, t, x[0]),
        "mask * a + (1 - mask) * b",
        lambda: best(z * t + (1 - z) * x[0]),
        4,
    ),
    "the square of a product": (
        lambda: (t * b - 3) ** 2,
        "a product with one, use a new variable that equals it",
        lambda: best(-((free[0] - 3) ** 2), free[0] == t * b),
        -0.25,
    ),
    "an unbounded factor": (
        lambda: best(free[0] * z),
        "give it lower and upper, or linear constraints",
        lambda: best(free[0] * z, abs(free[0]) <= t),
        4,
    ),
    "a step of a norm": (
        lambda: hs.step(hs.norm2(x) <= 1),
        "step(t <= r) with a bounded variable t",
        lambda: best(5 * hs.step(t <= 1) + x @ [0.6, 0.8], hs.norm2(x) <= t),
        6,
    ),
    "a step of a long norm": (
        lambda: best(hs.step(hs.norm1(wide) <= 1)),
        "step(t <= 1) with the constraint hs.norm1(e) <= t",
        lambda: best(5 * hs.step(t <= 1) + wide.sum(), hs.norm1(wide) <= t),
        6,
    ),
    "an open equality": (
        lambda: hs.step(k == 3, open=True),
        "step(a != b)",
        lambda: best(k + 2 * hs.step(k != 3)),
        4,
    ),
    "a strict constraint": (
        lambda: best(-t, a > 1),
        "count >= k + 1",
        lambda: best(-t, a >= 2),
        -2,
    ),
    "a norm held up": (
        lambda: best(-x.sum(), hs.norm2(x) >= 1),
        "hs.step(abs(e).max() >= r) >= 1",
        lambda: best(-x.sum(), hs.step(abs(x).max() >= 1) >= 1),
        -1,
    ),
    "an absolute value maximized": (
        lambda: best(abs(x[0] - 0.5)),
        "hs.step(abs(e) >= t) >= 1",
        lambda: best(t, hs.step(abs(x[0] - 0.5) >= t) >= 1),
        1.5,
    ),
    "the greater of two counts": (
        lambda: best(hs.maximum(a, b)),
        "z * a + (1 - z) * b",
        lambda: best(z * a + (1 - z) * b),
        3,
    ),
    "a minimum of counts in a product": (
        lambda: z * hs.minimum(a, b),
        "hs.minimum(z * a, z * b)",
        lambda: best(hs.minimum(z * a, z * b)),
        1,
    ),
    "a product of variables": (
        lambda: k * t,
        "hs.step(k - np.arange(1, n + 1)).sum()",
        lambda: best(hs.step(k - np.arange(1, 4)).sum() * t, k + t <= 5),
        6,
    ),
    "a square times a step": (
        lambda: z * x**2,
        "hs.sum_squares(e - r)",
        lambda: best(-hs.sum_squares(x - [3, 5] - (r := hs.Variable(2, -9, 9))), nonzeros(r) <= 1),
        -1,
    ),
    "the square of a norm": (
        lambda: hs.norm2(x - 3) ** 2,
        "hs.sum_squares(e)",
        lambda: best(-hs.sum_squares(x - 3)),
        -2,
    ),
    "the norm of a maximum": (
        lambda: hs.norm2(hs.maximum([5, 6] - x, 0)),
        "u >= e and u >= 0",
        lambda: best(-hs.norm2(free), free >= [5, 6] - x, free >= 0),
        -5,
    ),
    "the square of a count": (
        lambda: (a - 2.2) ** 2,
        "a new variable that equals it",
        lambda: best(-((free[0] - 2.2) ** 2), free[0] == a),
        -0.04,
    ),
    "a quotient of variables": (
        lambda: x[0] / t,
        "a >= c * b",
        lambda: best(t, x[0] >= 0.8 * t),
        2.5,
    ),
    "two ratios compared": (
        lambda: best(t, b / (a + 1) >= a / (b + 1)),
        "a * d >= c * b",
        lambda: best(a, b * (b + 1) >= a * (a + 1)),
        1,
    ),
    "a ratio maximized": (
        lambda: best(b / a),
        "bisect on that number",
        lambda: best(a, b / a >= 0.5),
        2,
    ),
    "an uneven denominator": (
        lambda: best(t, b / uneven >= 1),
        "a >= c * b and b >= least",
        lambda: best(-t, b >= uneven, uneven >= 0.1),
        -1,
    ),
    "a number as a condition": (
        lambda: hs.implies(t, z),
        "as in x > 0",
        lambda: best(t - z, hs.implies(t > 0, z)),
        3,
    ),
    "steps as a constraint": (
        lambda: best(-x.sum(), hs.any(x >= 1)),
        "hs.any(conditions) >= 1",
        lambda: best(-x.sum(), hs.any(x >= 1) >= 1),
        -1,
    ),
    "comparisons added": (
        lambda: (x >= 1).sum(),
        "hs.step(a >= b)",
        lambda: best(hs.step(x >= 1).sum()),
        2,
    ),
    "a chain of comparisons": (
        lambda: 1 <= t <= 2,
        "as two constraints",
        lambda: best(t, t >= 1, t <= 2),
        2,
    ),
    "an unbounded step": (
        lambda: best(hs.step(free - 1).sum()),
        "a norm that limit it",
        lambda: best(hs.step(free - 1).sum(), hs.norm2(free) <= 1.2),
        1,
    ),
    "a standard deviation": (
        lambda: np.std(x),
        "hs.norm2(x - x.mean()) / np.sqrt(x.size)",
        lambda: best(x[0] - x[1], hs.norm2(x - x.mean()) / np.sqrt(x.size) <= 0.25),
        0.5,
    ),
}


def nonzeros(vector):
    return hs.step(vector != 0).sum()


@pytest.mark.parametrize("name", CASES)
def test_a_refusal_names_a_way_that_works(name):
    refused, advice, rewritten, optimum = CASES[name]
    with pytest.raises(InputError, match=re.escape(advice)):
        refused()
    result = rewritten().solve("full_mip", start="plain")
    assert result.objective == pytest.approx(optimum, abs=1e-4)
