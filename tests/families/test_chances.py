import numpy as np
import pytest
from scipy.special import expit, softmax

from hspipe.families.chances import Chances
from hspipe.families.tree.rule import TreeRule, either_way, routed

ROWS, KINDS = 75, 4  # the third kind has no rows
SHAPES = pytest.mark.parametrize(("planes", "outcomes"), [(1, 2), (2, 2), (3, 3), (3, 4), (7, 8)])


def plain_chances(values, outcomes):
    if outcomes == len(values):
        return softmax(values, axis=0)
    reach = [np.ones(values.shape[1])]
    for k, turn in enumerate(expit(values)):
        reach += [reach[k] * (1 - turn), reach[k] * turn]
    return np.array(reach[len(values) :])


def by_differences(of_rows, values):
    steps = 1e-5 * np.eye(len(values))[:, :, None]
    return np.array([(of_rows(values + step) - of_rows(values - step)) / 2e-5 for step in steps])


def case(planes, outcomes, scale=2.0):
    random = np.random.default_rng(planes)
    kind, weight = random.choice([0, 1, 3], ROWS), random.random(ROWS)
    values = scale * random.normal(size=(planes, ROWS))
    chances = Chances(kind, weight, KINDS, planes, outcomes)
    return (
        chances,
        np.ascontiguousarray(values[:, chances.places], np.float32),
        values,
        kind,
        weight,
    )


def assert_slopes(chances, found, wanted):
    assert found == pytest.approx(wanted[:, chances.places] * chances.used, abs=2e-4)


@SHAPES
def test_masses_and_their_slopes_are_those_of_the_plain_formula(planes, outcomes):
    chances, padded, values, kind, weight = case(planes, outcomes)
    shares = np.column_stack([np.ones(ROWS), weight])
    wanted = np.einsum(
        "rk,or,rs->kos", np.eye(KINDS)[kind], plain_chances(2 * values, outcomes), shares
    )
    for _ in range(2):
        assert chances.masses(padded, 2.0) == pytest.approx(wanted, rel=1e-4)

    pays = np.random.default_rng(0).normal(size=wanted.shape)
    own = np.einsum("ros,rs->or", pays[kind], shares)
    slopes = by_differences(lambda v: (own * plain_chances(2 * v, outcomes)).sum(axis=0), values)
    assert_slopes(chances, chances.slopes(padded, 2.0, pays), slopes)


@SHAPES
def test_the_likelihood_and_its_slopes_are_those_of_the_plain_formula(planes, outcomes):
    chances, padded, values, kind, _ = case(planes, outcomes)
    likely = np.random.default_rng(0).uniform(0.01, 1, (KINDS, outcomes))

    def logs(values):
        return np.log((likely[kind].T * plain_chances(values, outcomes)).sum(axis=0))

    value, slopes = chances.log_likelihood(padded, likely)
    assert value == pytest.approx(logs(values).sum(), rel=1e-5)
    assert_slopes(chances, slopes, by_differences(logs, values))


def test_a_row_that_is_far_wrong_still_pulls_its_own_class_up():
    chances, padded, values, kind, _ = case(4, 4, scale=1e6)
    value, slopes = chances.log_likelihood(padded, np.eye(4))
    assert np.isfinite(value)
    assert_slopes(chances, slopes, np.eye(4)[kind].T - softmax(values, axis=0))


def test_classes_from_the_sides_of_the_splits_are_the_rules_own():
    random = np.random.default_rng(0)
    X = random.normal(size=(200, 4))
    rule = TreeRule(random.normal(size=(7, 4)), random.normal(size=7), random.integers(0, 5, 8))
    goes_right = (rule.sums(X) - rule.offsets).T >= 0
    assert routed(goes_right, rule.leaf_classes).tolist() == rule.decide(X)[0].tolist()
    for classes, offset in zip(either_way(goes_right, rule.leaf_classes, 2), (1, -1), strict=True):
        rule.weights[2], rule.offsets[2] = 0, offset
        assert classes.tolist() == rule.decide(X)[0].tolist()
