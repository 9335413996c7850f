from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from hspipe.families.edges import round_edges, roundest
from hspipe.families.rule import TableColumn
from hspipe.families.scorecard import size_path
from hspipe.families.scorecard.options import ScorecardOptions
from hspipe.families.scorecard.rounding import Rounding
from hspipe.families.scorecard.stepwise import Tableau
from hspipe.families.training_problem import TrainingProblem
from hspipe.rates.constraints import RateConstraints
from hspipe.rates.specification import Specification
from hspipe.rates.strata import Strata
from hspipe.search.budget import Budget


def learn(X, y, columns=None, weights=None, seconds=600, n_jobs=1, **options):
    """Return the card, and each row's out-of-fold totals."""
    columns = columns or [TableColumn(f"x{at}", at) for at in range(X.shape[1])]
    weights = np.ones(len(y)) if weights is None else weights
    y = np.asarray(y, np.int64)
    problem = TrainingProblem(
        X,
        RateConstraints(Specification(tuple(range(y.max() + 1))), Strata.of(y), weights),
        1.0,
        1.0,
        columns=tuple(columns),
    )
    learner = size_path.SizePath(problem, ScorecardOptions(**options), np.random.default_rng(0))
    learned = learner.validated(Budget(seconds, n_jobs))
    card, scale = Rounding(learned.draft).card()
    totals = card.totals(X)
    totals[learned.rows] = np.rint(scale * learned.out_of_fold.T)
    return SimpleNamespace(card=card, out_of_fold=totals, scale=scale)


def columns_of(card):
    return [tuple(side.source.first for side in table.sides) for table in card.tables]


@pytest.fixture
def random():
    return np.random.default_rng(1)


@pytest.mark.parametrize(
    ("low", "high", "edge"),
    [
        (0, 1, 1),
        (-3, 0.2, 0),
        (14_230, 15_120, 15_000),
        (64.4, 64.6, 64.5),
        (0.1, 0.3, 0.2),
        (-1240, -980, -1000),
        (1.0, np.nextafter(1.0, 2), np.nextafter(1.0, 2)),
        (0, 5e-324, 5e-324),
        (1e308, 1.7e308, 1.5e308),
    ],
)
def test_an_edge_is_the_roundest_number_that_parts_two_values(low, high, edge):
    assert roundest(float(low), float(high)) == edge


def test_a_common_value_gets_a_bin_of_its_own(random):
    values = np.append(np.zeros(500), random.normal(size=1500))
    codes = np.searchsorted(round_edges(values, 80), values, side="right")
    assert (codes == codes[0]).sum() == 500


def test_the_tableau_follows_least_squares_as_features_come_and_go(random):
    design = random.normal(size=(2, 30, 7))
    blocks, rhs = design.transpose(0, 2, 1) @ design, random.normal(size=(2, 7))
    tableau = Tableau(blocks, rhs, active=3)

    def saved(active):
        own = rhs[:, active, None]
        return (own * np.linalg.solve(blocks[:, active][:, :, active], own)).sum()

    for index in (5, 1, 4, 5, 1, 2, 6):
        before, worth = saved(tableau.is_active), tableau.gains()[index]
        tableau.toggle(index)
        assert abs(saved(tableau.is_active) - before) == pytest.approx(worth)


def test_a_step_is_found_at_its_round_edge(random):
    X = random.uniform(0, 80_000, size=(1500, 3))
    card = learn(X, X[:, 1] >= 30_000).card
    assert columns_of(card)[0] == (1,)
    assert 30_000 in card.tables[0].sides[0].edges
    assert ((card.totals(X)[:, 0] > 0) == (X[:, 1] >= 30_000)).mean() > 0.995
    assert card.entries <= 5


def test_missing_is_a_band_of_its_own(random):
    X = random.normal(size=(800, 1))
    y = (X[:, 0] > 1) | (gaps := random.random(800) < 0.2)
    X[gaps] = np.nan
    card = learn(X, y).card
    band_of = card.tables[0].sides[0].band_of
    assert band_of[-1] not in band_of[:-1]
    assert (card.totals(np.array([[np.nan], [0.0], [2.0]]))[:, 0] > 0).tolist() == [1, 0, 1]


def test_categories_merge_and_an_unseen_one_follows_the_commonest(random):
    codes = np.append(random.integers(12, size=900), np.full(200, 3))
    card = learn(np.eye(12)[codes], codes % 2, [TableColumn("x", 0, tuple("abcdefghijkl"))]).card
    band_of = card.tables[0].sides[0].band_of
    assert len(set(band_of)) <= 4
    assert not set(band_of[0:12:2]) & set(band_of[1:12:2])
    assert band_of[-1] == band_of[3]


def test_a_pair_is_found_where_neither_column_says_anything_alone(random):
    X = random.normal(size=(1000, 6))
    y = (X[:, 1] > 0) ^ (X[:, 4] > 0)
    learned = learn(X, y)
    assert (1, 4) in columns_of(learned.card)
    assert ((learned.out_of_fold[:, 0] > 0) == y).mean() > 0.95
    assert learn(X, y, max_pairs=0).card.pairs == 0


def test_max_columns_counts_the_columns_of_pairs_too(random):
    X = random.normal(size=(600, 8))
    card = learn(X, X[:, 0] * X[:, 1] + X.sum(axis=1) / 2 > 0, max_columns=3).card
    assert len({column for key in columns_of(card) for column in key}) == 3


def test_monotone_holds_for_the_whole_total(random):
    X = random.normal(size=(1500, 3))
    y = np.sin(2 * X[:, 0]) + 2 * (X[:, 0] > 0) * (X[:, 2] > 0) + X[:, 1] * X[:, 2] > 0.5
    X[random.random(X.shape) < 0.05] = np.nan

    def steps(card, column):
        rows = np.repeat(X[:200, None], 81, axis=1)
        rows[:, :, column] = np.linspace(-4, 4, 81)
        return np.diff(card.totals(rows.reshape(-1, 3)).reshape(200, 81))

    assert steps(learn(X, y).card, 0).min() < 0
    card = learn(X, y, monotone={0: 1, 1: -1}).card
    assert card.pairs > 0
    assert steps(card, 0).min() == 0 < steps(card, 0).max()
    assert steps(card, 1).min() < 0 == steps(card, 1).max()


def test_out_of_fold_totals_find_nothing_in_wide_noise(random):
    X, y = random.normal(size=(400, 300)), random.integers(2, size=400)
    assert roc_auc_score(y, learn(X, y).out_of_fold[:, 0]) < 0.58


def test_many_classes_get_a_column_of_points_each_and_a_seed_gives_one_card(random):
    X = random.normal(size=(500, 4))
    y = X.argmax(axis=1)
    first, second = learn(X, y), learn(X, y)
    assert (first.out_of_fold.argmax(axis=1) == y).mean() > 0.8
    assert np.array_equal(first.card.totals(X), second.card.totals(X))
    assert max(np.abs(table.points).max() for table in first.card.tables) <= 99


def test_weights_decide_between_rows_that_disagree(random):
    X = np.tile(random.normal(size=(200, 1)), (2, 1))
    y = np.append(X[:200, 0] > 0, X[:200, 0] <= 0)
    card = learn(X, y, weights=np.repeat([1.0, 9.0], 200)).card
    assert ((card.totals(X)[200:, 0] > 0) == y[200:]).mean() > 0.95


def test_a_sample_of_a_long_table_keeps_the_rare_class_and_its_odds(random, monkeypatch):
    monkeypatch.setattr(size_path, "TUNING", size_path.TUNING._replace(max_cells=2000))
    X = random.normal(size=(40_000, 2))
    y = random.random(40_000) < 0.02 * (X[:, 0] > 0)
    learned = learn(X, y)
    assert roc_auc_score(y, learned.out_of_fold[:, 0]) > 0.7
    assert np.exp(learned.out_of_fold / learned.scale).mean() == pytest.approx(0.01, rel=0.4)


def test_columns_that_say_nothing_leave_the_base_alone():
    X = np.column_stack([np.ones(30), np.full(30, np.nan)])
    card = learn(X, np.arange(30) % 3 == 0).card
    assert card.tables == ()
    assert card.base[0] < 0


def test_a_spent_budget_still_gives_a_card(random):
    X = random.normal(size=(500, 3))
    card = learn(X, X[:, 0] > 0, seconds=0).card
    assert ((card.totals(X)[:, 0] > 0) == (X[:, 0] > 0)).mean() > 0.9


@pytest.mark.parametrize("together", [0, 3])
def test_growing_ahead_on_a_second_core_gives_the_same_card(random, together):
    X = random.normal(size=(3000, 5))
    y = X[:, 0] + X[:, 1] + together * X[:, 2] * X[:, 3] > random.logistic(size=len(X))
    one, two = (learn(X, y, n_jobs=n).card for n in (1, 2))
    assert one.to_dict() == two.to_dict()
    assert bool(one.pairs) == bool(together)
