import numpy as np
import pytest
from sklearn.datasets import make_classification

import hspipe as hs


@pytest.mark.parametrize("kind", [hs.ScoreClassifier, hs.TreeClassifier])
def test_the_training_curve_is_monotone_and_each_floor_is_met(kind):
    X, y = make_classification(300, 5, n_informative=3, n_classes=3, flip_y=0.3, random_state=0)
    points = hs.frontier(kind(search_effort=0.02), X, y, 1, [0.8, 0.5, 0.7, 0.6, 0.75])
    assert [point.floor for point in points] == [0.5, 0.6, 0.7, 0.75, 0.8]
    for point in points:
        predicted = point.model.predict(X)
        assert point.precision == (y[predicted == 1] == 1).mean() >= point.floor
        assert point.accuracy == (predicted == y).mean()
        assert point.model.min_precision == {1: point.floor}
    assert (np.diff([point.accuracy for point in points]) <= 0).all()
    assert (np.diff([point.objective for point in points]) <= 0).all()


def test_a_floor_out_of_reach_leaves_a_gap():
    X, y = np.repeat([[0.0], [1.0]], 4, axis=0), list("aaabbbba")
    low, high = hs.frontier(hs.ScoreClassifier(), X, y, "a", [0.7, 0.9])
    assert (low.precision, high.model) == (0.75, None)


def test_a_cards_points_get_no_note_on_arguments_that_were_not_given():
    X = np.arange(60.0)[:, None]
    points = hs.frontier(hs.ScorecardClassifier(), X, X[:, 0] >= 30, True, [0.7, 0.9])
    assert [point.model.notes_ for point in points] == [(), ()]
