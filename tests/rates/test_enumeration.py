"""On rows along a line, every model can be listed. The full MIP must find the best of them."""

from itertools import combinations_with_replacement, permutations, product

import numpy as np
import pytest

import hspipe as hs
from tests import recount

X = np.arange(8.0)[:, None]
GROUPS = np.array(list("fmmffmfm"))
TWO, THREE = np.array(list("abaabbab")), np.array(list("abacbbcc"))
SPECIFICATIONS = {
    "accuracy, precision": (None, [hs.precision("b") >= 0.7]),
    "accuracy, parity": (None, [hs.gap(hs.selection_rate("b", by="g")) <= 0]),
    "balanced": (hs.balanced_accuracy(), [hs.selection_rate("b") <= 0.25]),
    "recall, false positives": (hs.recall("b"), [hs.false_positive_rate("b") <= 0.25]),
    "recall, precision by group": (hs.recall("b"), [hs.precision("b", by="g") >= 0.3]),
    "recall, capped precision": (hs.recall("a"), [hs.precision("b") <= 0.5, hs.recall("b") >= 0.3]),
    "precision, recall by group": (hs.precision("b"), [hs.recall("b", by="g") >= 0.5]),
    "f1": (hs.f1("b"), []),
    "f2, recall gap": (hs.fbeta("a", 2), [hs.gap(hs.recall("b", by="g")) <= 0.2]),
    "cost": (hs.cost({("b", "a"): 3, ("a", "b"): 2}), [hs.selection_rate("a") >= 0.5]),
    "false positives": (hs.false_positive_rate("b"), [hs.recall("b") >= 0.75]),
    "conflict": (None, [hs.recall("b") >= 1, hs.selection_rate("b") <= 0.25]),
}


def labellings(depth, classes):
    """A score gives each class at most one interval; a tree gives each leaf one."""
    orders = permutations(classes) if depth is None else product(classes, repeat=2**depth)
    found = set()
    for order in orders:
        for cuts in combinations_with_replacement(range(len(X) + 1), len(order) - 1):
            found.add(tuple(np.repeat(order, np.diff([0, *cuts, len(X)]))))
    return map(np.array, found)


@pytest.mark.parametrize(
    ("depth", "y", "name"),
    [
        *(
            (depth, y, name)
            for depth, y in [(None, TWO), (None, THREE), (1, TWO)]
            for name in SPECIFICATIONS
        ),
        (2, TWO, "recall, false positives"),  # most asks take several seconds at this depth
        (2, TWO, "precision, recall by group"),
    ],
)
def test_the_full_mip_equals_enumeration(depth, y, name):
    (objective, requirements), rate = SPECIFICATIONS[name], SPECIFICATIONS[name][0] or hs.accuracy()
    lower = rate.name in ("cost", "false_positive_rate")
    values = [
        recount.value(rate, y, predicted) or 0
        for predicted in labellings(depth, sorted(set(y)))
        if all(recount.holds(each, y, predicted, GROUPS) for each in requirements)
    ]
    model = hs.TreeClassifier(depth, start="cart") if depth else hs.ScoreClassifier(start="svm")
    model.set_params(**{"minimize" if lower else "maximize": objective}, subject_to=requirements)
    model.set_params(method="full_mip", norm_bound=30)
    if not values:
        with pytest.warns(UserWarning, match="Floors not met"):
            model.set_params(on_infeasible="warn").fit(X, y, sensitive_features=GROUPS)
        assert model.result_.status == "infeasible"
        return
    predicted = model.fit(X, y, sensitive_features=GROUPS).predict(X)
    best = float(min(values) if lower else max(values))
    assert all(recount.holds(each, y, predicted, GROUPS) for each in requirements)
    assert float(recount.value(rate, y, predicted)) == pytest.approx(best)
    assert (model.result_.status, model.result_.objective) == ("optimal", pytest.approx(best))


@pytest.mark.parametrize("method", ["pip", "isa_pip", "idsa", "idsa_pip"])
@pytest.mark.parametrize(
    "model", [hs.ScoreClassifier(start="svm"), hs.TreeClassifier(1, start="cart")]
)
def test_every_method_repairs_a_start_for_any_specification(model, method):
    asked = [hs.recall("b", by="g") >= 1, hs.selection_rate("b") <= 0.9]
    model.set_params(maximize=hs.f1("b"), subject_to=asked, method=method, norm_bound=30)
    predicted = model.fit(X, TWO, sensitive_features=GROUPS).predict(X)
    assert model.result_.history[0].violation > 0
    assert "".join(predicted) == "abbbbbbb"
    assert model.result_.made_by.endswith(f"+{method}")
