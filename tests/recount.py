"""Rates counted afresh from labels, in fractions, with none of the package's own counting."""

from fractions import Fraction

import numpy as np


def share(hit, among):
    return Fraction(int((hit & among).sum()), int(among.sum())) if among.any() else None


def value(rate, y, predicted):
    own, claimed = y == rate.label, predicted == rate.label
    if rate.name in ("f1", "fbeta"):
        square = Fraction(rate.detail or 1) ** 2
        return (
            (1 + square)
            * int((own & claimed).sum())
            / (square * int(own.sum()) + int(claimed.sum()))
        )
    if rate.name == "cost":
        return sum(c * ((y == a) & (predicted == b)).sum() for a, b, c in rate.detail) / len(y)
    if rate.name == "balanced_accuracy":
        return sum(share(predicted == y, y == label) for label in set(y)) / len(set(y))
    everyone = np.ones(len(y), bool)
    return {
        "precision": share(own, claimed),
        "recall": share(claimed, own),
        "false_positive_rate": share(claimed, ~own),
        "selection_rate": share(claimed, everyone),
        "accuracy": share(predicted == y, everyone),
    }[rate.name]


def holds(requirement, y, predicted, groups=None):
    rate, bound = requirement.rate, Fraction(str(requirement.bound))
    groups = np.zeros(len(y)) if rate.by is None else np.asarray(groups)
    values = [value(rate, y[groups == g], predicted[groups == g]) for g in set(groups)]
    if rate.gap:
        return max(values) - min(values) <= bound
    if requirement.cap:
        return all(each is None or each <= bound for each in values)
    return all(each is not None and each >= bound for each in values)
