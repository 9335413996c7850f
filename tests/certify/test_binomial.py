"""Each test's error rate, by summing over every outcome."""

from itertools import product

import numpy as np
import pytest
from scipy.stats import binom

from hspipe.certify import binomial
from hspipe.certify.ordering import passing

RATES = np.linspace(0.02, 0.98, 49)


@pytest.mark.parametrize("total", [1, 7, 60])
@pytest.mark.parametrize("risk", [0.01, 0.1])
def test_a_limit_is_false_with_at_most_its_risk_and_could_be_no_tighter(total, risk):
    hits = np.arange(total + 1)
    low, high = np.array([binomial.limits(k, total, risk) for k in hits]).T
    for rate in RATES:
        chances = binom.pmf(hits, total, rate)
        assert max(chances @ (low > rate), chances @ (high < rate)) <= risk
    assert binom.sf(hits[1:] - 1, total, low[1:]) == pytest.approx(risk)
    assert binom.cdf(hits[:-1], total, high[:-1]) == pytest.approx(risk)


@pytest.mark.parametrize("totals", [(12, 30), (6, 9, 8)])
def test_a_cap_on_a_gap_is_false_with_at_most_its_risk(totals):
    outcomes = np.array(list(product(*(range(total + 1) for total in totals))))
    caps = np.array([binomial.gap_limit(list(zip(o, totals, strict=True)), 0.2) for o in outcomes])
    errors = [
        binom.pmf(outcomes, totals, rates).prod(axis=1) @ (caps < np.ptp(rates))
        for rates in product(RATES[::8], repeat=len(totals))
    ]
    assert 0.01 < max(errors) <= 0.2


@pytest.mark.parametrize(("floor", "total", "power"), [(0.8, 50, 0.5), (0.3, 400, 0.9)])
def test_the_rate_needed_passes_with_that_power(floor, total, power):
    passes = [binomial.lower_limit(hits, total, 0.1) >= floor for hits in range(total + 1)]
    rate = binomial.rate_needed(floor, total, 0.1, power)
    assert binom.pmf(range(total + 1), total, rate) @ passes == pytest.approx(power)


@pytest.mark.parametrize(("floor", "rate"), [(0.95, 1.0), (0.8, 0.9), (0.5, 0.55)])
def test_the_trials_needed_suffice_and_are_few(floor, rate):
    def suffice(count):
        return binomial.lower_limit(int(rate * count), count, 0.1) >= floor

    needed = binomial.trials_needed(floor, rate, 0.1)
    assert suffice(needed)
    assert needed <= 1.25 * next(filter(suffice, range(1, 1000)))
    assert binomial.trials_needed(rate, floor, 0.1) == np.inf


@pytest.mark.parametrize("risks", [[0.1, 0, 0], [0.06, 0.02, 0.02], [0, 0.05, 0.05]])
@pytest.mark.parametrize("false", [f for f in product([False, True], repeat=3) if any(f)])
def test_in_any_order_a_false_candidate_passes_with_at_most_the_whole_risk(risks, false):
    """A false candidate's p-value is uniform, and a true one's is 0, which helps the false most."""
    values, chances = [0.01, 0.03, 0.045, 0.055, 0.07, 0.09, 0.5], [2, 2, 1, 1, 2, 2, 90]
    error = 0.0
    for drawn in product(range(len(values)), repeat=3):
        p = [values[at] * is_false for at, is_false in zip(drawn, false, strict=True)]
        passed = passing(risks, lambda position, level, p=p: p[position] <= level)
        error += any(false[at] for at in passed) * np.prod([chances[at] / 100 for at in drawn])
    assert error <= 0.1 + 1e-12
    if sum(false) == 1:  # no risk is wasted
        assert error == pytest.approx(sum(risks[: false.index(True) + 1]))


def test_fixed_sequence_testing_ends_at_the_first_failure():
    assert passing([0.1, 0, 0, 0], lambda position, _: position != 2) == [0, 1]
