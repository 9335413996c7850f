import numpy as np
from sklearn.datasets import load_wine
from sklearn.tree import DecisionTreeClassifier

from hspipe.comparison.cart import GRID, tuned_cart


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
