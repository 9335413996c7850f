"""Learning a card, with its size and its use of pairs chosen out of fold.

Each fold repeats on its own rows all that reads the labels: the guide, the choice of bands and the
points. So the out-of-fold totals are not flattered by a shape that has seen their labels.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.data.splits import Splitter, weighted_sample
from hspipe.families.goal import Goal
from hspipe.families.scorecard.binned import BinnedRows
from hspipe.families.scorecard.bins import Bins
from hspipe.families.scorecard.boosting import boosted_scores
from hspipe.families.scorecard.card import CardOptions
from hspipe.families.scorecard.folds import in_rounds, out_of_fold
from hspipe.families.scorecard.growth import Draft
from hspipe.families.scorecard.newton import Loss, shares
from hspipe.families.scorecard.screening import doubtful_columns, has_effect
from hspipe.families.scorecard.shape import CardLimits
from hspipe.search.budget import Budget

_SOFTENING = 0.01
_LINES = (4, 8, 13, 19, 26, 35, 46, 60, 77, 98, 98, 125, 160, 200, 250)
_MOST_ENTRIES = 2000
_PAGE = 100  # lines
# The shares of the explained loss that have to be saved: by a line on the page, by outgrowing the
# page, and by each line beyond it.
_LINE_PRICE, _PAGE_PRICE, _OVERFLOW_PRICE = 1.2e-4, 0.015, 1.4e-4
_LEAST_PRICE = 0.04  # of a line, as a loss
_PATIENCE = 4
_CLEAR_LEAD = 0.02  # of the explained loss
_MOST_ROWS, _MOST_CELLS = 80_000, 20_000_000


@dataclass(frozen=True)
class Learned:
    """A draft, on the rows that it was learned from: all of them, or a sample of a long table."""

    draft: Draft
    rows: Ints
    limits: CardLimits
    out_of_fold: Floats | None  # like the draft's scores, from drafts that never saw the row


@dataclass(frozen=True)
class _Size:
    """One size of card, grown in every fold."""

    out_of_fold: Floats
    loss: float
    lines: float
    schedule: Sequence[int]
    limits: CardLimits
    example: Draft  # one fold's, which stands in if time runs out

    def price(self, explained: float) -> float:
        price = max(explained * _LINE_PRICE, _LEAST_PRICE) * min(self.lines, _PAGE)
        price *= min(len(self.out_of_fold), 2)  # a line for many classes is more to read
        if (overflow := self.schedule[-1] - _PAGE) > 0:
            price += explained * (_PAGE_PRICE + _OVERFLOW_PRICE * overflow)
        return price


class _Follower:
    """The draft of all rows, which takes the same steps as the folds, and takes each only once."""

    def __init__(self, blank: Draft, budget: Budget, seed: int) -> None:
        self.budget, self.seed = budget, seed
        self.paths: dict[CardLimits, list[Draft]] = defaultdict(lambda: [blank])

    def grown_like(self, size: _Size) -> Draft | None:
        """Return None if time runs out first."""
        path = self.paths[size.limits]
        for lines in size.schedule[len(path) - 1 :]:
            if self.budget.over:
                return None
            random = np.random.default_rng([self.seed, len(path)])
            path.append(path[-1].grown(lines, size.limits, random))
        return path[len(size.schedule)]


class SizePath:
    """Drafts of rising size, each grown from the last, as a regularization path is."""

    def __init__(self, goal: Goal, options: CardOptions, random: np.random.Generator) -> None:
        X, y, classes = goal.X, goal.y, goal.n_classes
        room = min(max(2 * _MOST_ROWS // classes, 25_000), _MOST_CELLS // X.shape[1])
        self.used, used_weights = weighted_sample(y, goal.weight, room, random)
        sample = X if len(self.used) == len(X) else X[self.used]
        columns = [Bins.fit(s, sample, options.trends.get(s, 0)) for s in options.sources]
        self.rows, self.random = BinnedRows.of(columns, sample), random
        self.splitter = goal.splitter.on_rows(self.used)
        targets = y[self.used] == np.arange(classes == 2, classes)[:, None]
        self.labels = Loss(targets.astype(float), used_weights).softened(_SOFTENING)
        self.limits = CardLimits(options.max_columns or len(columns), options.max_pairs)
        self.doubtful = doubtful_columns(goal, options.sources)

    def validated(self, budget: Budget) -> Learned:
        with budget.part(0.35):
            *folds, whole = _blank_drafts(
                self.rows, self.doubtful, self.labels, self.splitter, budget, self.random
            )
        follower = _Follower(whole, budget, int(self.random.integers(2**63)))
        with ThreadPoolExecutor(1) as beside, budget.part(0.75):
            for best in _best_so_far(folds, self.labels, self.limits, budget, self.random):
                if budget.n_jobs > 1:  # growing it afterwards would leave the other cores idle
                    beside.submit(follower.grown_like, best)
        draft = follower.grown_like(best) or best.example
        return Learned(draft, self.used, self.limits, best.out_of_fold)

    def unvalidated(self, sizes: Sequence[int], budget: Budget) -> Iterator[Learned]:
        """Yield drafts of so many lines, which follow the labels as closely as they can."""
        draft = Draft.blank(self.rows.screened(self.labels), self.labels)
        for lines in _schedule(self.labels):
            draft = draft.grown(lines, self.limits, self.random)
            if lines in sizes or budget.over:
                yield Learned(draft, self.used, self.limits, None)
            if lines >= max(sizes):
                return

    def warm_up(self) -> None:
        """Call every kernel once."""
        boosted_scores([(self.rows, self.labels)], self.labels, Budget(0, 1), self.random)
        Draft.blank(self.rows, self.labels).grown(2, self.limits, self.random)


def _schedule(labels: Loss) -> list[int]:
    return [lines for lines in _LINES if lines <= max(_MOST_ENTRIES // len(labels.targets), 60)]


def _blank_drafts(
    rows: BinnedRows, doubtful: Sequence[int], labels: Loss, splitter: Splitter, budget: Budget,
    random: np.random.Generator,
) -> list[Draft]:  # fmt: skip
    """Return a draft for each fold, and last one for all rows, each aimed at its guide."""
    splits = splitter.folds(6 if len(rows) <= 10_000 else 4, random)
    trained = (np.bincount(split.train, minlength=len(rows)) for split in splits)
    losses = [replace(labels, weights=labels.weights * each) for each in trained]

    def guided(own: BinnedRows) -> tuple[BinnedRows, list[tuple[BinnedRows, Loss]], list[Floats]]:
        folds = [(own.screened(loss), loss) for loss in losses]
        return own, folds, boosted_scores(folds, labels, budget, random)

    # Columns of many categories have to explain what a guide without them leaves over.
    every = rows
    rows, folds, guides = guided(every.without(doubtful))
    derivatives = labels.derivatives(out_of_fold(guides, losses))
    noise = [column for column in doubtful if not has_effect(every.codes[column], *derivatives)]
    if len(noise) < len(doubtful):
        rows, folds, guides = guided(every.without(noise))
    # Where the columns say much, the labels hold detail that the guide has smoothed away.
    share = max(1 - labels.value(out_of_fold(guides, losses)) / labels.blank_value(), 0) ** 2
    folds.append((rows.screened(labels), labels))
    guides.append(np.mean(guides, axis=0))
    aims = [shares(guide) + share * (labels.targets - shares(guide)) for guide in guides]
    return [
        Draft.blank(own, Loss(aim, loss.weights))
        for (own, loss), aim in zip(folds, aims, strict=True)
    ]


def _best_so_far(
    folds: Sequence[Draft],
    labels: Loss,
    limits: CardLimits,
    budget: Budget,
    random: np.random.Generator,
) -> Iterator[_Size]:
    """Try cards of rising size, with pairs and without. Each line has to pay its price."""
    blank = labels.blank_value()
    trials: list[_Size] = []

    def cost(trial: _Size) -> float:
        explained = max(blank - min(other.loss for other in trials), 0.0)
        return trial.loss + trial.price(explained)

    for pairs in dict.fromkeys([limits.pairs, 0]):
        path: list[_Size] = []
        for trial in _trials(folds, labels, replace(limits, pairs=pairs), budget, random):
            path.append(trial)
            trials.append(trial)
            yield min(trials, key=cost)
            if budget.over:
                return
            if len(path) > _PATIENCE:
                # What pairs gain only grows with the size.
                twin = trials[len(path) - 1]
                if twin.schedule == trial.schedule and trial.loss - twin.loss > _CLEAR_LEAD * abs(
                    blank - twin.loss
                ):
                    break
                # Give up if even as much progress again would not bring a new best.
                progress = cost(path[-1 - _PATIENCE]) - min(map(cost, path[-_PATIENCE:]))
                if progress <= 0 or cost(trial) - progress > min(map(cost, trials)):
                    break
        if budget.over:
            return


def _trials(
    folds: Sequence[Draft],
    labels: Loss,
    limits: CardLimits,
    budget: Budget,
    random: np.random.Generator,
) -> Iterator[_Size]:
    schedule = _schedule(labels)
    steps = [partial(Draft.grown, lines=lines, limits=limits) for lines in schedule]
    for step, grown in enumerate(in_rounds(steps, folds, budget, random), 1):
        scores = out_of_fold([draft.scores for draft in grown], [draft.loss for draft in grown])
        size = np.mean([draft.shape.lines for draft in grown])
        yield _Size(scores, labels.value(scores), float(size), schedule[:step], limits, grown[0])
        if size < schedule[step - 1] / 2:
            return
