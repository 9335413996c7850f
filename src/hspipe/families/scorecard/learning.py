"""Learning a card, with its size and its use of pairs chosen out of fold.

Each fold repeats on its own rows all that reads the labels: the guide, the choice of bands and the
points. So the out-of-fold totals are not flattered by a shape that has seen their labels.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.families.scorecard.binned import BinnedRows
from hspipe.families.scorecard.bins import Bins, Source
from hspipe.families.scorecard.boosting import boosted_scores, out_of_fold
from hspipe.families.scorecard.card import Card
from hspipe.families.scorecard.growth import Draft
from hspipe.families.scorecard.newton import Loss, shares
from hspipe.families.scorecard.rounding import whole_card
from hspipe.families.scorecard.shape import CardLimits, Shape
from hspipe.search.budget import Budget

_SOFTENING = 0.01
_LINES = (4, 8, 13, 19, 26, 35, 46, 60, 77, 98, 98, 125, 160, 200, 250)
_MOST_ENTRIES = 2000
_PAGE = 100  # lines
# The shares of the explained loss that have to be saved: by a line, by outgrowing the page, and
# by each line beyond it.
_LINE_PRICE, _PAGE_PRICE, _OVERFLOW_PRICE = 4e-5, 0.015, 1e-4
_LEAST_PRICE = 0.02  # of a line, as a loss
_PATIENCE = 4
_MOST_ROWS, _MOST_CELLS = 80_000, 20_000_000


@dataclass(frozen=True)
class CardOptions:
    max_columns: int | None = None
    max_pairs: int = 10
    monotone: Mapping[int, int] = field(default_factory=dict)  # by position among the columns


@dataclass(frozen=True)
class LearnedCard:
    card: Card
    out_of_fold: Ints  # each row's totals, from a card that never saw its label
    scale: float  # points for one unit of log-odds


@dataclass(frozen=True)
class _Trial:
    """One size of card, grown in every fold."""

    out_of_fold: Floats
    loss: float
    lines: float
    schedule: Sequence[int]
    limits: CardLimits

    def price(self, explained: float) -> float:
        price = max(explained * _LINE_PRICE, _LEAST_PRICE) * self.lines
        if (overflow := self.schedule[-1] - _PAGE) > 0:
            price += explained * (_PAGE_PRICE + _OVERFLOW_PRICE * overflow)
        return price


def learn_card(
    X: Floats,
    sources: Sequence[Source],
    y: Ints,
    weights: Floats,
    options: CardOptions,
    budget: Budget,
    random: np.random.Generator,
) -> LearnedCard:
    classes = max(int(y.max()) + 1, 2)
    room = min(max(2 * _MOST_ROWS // classes, 25_000), _MOST_CELLS // X.shape[1])
    used, used_weights = _sample(y, weights, room, random)
    sample = X if len(used) == len(X) else X[used]
    columns = [Bins.fit(s, sample, options.monotone.get(i, 0)) for i, s in enumerate(sources)]
    targets = y[used] == np.arange(classes == 2, classes)[:, None]
    labels = Loss(targets.astype(float), used_weights).softened(_SOFTENING)
    with budget.part(0.35):
        *folds, whole = _blank_drafts(
            BinnedRows.of(columns, sample), labels, y[used], budget, random
        )
    limits = CardLimits(options.max_columns or len(columns), options.max_pairs)
    with budget.part(0.75):
        trial = _best_trial(folds, labels, limits, budget, random)
    for lines in trial.schedule:
        whole = whole.grown(lines, trial.limits, random)
    card, scale = whole_card(whole)
    totals = card.totals(X)
    totals[used] = np.rint(scale * trial.out_of_fold.T)
    return LearnedCard(card, totals, scale)


def _sample(
    y: Ints, weights: Floats, room: int, random: np.random.Generator
) -> tuple[Ints, Floats]:
    """Return about `room` rows at most, weighted to stand for all. Rare classes stay whole."""
    rows = np.flatnonzero(weights > 0)
    counts, chances = np.bincount(y[rows]), np.ones(len(rows))
    if len(rows) > room:
        caps = np.arange(1, room + 1)
        cap = caps[np.searchsorted(sum(np.minimum(caps, count) for count in counts), room)]
        chances = np.minimum(cap / counts[y[rows]], 1)
    kept = random.random(len(rows)) < chances
    return rows[kept], (weights[rows] / weights[rows].mean() / chances)[kept]


def _blank_drafts(
    rows: BinnedRows, labels: Loss, y: Ints, budget: Budget, random: np.random.Generator
) -> list[Draft]:
    """Return a draft for each fold, and last one for all rows, each aimed at its guide."""
    count = 6 if len(y) <= 10_000 else 4
    fold_of = np.empty(len(y), np.int64)
    fold_of[np.lexsort((random.random(len(y)), y))] = np.arange(len(y)) % count
    losses = [replace(labels, weights=labels.weights * (fold_of != f)) for f in range(count)]
    folds = [(rows.screened(loss), loss) for loss in losses]
    guides = boosted_scores(folds, labels, budget, random)
    # Where the columns say much, the labels hold detail that the guide has smoothed away.
    share = max(1 - labels.value(out_of_fold(guides, losses)) / labels.blank_value(), 0) ** 2
    folds.append((rows.screened(labels), labels))
    guides.append(np.mean(guides, axis=0))
    aims = [shares(guide) + share * (labels.targets - shares(guide)) for guide in guides]
    return [
        Draft.blank(own, Loss(aim, loss.weights))
        for (own, loss), aim in zip(folds, aims, strict=True)
    ]


def _best_trial(
    folds: Sequence[Draft],
    labels: Loss,
    limits: CardLimits,
    budget: Budget,
    random: np.random.Generator,
) -> _Trial:
    """Try cards of rising size, with pairs and without. Each line has to pay its price."""
    blank = labels.blank_value()
    trials: list[_Trial] = []

    def cost(trial: _Trial) -> float:
        explained = max(blank - min(other.loss for other in trials), 0.0)
        return trial.loss + trial.price(explained)

    for pairs in dict.fromkeys([limits.pairs, 0]):
        path: list[_Trial] = []
        for trial in _trials(folds, labels, replace(limits, pairs=pairs), random):
            path.append(trial)
            trials.append(trial)
            if budget.over:
                return min(trials, key=cost)
            if len(path) > _PATIENCE:
                # Give up if even as much progress again would not bring a new best.
                progress = cost(path[-1 - _PATIENCE]) - min(map(cost, path[-_PATIENCE:]))
                if progress <= 0 or cost(trial) - progress > min(map(cost, trials)):
                    break
    return min(trials, key=cost)


def _trials(
    folds: Sequence[Draft], labels: Loss, limits: CardLimits, random: np.random.Generator
) -> Iterator[_Trial]:
    most = max(_MOST_ENTRIES // len(labels.targets), 60)
    schedule = [lines for lines in _LINES if lines <= most]
    for step, lines in enumerate(schedule, 1):
        folds = [draft.grown(lines, limits, random) for draft in folds]
        scores = out_of_fold([draft.scores for draft in folds], [draft.loss for draft in folds])
        size = np.mean([Shape(draft.rows.columns, draft.features).lines for draft in folds])
        yield _Trial(scores, labels.value(scores), float(size), schedule[:step], limits)
        if size < lines / 2:
            return
