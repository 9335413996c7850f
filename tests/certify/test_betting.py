"""The betting tests' error rates and power: summed over every outcome, or by seeded simulation."""

from itertools import product

import numpy as np
import pytest

from hspipe.certify import betting, binomial


def share_proved(samples, loss, risk=0.1):
    return np.mean([betting.proves(each, loss, risk) for each in samples])


@pytest.mark.parametrize("rate", [0.2, 0.5, 0.75])
def test_a_false_floor_is_proved_with_at_most_the_risk_over_every_outcome(rate):
    outcomes = np.array(list(product([0, 1], repeat=9)))
    chances = np.where(outcomes, rate, 1 - rate).prod(axis=1)
    proved = [betting.proves(each - rate, rate, 0.1) for each in outcomes]
    assert 0 < chances @ proved <= 0.1


def test_rare_large_losses_do_not_fool_it_as_they_do_a_normal_test():
    samples = np.where(np.random.default_rng(0).random((300, 60)) < 0.02, -49.0, 1.0)
    assert np.mean(samples.mean(axis=1) > 1.28 * samples.std(axis=1) / 60**0.5) > 0.25
    assert share_proved(samples, 49.0) <= 0.1


def test_on_plain_rows_it_has_about_the_power_of_the_binomial_test():
    hits = np.random.default_rng(1).random((150, 400)) < 0.835
    exact = np.mean([binomial.lower_limit(k, 400, 0.1) >= 0.8 for k in hits.sum(axis=1)])
    assert share_proved(hits - 0.8, 0.8) > exact - 0.07 > 0.5


def test_the_effective_variance_foresees_an_even_chance_with_heavy_tails():
    random = np.random.default_rng(2)
    amounts = np.minimum(random.lognormal(size=(150, 500)), 25)
    variance = betting.effective_variance(500 * 0.21 * np.mean(amounts**2), 0.7 * 25)
    rate = 0.7 + 1.28 * np.sqrt(variance) / (500 * amounts.mean())
    assert 0.4 < share_proved(amounts * ((random.random((150, 500)) < rate) - 0.7), 17.5) < 0.7


def test_a_loss_beyond_the_range_takes_all_the_wealth():
    values = np.ones(30)
    values[1] = -10
    assert betting.proves(values, 10.0, 0.3)
    assert not betting.proves(values, 1.0, 0.3)
    assert not betting.Wealth().after(1000 * values, 1.0).proves(0.3)


def test_nothing_is_proved_without_numbers_or_without_risk():
    assert not betting.proves(np.zeros(0), 1.0, 0.5)
    assert not betting.proves(np.ones(100), 1.0, 0.0)
    assert betting.lower_limit(np.zeros(0), np.zeros(0), 1.0, 0.5) == 0


def test_a_limit_is_seldom_false_and_lies_near_the_rate():
    random = np.random.default_rng(3)
    sizes = random.integers(1, 9, (120, 150))
    hits = sizes * (random.random(sizes.shape) < 0.7)
    limits = [betting.lower_limit(h, n - h, 8, 0.1) for h, n in zip(hits, sizes, strict=True)]
    assert np.mean(np.greater(limits, 0.7)) <= 0.13
    assert np.median(limits) > 0.62


def test_looking_after_every_batch_raises_few_false_alarms_and_finds_a_real_gain():
    random = np.random.default_rng(4)

    def ever_proves(rate, batches):
        wealth = betting.Wealth()
        draws = (random.random(50) < rate for _ in range(batches))
        return any((wealth := wealth.after(each - 0.2, 0.2)).proves(0.1) for each in draws)

    assert np.mean([ever_proves(0.2, 20) for _ in range(100)]) <= 0.1
    assert np.mean([ever_proves(0.3, 10) for _ in range(100)]) >= 0.9
