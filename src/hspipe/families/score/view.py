"""Scores as a table of weights: one net column for two classes, or else one for each class."""

from functools import partial

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.families.figures import number, rounding_note, sum_digits, unit_name
from hspipe.families.score.rule import ScoreRule
from hspipe.families.view import Contributions, Legend, View, WeightRow, WeightTable


def score_view(rule: ScoreRule, legend: Legend) -> View:
    if len(legend.labels) == 2:
        return _net_view(rule, legend)
    # Only the differences between classes decide.
    relative = rule.weights - rule.weights.mean(axis=0)
    digits = max(sum_digits(each, legend.scaling) for each in rule.weights)
    rows = _rows(rule.weights, relative, legend, digits)
    constants = tuple(number(each, digits) for each in rule.offsets)
    title = "Scores{}: the class with the highest sum of weight * value wins"
    table = WeightTable(tuple(map(str, legend.labels)), rows, constants)
    used, reasons = rule.used_features(len(legend.features)), partial(_contributions, rule, legend)
    margin = "its lead over the next score"
    return View(title, table, used, margin, rounding=_note(rows, legend, digits), reasons=reasons)


def _contributions(rule: ScoreRule, legend: Legend, X: Floats, predicted: Ints) -> Contributions:
    """Set each row beside the average training row, and its class beside the best other one."""
    scores = rule.scores(X)
    scores[np.arange(len(X)), predicted] = -np.inf
    net = rule.weights[predicted] - rule.weights[scores.argmax(axis=1)]
    return Contributions([[at] for at in range(X.shape[1])], net * (X - legend.scaling.mean))


def _net_view(rule: ScoreRule, legend: Legend) -> View:
    ours, theirs = legend.focus, 1 - legend.focus
    net, constant = (each[ours] - each[theirs] for each in (rule.weights, rule.offsets))
    digits = sum_digits(net, legend.scaling)
    rows = _rows(net[None], net[None], legend, digits)
    table = WeightTable((f"weight for {legend.labels[ours]!r}",), rows)
    decision = legend.two_class_rule(float(constant), partial(number, digits=digits))
    rounding, reasons = _note(rows, legend, digits), partial(_contributions, rule, legend)
    return View("Score{}: add up weight * value", table, net != 0, "", decision, rounding, reasons)


def _note(rows: tuple[WeightRow, ...], legend: Legend, digits: int) -> str:
    in_units = not {row.name for row in rows} <= set(legend.features)
    return "For a weight per N, divide the value by N. " * in_units + rounding_note(digits)


def _rows(weights: Floats, relative: Floats, legend: Legend, digits: int) -> tuple[WeightRow, ...]:
    rows = []
    for at in np.flatnonzero(weights.any(axis=0)).tolist():
        name, column = legend.features[at], weights[:, at]
        unit = legend.step(at, np.abs(column).max())
        if unit != 1:
            name = f"{name}, per {unit_name(unit, legend.unit(at))}"
        figures = tuple(number(weight * unit, digits) for weight in column)
        rows.append(WeightRow(name, figures, tuple(relative[:, at] * legend.scaling.scale[at])))
    return tuple(rows)
