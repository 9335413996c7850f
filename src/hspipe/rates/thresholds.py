"""Promising precision floors alone, by a threshold on each class's margin.

The risk 1 − confidence is split evenly among the classes. Within a class the thresholds, fixed from
the fitting rows alone, are tested from strict to loose by the fallback procedure: a few of them
bring a share of the risk, and a test that passes hands its level on to the next.
"""

import math
from typing import Any

import numpy as np

from hspipe.arrays import Array, Bools, Floats, Ints
from hspipe.errors import FloorsNotMet
from hspipe.rates.ask import Ask
from hspipe.rates.assessment import FloorCheck, lower_limit
from hspipe.rates.language import as_fraction
from hspipe.rates.promise import refusal

_KEPT_SHARES = np.linspace(0.25, 1.0, 76)  # of a class's predictions, at each threshold
_RISK_SHARES = (0.7, 0.15, 0.15)  # at the surest threshold, halfway to zero, and at zero


def certified_thresholds(
    decided: tuple[Ints, Floats], y: Ints, fitting: Bools, ask: Ask, confidence: float
) -> dict[Any, float]:
    """Choose each class's loosest certified threshold, or raise `FloorsNotMet` with the reason."""
    (predicted, margin), risk = decided, (1 - confidence) / len(ask.precision_floors)
    thresholds, reasons = {}, []
    for code, floor in ask.precision_floors.items():
        claimed, own, label = predicted == code, y == code, ask.labels[code]
        grid, risks = _plan(margin[claimed & fitting], own[claimed & fitting], floor, risk)
        hits, claims = (_count_above(margin[m & ~fitting], grid) for m in (claimed & own, claimed))
        certified = _certified(hits, claims, risks, floor)
        # Any choice among certified thresholds is sound, so the floors on all rows may guide it.
        all_hits, all_claims = (_count_above(margin[m], grid) for m in (claimed & own, claimed))
        enough = all_hits >= _needed_hits(ask, code, int(own.sum()))
        exact = as_fraction(floor)
        usable = [i for i in certified if enough[i] and all_hits[i] >= exact * int(all_claims[i])]
        if usable:
            thresholds[label] = float(grid[usable[-1]])
        elif certified:
            reasons.append(
                f"class {label!r} can be promised precision {floor:g} only with thresholds at which"
                " its floors fail on the training rows (recall"
                f" {all_hits[certified[-1]] / own.sum():.3f}); lower min_recall"
            )
        else:
            limits = [lower_limit(*test) for test in zip(hits, claims, risks * enough, strict=True)]
            best = len(limits) - 1 - int(np.argmax(limits[::-1]))
            check = FloorCheck(label, "precision", floor, int(hits[best]), int(claims[best]))
            reasons.append(refusal(check, risks[best], np.array_equal(claimed, own)))
    if reasons:
        raise FloorsNotMet("; ".join(reasons))
    return thresholds


def doubtful_rows(predicted: Ints, margin: Floats, y: Ints, ask: Ask) -> Bools | None:
    """Mark the rows that thresholds must give up to reach the floors; None if none can."""
    doubtful = np.zeros(len(predicted), bool)
    for code in ask.needed_classes:
        rows = np.flatnonzero(predicted == code)
        rows = rows[np.argsort(-margin[rows])]
        hits, claims = np.cumsum(y[rows] == code), np.arange(1, len(rows) + 1)
        enough = hits >= _needed_hits(ask, code, int((y == code).sum()))
        enough &= claims >= _KEPT_SHARES[0] * len(rows)
        enough &= hits >= ask.precision_floors.get(code, 0) * claims - 1e-9
        if not enough.any():
            return None
        doubtful[rows[claims[enough][-1] :]] = True
    return doubtful


def _needed_hits(ask: Ask, code: int, support: int) -> int:
    recalls = (
        r for r in ask.requirements if (r.rate.name, r.rate.label) == ("recall", ask.labels[code])
    )
    return max([1, *(math.ceil(as_fraction(each.bound) * support) for each in recalls)])


def _plan(margins: Floats, right: Array, floor: float, risk: float) -> tuple[Floats, Floats]:
    """Return falling thresholds that end at zero, and the risk that each brings.

    Most of the risk goes where the fitting rows say that a test is surest to pass.
    """
    if not len(margins):
        return np.zeros(1), np.array([risk])
    # A threshold lies halfway between two distinct margins, so that rounding moves no row across.
    distinct = np.unique(np.append(margins, 0.0))
    apart = np.flatnonzero(np.diff(distinct) > 1e-9 * distinct[-1])
    cuts = np.append(0.0, (distinct[apart] + distinct[apart + 1]) / 2)
    grid = cuts[np.searchsorted(cuts, np.quantile(margins, 1 - _KEPT_SHARES), "right") - 1]
    grid[-1] = 0.0
    hits, claims = _count_above(margins[right], grid), _count_above(margins, grid)
    # Fitting rows flatter a model, and few rows flatter it most.
    precision = (hits + 5 * floor) / (claims + 5)
    surety = np.sqrt(claims) * (np.arcsin(np.sqrt(precision)) - np.arcsin(np.sqrt(floor)))
    surest = len(grid) - 1 - int(np.argmax(surety[::-1]))
    risks = np.zeros(len(grid))
    np.add.at(risks, [surest, (surest + len(grid)) // 2, -1], risk * np.array(_RISK_SHARES))
    return grid, risks


def _count_above(margins: Floats, grid: Floats) -> Ints:
    return len(margins) - np.searchsorted(np.sort(margins), grid).astype(np.int64)


def _certified(hits: Ints, claims: Ints, risks: Floats, floor: float) -> list[int]:
    passed, level = [], 0.0
    for i, risk in enumerate(risks):
        level += risk
        if lower_limit(hits[i], claims[i], level) >= floor:
            passed.append(i)
        else:
            level = 0.0
    return passed
