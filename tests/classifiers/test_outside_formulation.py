"""A family from outside the package that also has an argument, a view and a formulation."""

import json
from dataclasses import dataclass, replace

import numpy as np
import pytest

import hspipe as hs
from hspipe.classifiers.base import FloorClassifier
from hspipe.display.model_text import describe
from hspipe.errors import InputError
from hspipe.families.family import Family
from hspipe.families.formulation import Formulation
from hspipe.families.learner import Learner
from hspipe.families.registry import FAMILIES
from hspipe.families.rule import Rule
from hspipe.families.score.formulation import ScoreFormulation
from hspipe.families.score.rule import ScoreRule
from hspipe.families.view import Condition, Leaf, View


@dataclass(frozen=True)
class CutRule(Rule):
    """Class 1 where x > cut."""

    cut: np.ndarray

    def scores(self, X, n_classes=0):
        return np.column_stack([np.zeros(len(X)), X[:, 0] - self.cut[0]])

    def decide(self, X):
        return (X[:, 0] > self.cut[0]).astype(int), np.full(len(X), np.inf)

    def fallback(self, X, allowed):
        return np.full(len(X), allowed[0])

    def substituted(self, shift, scale):
        return CutRule(self.cut * scale[0] + shift[0])

    def fits(self, n_features, n_classes):
        return self.cut.shape == (1,) and n_classes == 2


class CutFormulation(Formulation):
    """The score problem, with every weight and offset fixed but one."""

    def __init__(self, problem):
        super().__init__(problem)
        self.scores = ScoreFormulation(replace(problem, X=problem.X[:, :1], margin=1e-6))

    def rule(self, x):
        return CutRule(-self.scores.rule(x).offsets[1:])

    def point(self, rule):
        return self.scores.point(ScoreRule(np.array([[0.0], [1.0]]), np.append(0, -rule.cut)))

    def settled(self, x):
        return self.scores.settled(x)

    def normal_form(self, x, complete):
        problem, fixed = self.scores.normal_form(x, complete), self.scores.planes.ravel()[:-1]
        lower, upper = problem.domain.lower.copy(), problem.domain.upper.copy()
        lower[fixed] = upper[fixed] = x[fixed]
        return replace(problem, domain=replace(problem.domain, lower=lower, upper=upper))


@dataclass
class FirstCut(Learner):
    cut: float

    def fit(self, problem, effort, budget, random, seed):
        return seed or CutRule(np.array([self.cut]))


@dataclass
class CutFamily(Family):
    first_cut: float = 0.0

    name = "cut"
    rule_type = CutRule

    def formulation(self, problem, rule):
        return CutFormulation(problem)

    def learner(self):
        return FirstCut(self.first_cut)

    def view(self, rule, legend):
        question = (f"{legend.features[0]} > {rule.cut[0]:.2f}",)
        body = Condition(question, "", *map(Leaf, legend.labels[::-1]))
        return View("A cut{}", body, np.arange(len(legend.features)) == 0, "unlimited")


@dataclass(eq=False, repr=False)
class CutClassifier(FloorClassifier):
    _kind = "cut"
    first_cut: float = 0.0


@pytest.fixture(autouse=True)
def _registered(monkeypatch):
    monkeypatch.setitem(FAMILIES, "cut", CutFamily)


def test_it_is_fitted_to_a_floor_saved_loaded_and_shown(tmp_path):
    X, y = 10 * np.arange(8.0)[:, None], ["no", "no", "no", "yes", "yes", "no", "yes", "yes"]
    model = CutClassifier(first_cut=-0.5, min_precision={"yes": 0.9}).fit(X, y)
    assert model.result_.history[0].violation > 0
    model.save(tmp_path / "cut.json")
    loaded = hs.load(tmp_path / "cut.json")
    assert (type(loaded), loaded.first_cut) == (CutClassifier, -0.5)
    assert loaded.predict(X).tolist() == model.predict(X).tolist() == ["no"] * 6 + ["yes"] * 2
    assert f"if x0 > {model.rule_.cut[0]:.2f}:" in describe(loaded._fitted)


@pytest.mark.parametrize(
    ("part", "damage", "message"),
    [
        ("rule", {"cut": ["a"]}, "'rule.cut' is wrong"),
        ("rule", {"cut": [1, 2]}, "'rule' does not fit"),
        ("parameters", {"first_cut": None}, "'parameters.first_cut' is null"),
    ],
)
def test_its_own_parts_of_the_model_file_are_validated(tmp_path, part, damage, message):
    path = tmp_path / "cut.json"
    CutClassifier().fit([[0], [1]], ["no", "yes"]).save(path)
    document = json.loads(path.read_text())
    document[part].update(damage)
    path.write_text(json.dumps(document))
    with pytest.raises(InputError, match=f"damaged: {message}"):
        hs.load(path)
