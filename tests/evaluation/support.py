"""Loans whose outcome follows their pay, and one card that is fitted to them."""

from functools import cache

import numpy as np
import pandas as pd

import hspipe as hs


def loans(rows, seed=1, noise=0.6):
    random = np.random.default_rng(seed)
    pay, home = random.normal(size=rows).round(3), random.choice(["own", "rent", "other"], rows)
    table = {
        "pay": pay,
        "home": home,
        "sex": random.choice(["f", "m"], rows),
        "amount": random.lognormal(5, 0.5, rows).round(2),
    }
    is_good = pay + (home == "own") + random.normal(0, noise, rows) > 0
    return pd.DataFrame(table), np.where(is_good, "good", "bad")


def days(rows, span=180):
    return pd.Timestamp("2025-01-01") + pd.to_timedelta(np.arange(rows) * span // rows, "D")


@cache
def card(*subject_to):
    X, y = loans(1500, seed=0)
    required = list(subject_to) or ["precision(good) >= 0.8"]
    model = hs.ScorecardClassifier(subject_to=required, max_pairs=0)
    return model.fit(X[["pay", "home"]], y, sensitive_features=X[["sex", "amount"]])
