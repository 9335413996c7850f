"""Seeded models with random rules and decisions, and awkward tables for them."""

import os
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from hspipe.classifiers.model_file import read
from hspipe.classifiers.outputs import added_columns
from hspipe.data.categories import CategoryColumn
from hspipe.data.encoding import NumberColumn, TableEncoder
from hspipe.data.labelled import Origin
from hspipe.data.scaling import Scaling
from hspipe.families.calibration import LeafTable, LogisticMap
from hspipe.families.cards.bins import Source
from hspipe.families.cards.card import Card, MergedBins, PointsTable
from hspipe.families.checklist.rule import Checklist
from hspipe.families.overrides import Comparison, Override
from hspipe.families.scale import PointScale
from hspipe.families.score.rule import ScoreRule
from hspipe.families.tree.axis.rule import ANY_NUMBER, AxisTree
from hspipe.families.tree.rule import TreeRule
from hspipe.families.view import PrintedCard
from hspipe.fitting.decision import Review
from hspipe.fitting.recipe import Recipe
from hspipe.rates.promise import Promise
from hspipe.rates.specification import Specification

RELEASES = Path(__file__).parents[1] / "release/fixtures"
CARD = RELEASES / "08eb187/models/fit_card_with_pairs.json"
_COUNT = int(os.environ.get("HSPIPE_TEST_EXPORT_SEEDS", 15))
_AXIS_SEED, _CHECKLIST_SEED = 1_000_000, 2_000_000  # from which all are of that kind
SEEDS = [
    *range(_COUNT),
    *(first + at for first in (_AXIS_SEED, _CHECKLIST_SEED) for at in range(_COUNT // 3)),
]
NAMES = [
    "age", "Income (€)", 'the "rate"', "select", "it's", "a.b", "=1+1", "<b>&amp;", "back`tick",
    "[x]", "100%", "semi;--", "back\\", "größe", "x", "t",
]  # fmt: skip
CATEGORIES = [
    ["own", "rent", "Other", ""],
    ["O'Brien", 'say "hi"', "=SUM(A1)", "<i>&</i>", "back\\slash\\", "a*", "ab", "${x}", "%s ?"],
    ["a", "A", "Ab", "aB", "b c"],
    ["1", "2", "10", "2.5", ""],
    ["True", "False"],
    ["None", "Na", "Élan", "straße", "東京", "(unseen)"],
    ["007", "08", "x'); --", "#REF!"],
]
LABELS = [
    ["bad", "good", "so-so", "Good"], [0, 1, 2, 3], [-1, 5, 7, 9], [0.5, 1.0, 2.5, 3.0],
    ["=A1", "it's", '<"x">', "é\\"], [False, True],
]  # fmt: skip
# Edges, special codes and cells are all drawn from these, so that many rows lie on an edge.
NUMBERS = [-999.0, -8.0, -2.5, -1.0, 0.0, 1e-7, 0.1, 0.3, 0.7, 1.0, 2.0, 3.0, 25.0, 1234.56, 3e9]
KINDS = ["scorecard", "score", "tree"]
DECISIONS = ["plain", "fallback", "abstain", "review", "shifts"]


@cache
def random_case(seed, n_rows=150):
    """Fifteen seeds in a row give each family with each kind of decision."""
    random = np.random.default_rng(seed)
    kind, decision = KINDS[seed % 3], DECISIONS[seed % 5]
    draw_rule = _RULES[kind]
    if seed >= _CHECKLIST_SEED:
        kind, draw_rule = "checklist", _checklist
    elif seed >= _AXIS_SEED:
        kind, draw_rule = "tree", _axis_tree
    encoder = _encoder(random)
    labels = sorted(_pick(random, LABELS)[: _pick(random, [2, 2, 3, 4])])
    labels = labels[:2] if kind == "checklist" else labels
    rule = draw_rule(random, encoder, len(labels))
    floors = dict.fromkeys(_some(random, labels, 1, len(labels) - 1), 0.9)
    thresholds = {label: _pick(random, [0.0, 0.5, 1.0, 3.0, 3.0, np.inf]) for label in floors}
    third = "review" if decision == "review" else _pick(random, ["unsure", -7, labels[0]])
    third = "unsure" if third in floors else third
    spec = Specification.resolve(np.array(labels), min_precision=floors)
    promise = review = None
    if decision == "review":
        review = Review(third, tuple(_pick(random, [0.0, 1.0, 2.0]) for _ in labels))
    elif decision == "shifts" and kind == "tree":
        shifts = tuple(random.integers(-4, 5, len(labels)) / 2)
        promise = Promise(0.9, 100, {}, {}, False, shifts=shifts)
    elif decision != "plain":
        promise = Promise(0.9, 100, floors, thresholds, False)
    outcomes = [*labels, *[third] * (decision == "review")]
    calibration = LogisticMap(random.uniform(0.01, 2), random.normal(size=len(labels)))
    if rule.n_leaves:
        calibration = LeafTable(random.dirichlet(np.ones(len(labels)), rule.n_leaves))
    scaled = kind == "scorecard" and len(labels) == 2 and random.random() < 0.5
    template = _template()
    counts = [replace(template.training.classes[0], label=label) for label in labels]
    model = replace(
        template,
        recipe=Recipe.of(kind, {"abstain": third if decision == "abstain" else None}),
        classes=np.array(labels), rule=rule, standardized_rule=rule, spec=spec, encoder=encoder,
        promise=promise, review=review, calibration=calibration, leaves=(),
        overrides=tuple(_override(random, encoder, outcomes, len(labels)) for _ in range(seed % 4)),
        scaling=Scaling.identity(len(encoder.feature_names)),
        scale=PointScale(600, 50, 20, int(random.integers(2)), 480) if scaled else None,
        training=replace(template.training, classes=tuple(counts)),
    )  # fmt: skip
    return model, _table(random, encoder, n_rows)


def expected(model, rows):
    """Return what `hspipe predict` gives, under the names that an export has for it."""
    X, body = model.numeric(rows), model.view.body
    is_card = isinstance(body, PrintedCard)
    columns = added_columns(model, X, points=is_card, probability=model.calibration is not None)
    if model.calibration is not None and len(model.classes) == 2:
        both = [columns.pop(f"probability {label}") for label in model.classes.tolist()]
        columns["probability"] = both[body.favours if is_card else model.focus]
    return {"prediction": model.labels(X), **columns}


def assert_same(results, model, rows):
    """`results` has a list for each output, in their order."""
    wanted = expected(model, rows)
    assert len(results) == len(wanted)
    for found, (name, values) in zip(results, wanted.items(), strict=True):
        if name == "prediction":
            labels = values.tolist()
            assert list(found) == (list(map(str, labels)) if isinstance(found[0], str) else labels)
        elif name.startswith("points"):
            assert list(found) == values.tolist()
        else:
            np.testing.assert_allclose(np.array(found, float), values, rtol=1e-5, atol=1e-12)


@cache
def released_cases():
    """Return every model that a release has saved, with new rows."""
    cases = []
    for path in sorted(RELEASES.glob("*/models/*.json")):
        model = read(path)
        rows = pd.read_csv(RELEASES / ("numbers.csv" if "named" in path.stem else "new.csv"))
        rows = rows.set_axis(model.reader.names, axis=1) if model.encoder is None else rows
        cases.append((model, rows))
    return cases


def tree_on(columns, planes, classes):
    model = read(RELEASES / "08eb187/models/fit_tree.json")
    rule, encoder = TreeRule.of(np.array(planes, float), np.array(classes)), TableEncoder(columns)
    scaling = Scaling.identity(len(encoder.feature_names))
    return replace(model, rule=rule, encoder=encoder, scaling=scaling, leaves=(), promise=None)


@cache
def _template():
    return read(RELEASES / "08eb187/models/fit_score.json")


def _pick(random, options):
    return options[random.integers(len(options))]


def _some(random, options, fewest, most):
    chosen = random.permutation(len(options))[: random.integers(fewest, most + 1)]
    return [options[at] for at in sorted(chosen)]


def _encoder(random):
    columns = []
    for name in _some(random, NAMES, 3, 6):
        if random.random() < 0.5:
            columns.append(NumberColumn(name, _pick(random, NUMBERS[1:-2])))
        else:
            counts = {each: random.integers(1, 99) for each in _pick(random, CATEGORIES)}
            columns.append(CategoryColumn.fit(name, counts))
    return TableEncoder(tuple(columns), Origin(missing=_pick(random, [(), ("-999", "unknown")])))


def _table(random, encoder, n_rows):
    table = {"id": np.arange(n_rows)}
    for column in encoder.columns:
        if isinstance(column, NumberColumn):
            cells = [*NUMBERS, np.nan, np.nan, *np.round(random.normal(0, 3, 8), 3)]
            table[column.name] = random.choice(cells, n_rows)
            continue
        cells = [None, None, "", " ", "NA", " n/a", "null", "?", "unknown", "new", "*", "1.0", "0"]
        for each in column.categories:
            cells += [each, each, each, each.upper(), each.lower(), f" {each}\t"]
            cells += [each.replace(" ", " \u00a0 ")]
        table[column.name] = pd.Series([_pick(random, cells) for _ in range(n_rows)], dtype=object)
    return pd.DataFrame(table)


def _planes(random, encoder, count):
    """Halves make ties and rows on a split; other weights test the order of adding."""
    shape = count, len(encoder.feature_names) + 1
    halves = random.random() < 0.5
    planes = random.integers(-4, 5, shape) / 2 if halves else random.normal(0, 2, shape)
    planes[random.random(shape) < 0.3] = 0
    planes[random.random(count) < 0.15, :-1] = 0
    return planes


def _score(random, encoder, n_classes):
    return ScoreRule.of(_planes(random, encoder, n_classes))


def _tree(random, encoder, n_classes):
    leaves = 2 ** random.integers(1, 5)
    return TreeRule.of(_planes(random, encoder, leaves - 1), random.integers(0, n_classes, leaves))


def _axis_tree(random, encoder, n_classes):
    n_splits, names = 2 ** random.integers(2, 5) - 1, encoder.feature_names
    weights, offsets = np.zeros((n_splits, len(names))), np.ones(n_splits)
    gaps_right = np.zeros(n_splits, bool)
    for split in np.flatnonzero(random.random(n_splits) < 0.9):
        column, first = _pick(random, list(zip(encoder.columns, encoder.starts, strict=True)))
        if isinstance(column, CategoryColumn):
            weights[split, first + random.integers(len(column.categories))] = 1
        else:
            weights[split, first], offsets[split] = 1, _pick(random, [ANY_NUMBER, *NUMBERS[2:11]])
            gaps_right[split] = offsets[split] > ANY_NUMBER and random.random() < 0.5
    scores = random.integers(-6, 7, (n_splits + 1, n_classes)) / 2
    return AxisTree(weights, offsets, scores.argmax(axis=1), gaps_right, scores)


def _bins(random, column, first):
    if isinstance(column, CategoryColumn):
        bands = np.unique(random.integers(0, 4, len(column.categories) + 1), return_inverse=True)[1]
        return MergedBins(Source(first, len(column.categories)), np.array([]), bands)
    edges, special = _some(random, NUMBERS, 1, 4), _some(random, NUMBERS[:4], 0, 2)
    count = len(edges) + len(special) + 1
    gap = _pick(random, [count, random.integers(len(edges) + 1)])
    return MergedBins(Source(first), np.array(edges), np.r_[:count, gap], tuple(special))


def _card(random, encoder, n_classes):
    width, tables = 1 if n_classes == 2 else n_classes, []
    columns = list(zip(encoder.columns, encoder.starts, strict=True))
    for own in [*([each] for each in columns[1:]), _some(random, columns, 2, 2)]:
        sides = tuple(_bins(random, *each) for each in own)
        cells = np.prod(list(map(len, sides)))
        points = random.integers(-3, 4, (cells, width))
        if len(own) == 2 and random.random() < 0.5:
            points[np.arange(cells) != random.integers(cells)] = 0
        is_cutoff = len(own) == 1 and random.random() < 0.2
        tables.append(PointsTable(sides, points, np.full(cells, 1 / cells), is_cutoff))
    return Card(tuple(tables), random.integers(-2, 3, width))


def _checklist(random, encoder, n_classes):
    tables = []
    for _ in range(5):
        side = _bins(
            random, *_pick(random, list(zip(encoder.columns, encoder.starts, strict=True)))
        )
        if side.source.categories:
            side = replace(side, band_of=np.minimum(side.band_of, 1))
        holds = np.arange(len(side)) == random.integers(len(side))
        if len(side) > 1:
            points = _pick(random, [-2, -1, 1, 3]) * holds[:, None]
            tables.append(PointsTable((side,), points, np.full(len(side), 1 / len(side))))
    return Checklist(tuple(tables), random.integers(-2, 3, 1))


def _override(random, encoder, outcomes, n_classes):
    comparisons = []
    for column in _some(random, encoder.columns, 1, 2):
        operators, values = ["in", "in", "not in", "missing", "not missing"], NUMBERS
        if isinstance(column, NumberColumn):
            operators += ["<", "<=", ">", ">="]
        else:
            values = [*filter(None, column.categories), "new"]
        operator = _pick(random, operators)
        most = 0 if operator.endswith("missing") else 3 if operator.endswith("in") else 1
        named = _some(random, values, min(most, 1), most)
        comparisons.append(Comparison(column.name, operator, tuple(named)))
    log_odds = tuple(random.normal(size=n_classes))
    return Override(tuple(comparisons), _pick(random, outcomes), 1, log_odds)


_RULES = {"scorecard": _card, "score": _score, "tree": _tree}
