import numpy as np
import pytest
from sklearn.datasets import load_wine
from sklearn.tree import DecisionTreeClassifier

from hspipe.data.datasets import load_dataset
from hspipe.milp.program import Limits, SolverSettings
from hspipe.study.comparison.cart import GRID, cart_start, tuned_cart
from hspipe.study.comparison.trees import (
    BinaryProblem,
    Floor,
    TreeProblem,
    level_questions,
    threshold_questions,
)


def test_cart_is_chosen_on_validation_rows_and_refitted_on_all():
    X, y = load_wine(return_X_y=True)
    held = np.arange(len(y)) % 3 == 0
    model = tuned_cart(X, y, held, depth=2)

    def accuracy(**settings):
        cart = DecisionTreeClassifier(**{"max_depth": 2, "random_state": 0, **settings})
        return cart.fit(X[~held], y[~held]).score(X[held], y[held])

    scores = [accuracy(**settings) for settings in GRID]
    assert len(scores) == 108
    assert accuracy(**model.get_params()) == max(scores) > min(scores)
    assert model.tree_.n_node_samples[0] == len(y)


@pytest.mark.parametrize("questions", [level_questions, threshold_questions])
def test_the_start_gives_up_accuracy_to_meet_a_floor(questions):
    table = load_dataset("balance_scale")
    X, y = table.features.to_numpy(), np.unique(table.labels, return_inverse=True)[1]
    problem = TreeProblem(X, y, 2, SolverSettings(), Limits())
    plain, floored = (
        cart_start(BinaryProblem(problem, questions(X), floor)).predict(X)
        for floor in (None, Floor(1, 0.88))
    )
    assert np.mean(y[plain == 1] == 1) < 0.88 <= np.mean(y[floored == 1] == 1)
    assert np.mean(plain == y) > np.mean(floored == y)
