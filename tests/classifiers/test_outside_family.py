"""A family from outside the package is a rule and a learner. The procedure does the rest."""

from dataclasses import dataclass

import numpy as np

import hspipe as hs
from hspipe.classifiers.base import FloorClassifier
from hspipe.families.family import Family
from hspipe.families.learner import Learner
from hspipe.families.registry import FAMILIES
from hspipe.families.rule import Rule


@dataclass(frozen=True)
class NearestMean(Rule):
    means: np.ndarray
    offsets: np.ndarray
    unscaled = True

    def scores(self, X, n_classes=0):
        return self.offsets - np.square(X[:, None] - self.means).sum(axis=2)

    def shifted(self, offsets):
        return NearestMean(self.means, self.offsets + offsets)

    def fits(self, n_features, n_classes):
        return self.means.shape == (n_classes, n_features) and len(self.offsets) == n_classes


class MeanLearner(Learner):
    def fit(self, problem, effort, budget, random, seed):
        means = [problem.X[problem.y == code].mean(axis=0) for code in range(problem.n_classes)]
        return NearestMean(np.array(means), np.zeros(problem.n_classes))


class MeanFamily(Family):
    name, rule_type, learner = "mean", NearestMean, MeanLearner


class MeanClassifier(FloorClassifier):
    _kind = "mean"


def test_it_meets_a_floor_that_its_learner_ignores_and_is_promised_and_saved(tmp_path, monkeypatch):
    monkeypatch.setitem(FAMILIES, "mean", MeanFamily)
    y = np.arange(3000) % 2
    X = np.random.default_rng(0).normal(y)[:, None]
    assert y[MeanClassifier().fit(X, y).predict(X) == 1].mean() < 0.75
    for confidence in (None, 0.9):
        model = MeanClassifier(min_precision={1: 0.75}, confidence=confidence).fit(X, y)
        model.save(tmp_path / "mean.json")
        assert y[hs.load(tmp_path / "mean.json").predict(X) == 1].mean() >= 0.75
    assert "With confidence 0.9" in model.promise_.statement()
