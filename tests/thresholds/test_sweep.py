"""The exact sweep, against counting every row again at every shift."""

import numpy as np
import pytest

import hspipe as hs
from hspipe.rates.constraints import RateConstraints
from hspipe.rates.specification import Specification
from hspipe.rates.strata import Strata
from hspipe.thresholds.objective import ExpectedObjective
from hspipe.thresholds.offsets import Scored, placed_offsets
from hspipe.thresholds.sweep import Breakpoints, Sweep, best_shift

CASES = [
    {"maximize": hs.recall(1), "subject_to": [hs.precision(1) >= 0.7]},
    {"maximize": hs.f1(1), "subject_to": [hs.gap(hs.selection_rate(1, by="g")) <= 0.1]},
    {"maximize": hs.precision(1), "subject_to": [hs.recall(1, by="g") >= 0.5]},
    {"minimize": hs.cost({(0, 1): 1, (1, 0): 4}), "subject_to": [hs.selection_rate(1) <= 0.4]},
    {"maximize": hs.balanced_accuracy()},
    {"subject_to": [hs.false_positive_rate(1) <= 0.1, hs.recall(1) >= 0.95]},
]
every_case = pytest.mark.parametrize("case", CASES)
seeds = pytest.mark.parametrize("seed", range(6))


def sample(case, seed, classes=3, rows=40):
    """Scores are whole numbers, so that many rows tie."""
    random = np.random.default_rng(seed)
    scores = random.integers(-5, 6, (rows, classes)).astype(float)
    y = (scores + 2 * random.gumbel(size=scores.shape)).argmax(axis=1)
    strata = Strata.of(y, {"g": random.choice(np.array(["a", "b"], object), rows)})
    weight = random.integers(1, 4, rows).astype(float)
    return (
        RateConstraints(Specification.resolve(np.arange(classes), **case), strata, weight),
        scores,
        random,
    )


def recount(rates, scores):
    """Return the violation, the objective to maximize, and the rows that are right."""
    predicted = scores.argmax(axis=1)
    objective = rates.spec.sense * rates.value(rates.counts(predicted, rates.weight))
    return rates.violation(rates.counts(predicted)), objective, (predicted == rates.y).sum()


def shifted(scores, shift):
    return scores + np.multiply.outer(shift, np.arange(scores.shape[1]) == 1)


def rank(rates, scores):
    violation, objective, right = recount(rates, scores)
    return round(violation, 9), -round(objective, 12), -right


@seeds
@every_case
@pytest.mark.parametrize("shifts", [[-7, -2, -1, 0, 1, 3, 12], [-6, -3], [2, 5]])
def test_every_figure_of_every_cell(case, seed, shifts):
    rates, scores, _ = sample(case, seed)
    cells = np.arange(len(scores)) % 3
    sweep = Sweep(Breakpoints.of_class(rates, scores, 1, whole=True), np.array(shifts))
    expected = np.array(
        [[recount(rates, shifted(scores, s * (cells == c))) for s in shifts] for c in range(3)]
    )
    assert sweep.violations(cells) == pytest.approx(expected[..., 0])
    assert sweep.objectives(ExpectedObjective.of(rates), cells) == pytest.approx(expected[..., 1])
    right = [recount(rates, shifted(scores, shift))[2] for shift in shifts]
    assert (sweep.rows_right()[0] + recount(rates, scores)[2]).tolist() == right


@seeds
@every_case
@pytest.mark.parametrize("whole", [False, True])
def test_the_best_shift_is_the_best_of_all(case, seed, whole):
    rates, scores, _ = sample(case, seed)
    breakpoints = Breakpoints.of_class(rates, scores, 1, whole)
    tried = np.arange(-12, 13) + (0 if whole else 0.5)
    found = best_shift([breakpoints], ExpectedObjective.of(rates), whole=whole)
    assert rank(rates, shifted(scores, found)) == min(
        rank(rates, shifted(scores, s)) for s in tried
    )
    assert found == round(found) or not whole


@seeds
@every_case
def test_along_a_direction_and_within_a_reach(case, seed):
    rates, scores, random = sample(case, seed)
    scores += random.random(scores.shape)
    direction = random.choice([0, 0.5, 1], len(scores))
    breakpoints = Breakpoints.of_class(rates, scores, 1, direction=direction)
    ends = np.sort(breakpoints.at[np.isfinite(breakpoints.at)])
    tried = np.array([ends[0] - 1, *(ends[1:] + ends[:-1]) / 2, ends[-1] + 1, 0])
    for reach in (np.inf, 3):
        found = best_shift([breakpoints], ExpectedObjective.of(rates), reach=reach)
        best = min(
            rank(rates, shifted(scores, s * direction)) for s in tried[np.abs(tried) <= reach]
        )
        assert rank(rates, shifted(scores, found * direction)) == best
    near = best_shift([breakpoints], ExpectedObjective.of(rates), nearest=2)
    assert (shifted(scores, near * direction).argmax(axis=1) != scores.argmax(axis=1)).sum() <= 2


@seeds
def test_with_no_objective_the_fewest_rows_change(seed):
    rates, scores, random = sample({"subject_to": [hs.recall(1) >= 0.9]}, seed, classes=2)
    scores += random.random(scores.shape)
    predicted = (scores + placed_offsets([Scored(rates, scores)], least=True)).argmax(axis=1)
    leads, own = scores[:, 1] - scores[:, 0], rates.y == 1
    last = np.sort(leads[own])[::-1][int(np.ceil(0.9 * own.sum() - 1e-9)) - 1]
    assert np.array_equal(predicted == 1, (leads >= last) | (leads > 0))


@seeds
def test_the_first_sample_is_met_before_the_second(seed):
    floor, scores, _ = sample({"subject_to": [hs.recall(1) >= 0.9]}, seed, classes=2)
    cap = floor.with_spec(floor.spec.requiring([hs.selection_rate(1) <= 0.1]))
    for first, second in ((floor, cap), (cap, floor)):
        offsets = placed_offsets([Scored(first, scores), Scored(second, scores)], whole=True)
        met = [s for s in range(-12, 13) if not recount(first, shifted(scores, s))[0]]
        assert recount(first, scores + offsets)[0] == 0
        least = min(recount(second, shifted(scores, shift))[0] for shift in met)
        assert recount(second, scores + offsets)[0] == least > 0


def test_the_expected_objective_is_nearer_the_truth_than_the_labels_are():
    random, errors = np.random.default_rng(0), []
    for _ in range(30):
        odds = np.column_stack([np.zeros(300), random.normal(0, 2, 300)])
        chance = 1 / (1 + np.exp(-odds[:, 1]))
        y, flagged = (random.random(300) < chance) * 1, (odds[:, 1] > 2) * 1
        rates = RateConstraints.plain(
            Specification.resolve(np.arange(2), maximize=hs.precision(1)), y
        )
        values = [ExpectedObjective.of(rates, each).value(flagged) for each in (None, odds)]
        assert values[0] == pytest.approx(y[flagged == 1].mean())
        errors.append(np.abs(np.array(values) - chance[flagged == 1].mean()))
    labels, expected = np.mean(errors, axis=0)
    assert expected < 0.8 * labels


def separating(leads, y, **options):
    spec = Specification.resolve(np.arange(2), min_precision={1: 1.0}, min_recall=1.0)
    scored = Scored(RateConstraints.plain(spec, y * 1), np.column_stack([0 * leads, leads]))
    return np.diff(placed_offsets([scored], **options))[0]


@pytest.mark.parametrize("first", [15_000, 15_001])
def test_the_one_feasible_place_among_very_many_is_found(first):
    leads, y = np.linspace(-1, 3, 50_000), np.arange(50_000) >= first
    assert np.array_equal(leads + separating(leads, y) > 0, y)


def test_one_huge_score_hides_no_other_place():
    leads, y = np.array([-1.0, 0.5, 2.0, 1e10]), np.array([False, False, True, True])
    assert np.array_equal(leads + separating(leads, y) > 0, y)


def test_a_rule_far_inside_its_bounds_is_not_moved():
    spec = Specification.resolve(np.arange(2), subject_to=hs.selection_rate(1) <= 0.1)
    scored = Scored(RateConstraints.plain(spec, np.arange(2)), np.array([[9.0, 0], [5, 0]]))
    assert not placed_offsets([scored], least=True).any()
