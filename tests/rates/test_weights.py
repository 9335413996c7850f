"""Rates that weigh their rows, set beside sums of fractions."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import hspipe as hs
from hspipe.errors import InputError
from hspipe.rates.constraints import RateConstraints
from hspipe.rates.parsing import parse_rate_or_requirement
from hspipe.rates.specification import Specification
from hspipe.thresholds.sweep import Breakpoints, Sweep

ASKED = [
    hs.precision(1, weight="amount") >= 0.4,
    hs.recall(1, by=["sex", "band"], weight="amount") >= 0.3,
    hs.selection_rate(1, weight="sampled") <= 0.55,
    hs.gap(hs.false_positive_rate(1, by="sex", weight="amount")) <= 0.2,
    hs.accuracy() >= 0.5,
]


def table(n_rows, seed=0):
    random = np.random.default_rng(seed)
    y = random.integers(2, size=n_rows)
    return y, pd.DataFrame({
        "amount": random.lognormal(3, 1.5, n_rows).round(2) * (random.random(n_rows) > 0.05),
        "sampled": np.where(y, 0.1, 1.0),
        "sex": random.choice(["f", "m"], n_rows),
        "band": random.choice(["old", "young"], n_rows),
    })  # fmt: skip


def constraints(y, X, asked, **objective):
    spec = Specification.resolve(np.arange(2), subject_to=asked, **objective)
    return RateConstraints.of(spec, y, X, None)


def share(weights, hit, among):
    exact = np.array([Fraction(str(each)) for each in weights])
    return exact[hit & among].sum() / exact[among].sum()


def test_verdicts_and_values_are_those_of_exact_fractions():
    y, X = table(200)
    verdicts = set()
    for seed in range(25):
        claimed = np.random.default_rng(100 + seed).random(len(y)) < 0.5
        groups = [(X.sex == s) & (X.band == b) for s in "fm" for b in ("old", "young")]
        by_sex = [share(X.amount, claimed, (y == 0) & (X.sex == s)) for s in "fm"]
        values = [
            share(X.amount, y == 1, claimed),
            min(share(X.amount, claimed, (y == 1) & group) for group in groups),
            share(X.sampled, claimed, y >= 0),
            max(by_sex) - min(by_sex),
            Fraction(int((claimed == y).sum()), len(y)),
        ]
        for each, value in zip(ASKED, values, strict=True):
            rates, bound = constraints(y, X, [each]), Fraction(str(each.bound))
            counts, met = rates.counts(claimed * 1), value <= bound if each.cap else value >= bound
            assert (rates.violation(counts) == 0) == met == rates.assess(claimed * 1).floors_met
            assert rates.worst(counts, each).value == float(value)
            verdicts.add((each, met))
    assert len(verdicts) == 2 * len(ASKED)


def test_a_tie_in_decimal_weights_meets_a_floor_and_a_cap():
    y, X = np.array([1, 1, 1, 0]), pd.DataFrame({"w": [0.1, 0.2, 0.3, 5.0]})
    recall = hs.recall(1, weight="w")
    rates, predicted = constraints(y, X, [recall >= 0.5, recall <= 0.5]), np.array([1, 1, 0, 0])
    assert rates.violation(rates.counts(predicted)) == 0
    assert rates.assess(predicted).floors_met


def test_the_sweep_counts_true_weights_at_every_threshold():
    y, X = table(300)
    rates, shifts = constraints(y, X, ASKED), np.linspace(-2, 2, 15)
    scores = np.column_stack([np.zeros(len(y)), np.random.default_rng(1).normal(y - 0.5)])
    swept = Sweep(Breakpoints.of_class(rates, scores, 1), shifts).violations()[0]
    counted = [rates.violation(rates.counts((scores[:, 1] + at > 0) * 1)) for at in shifts]
    np.testing.assert_allclose(swept, counted, atol=1e-9)


@pytest.mark.parametrize(
    "asked",
    [*ASKED, hs.cost({(0, 1): 2}, weight="a, b"), hs.fbeta(1, 2, "w"), hs.recall(1, by="[a]")],
    ids=repr,
)
def test_text_reads_back(asked):
    assert parse_rate_or_requirement(repr(asked)) == asked


def test_text_takes_plain_names():
    read = parse_rate_or_requirement("recall(bad, by=[sex, age band], weight=amount)")
    assert read == hs.recall("bad", by=["sex", "age band"], weight="amount")
    assert hs.recall("bad", by=["sex"]) == hs.recall("bad", by="sex")


@pytest.mark.parametrize(
    ("values", "fault"),
    [
        ([1, -2, 3, 4], r"is negative in 1 of the rows, first in row 1 \(-2\)"),
        ([1, None, 3, 4], "has no value in 1 of the rows"),
        (["1", "2", "lots", "4"], r"is not a number in 1 of the rows, first in row 2 \(lots\)"),
        ([1, np.inf, 3, 4], "is infinite"),
        ([0, 0, 0, 0], "is zero in every row"),
        (pd.date_range("2020", periods=4), "must hold numbers"),
    ],
)
def test_bad_weights_are_refused(values, fault):
    with pytest.raises(InputError, match=f"The weight column 'w' {fault}"):
        constraints(
            np.arange(4) % 2, pd.DataFrame({"w": values}), [hs.recall(1, weight="w") >= 0.5]
        )
