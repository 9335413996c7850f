"""On tiny tables, a checklist that is called optimal equals the best of all checklists."""

from itertools import combinations, product

import numpy as np
import pytest

import hspipe as hs
from hspipe.families.checklist.lines import Lines
from hspipe.families.checklist.search import Search
from tests.draws import seeds
from tests.recount import holds, value

pytestmark = pytest.mark.filterwarnings("ignore::hspipe.errors.Advice", "ignore:Floors not met")
ROWS, LINES, POINTS = 30, 2, 2
RECALL, COST = hs.recall(1), hs.cost({(1, 0): 3, (0, 1): 2})
ASKED = {
    "precision": (RECALL, hs.precision(1) >= 0.75),
    "recall": (hs.precision(1), RECALL >= 0.6),
    "false positives": (RECALL, hs.false_positive_rate(1) <= 0.25),
    "selection": (hs.f1(1), hs.selection_rate(1) <= 0.35),
    "accuracy": (RECALL, hs.accuracy() >= 0.7),
    "both classes": (hs.balanced_accuracy(), hs.precision(0) >= 0.8),
    "by group": (hs.accuracy(), hs.recall(1, by="group") >= 0.7),
    "gap": (COST, hs.gap(hs.selection_rate(1, by="group")) <= 0.1),
    "out of reach": (RECALL, hs.accuracy() >= 0.99),
}


def tiny_table(seed):
    random = np.random.default_rng(seed)
    X = random.integers(0, [3, 3, 2], (ROWS, 3)).astype(float)
    y = (X @ [1, -1, 1] + random.normal(0, 0.8, ROWS) > 0.5).astype(int)
    X[1], y[:4] = X[0], [0, 1, 1, 1]  # no rule gets every row right, and each group has a positive
    return X, y, np.arange(ROWS) % 2


def all_predictions(X):
    conditions = [column >= edge for column in X.T for edge in np.unique(column)[1:]]
    found = set()
    for lines in combinations(conditions, LINES):
        for points in product(range(-POINTS, POINTS + 1), repeat=LINES):
            totals = np.array(points) @ lines
            found |= {tuple(totals >= cutoff) for cutoff in (*np.unique(totals), np.inf)}
    return np.array(sorted(found), int)


@pytest.mark.parametrize("seed", seeds(1))
@pytest.mark.parametrize("searches", [True, False], ids=["after the search", "PIP alone"])
@pytest.mark.parametrize("kind", ASKED)
def test_optimal_equals_enumeration(kind, searches, seed, monkeypatch):
    (X, y, group), (objective, requirement) = tiny_table(seed), ASKED[kind]
    if not searches:
        monkeypatch.setattr(Search, "anew", lambda *_: Lines({}, 1))
    sense, best = ("minimize", min) if objective is COST else ("maximize", max)
    model = hs.ChecklistClassifier(
        max_lines=LINES, max_points=POINTS, subject_to=[requirement], on_infeasible="warn",
        **{sense: objective},
    )  # fmt: skip
    groups = {"sensitive_features": {"group": group}} if requirement.rate.by else {}
    predicted = model.fit(X, y, **groups).predict(X)
    allowed = [each for each in all_predictions(X) if holds(requirement, y, each, group)]
    if not allowed:
        assert model.result_.status == "infeasible"
        return
    assert model.result_.status == "optimal"
    assert holds(requirement, y, predicted, group)
    assert value(objective, y, predicted) == best(value(objective, y, each) for each in allowed)


def test_nothing_is_called_optimal_among_a_part_of_the_conditions():
    random = np.random.default_rng(0)
    X = random.normal(size=(300, 6))
    y = X[:, 0] + random.normal(size=300) > 0
    assert hs.ChecklistClassifier(max_lines=1).fit(X, y).result_.status == "feasible"
