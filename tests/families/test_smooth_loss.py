import numpy as np
import pytest
from scipy.special import expit, softmax

from hspipe.families.smooth_loss import SHARPNESS, Lagrangian, SmoothLoss

ROWS, KINDS = 75, 4
RANDOM = np.random.default_rng(0)
KIND, WEIGHT = RANDOM.choice([0, 1, 3], ROWS), RANDOM.random(ROWS)  # one kind has no rows


def chances(values, outcomes):
    if outcomes == len(values):
        return softmax(values, axis=0).T
    reach = [np.ones(ROWS)]
    for k, turn in enumerate(expit(values)):
        reach += [reach[k] * (1 - turn), reach[k] * turn]
    return np.array(reach[len(values) :]).T


def plain_loss(values, shifts, terms):
    sharp, soft = (
        chances(v, terms.gains.shape[1]) for v in (SHARPNESS * values, values + shifts[:, None])
    )
    totals = np.tensordot(terms.coefs[:, KIND], sharp)
    pulls = np.maximum(terms.prices - terms.stiffness * totals, 0)
    value = (pulls**2 / terms.stiffness).sum() / 2 - (WEIGHT @ (terms.gains[KIND] * sharp)).sum()
    return value - terms.likelihood * np.log((terms.likely[KIND] * soft).sum(axis=1)).sum(), totals


def by_differences(function, point):
    steps = 1e-5 * np.eye(point.size).reshape(-1, *point.shape)
    slopes = [(function(point + step)[0] - function(point - step)[0]) / 2e-5 for step in steps]
    return np.reshape(slopes, point.shape)


def evaluated(values, shifts, terms):
    loss = SmoothLoss(KIND, WEIGHT, len(values), terms.coefs.shape)
    padded = np.ascontiguousarray(values[:, loss.places], np.float32)
    loss(padded + 1, shifts, terms)  # which must leave no trace
    value, slopes, shift_slopes = loss(padded, shifts, terms)
    assert not slopes[:, ~loss.used].any()
    return (
        value,
        slopes[:, loss.used][:, np.argsort(loss.places[loss.used])],
        shift_slopes,
        loss.totals,
    )


@pytest.mark.parametrize(("planes", "outcomes"), [(1, 2), (2, 2), (3, 3), (3, 4), (7, 8)])
def test_the_loss_and_its_slopes_are_those_of_the_plain_formula(planes, outcomes):
    random, shape = np.random.default_rng(planes), (KINDS, outcomes)
    values, shifts = 2 * random.normal(size=(planes, ROWS)), random.normal(size=planes)
    prices = np.array([3.0, -50.0, 4.0])  # the second condition is slack
    terms = Lagrangian(
        random.normal(size=shape), random.normal(size=(3, *shape)), prices, np.full(3, 0.03),
        random.uniform(0.01, 1, shape), 0.4,
    )  # fmt: skip
    value, slopes, shift_slopes, totals = evaluated(values, shifts, terms)
    wanted = plain_loss(values, shifts, terms)
    assert [value, *totals] == pytest.approx([wanted[0], *wanted[1]], abs=2e-3)
    assert slopes == pytest.approx(
        by_differences(lambda v: plain_loss(v, shifts, terms), values), abs=1e-3
    )
    assert shift_slopes == pytest.approx(
        by_differences(lambda s: plain_loss(values, s, terms), shifts), abs=1e-3
    )


def test_a_row_that_is_far_wrong_still_pulls_its_own_class_up():
    values, none = 1e6 * np.random.default_rng(1).normal(size=(KINDS, ROWS)), np.zeros(0)
    terms = Lagrangian(
        np.zeros((KINDS, KINDS)), np.zeros((0, KINDS, KINDS)), none, none, np.eye(KINDS), 1.0
    )
    value, slopes, _, _ = evaluated(values, np.zeros(KINDS), terms)
    assert np.isfinite(value)
    assert slopes == pytest.approx(softmax(values, axis=0) - np.eye(KINDS)[KIND].T, abs=1e-5)
