"""A column of many categories is on the card if it says something, and not otherwise."""

import numpy as np
import pandas as pd
import pytest

import hspipe as hs
from hspipe.families.scorecard.screening import has_effect


def districts(rows, effects, seed=0):
    random = np.random.default_rng(seed)
    signal, codes = random.normal(size=rows).round(2), random.integers(len(effects), size=rows)
    y = (1.5 * signal - 1.5 + effects[codes] + random.logistic(size=rows) > 0).astype(int)
    return pd.DataFrame({"signal": signal, "district": [f"z{code:03d}" for code in codes]}), y


def uses_categories(model):
    return any(side.source.categories for table in model.rule_.tables for side in table.sides)


@pytest.mark.parametrize(
    ("rows", "effects", "used"),
    [
        (8000, np.zeros(600), False),
        (1500, np.zeros(50), False),
        (3000, np.random.default_rng(1).normal(size=200), True),
        (3000, 4.0 * (np.arange(50) == 7), True),
    ],
    ids=["600 of noise", "50 of noise", "all differ", "one differs"],
)
def test_only_categories_with_an_effect_are_used(rows, effects, used):
    assert uses_categories(hs.ScorecardClassifier().fit(*districts(rows, effects))) == used


def test_noise_alone_gives_an_empty_card():
    X, y = districts(1000, np.zeros(100))
    assert hs.ScorecardClassifier().fit(X[["district"]], y).rule_.tables == ()


@pytest.mark.parametrize(("rows", "categories", "share"), [(2000, 600, 0.3), (3000, 30, 0.03)])
def test_noise_rarely_passes(rows, categories, share):
    random, hessians = np.random.default_rng(0), np.full((1, rows), share * (1 - share))
    passed = [
        has_effect(
            random.integers(categories, size=rows),
            share - (random.random((1, rows)) < share),
            hessians,
        )
        for _ in range(500)
    ]
    assert np.mean(passed) < 0.02
