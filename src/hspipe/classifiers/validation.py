"""What `norm_bound="auto"` does: choosing on held-out rows how closely to fit, and with what room.

The margin is fixed, so a lower bound asks for a wider gap between classes, and overfits less. On
small or noisy tables that is not enough, so a family may also offer smaller or smoother models.
A rule that is fitted to a bound flatters itself, so training aims inside the bound, by as much as
the out-of-fold predictions fall behind.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product, takewhile
from typing import NamedTuple

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.families.family import Capacity, Pace, QuickFit
from hspipe.families.goal import Goal
from hspipe.rates.assessment import FloorCheck
from hspipe.rates.ledger import Ledger
from hspipe.rates.offsets import Scored, placed_offsets
from hspipe.search.budget import Budget

_MIN_ROWS, _MIN_CLASS_ROWS = 40, 8
_FOLDS = 4
_MAX_CELLS = 150_000
_RARE_ROWS = 400  # more rows are taken, up to a limit, until the rarest needed class has so many
_REPAIR = 3.0  # the right predictions that it costs to make up for one row of violation
_USUAL_VARIANCE = 0.2  # of one row's part in a rate
_NEARBY = (-0.15, -0.07, 0.0, 0.07, 0.15)  # moves of a bound, as shares of the way to 0 or 1
_FULL_FLATTERY = 1 - 1 / _FOLDS  # all the rows flatter a fit less than a fold's do


class Trial(NamedTuple):
    """One fit on one fold: its counts on its own rows, and how it does on those held out."""

    inside: Ints
    outside: Ints
    totals: Floats  # of the conditions, for each held-out row
    merit: float
    strain: float  # what it loses by its size, and by missing the conditions on its own rows
    scores: Floats  # of the held-out rows, in units of a typical lead


@dataclass(frozen=True)
class Lag:
    """How out-of-fold predictions stand to each requirement."""

    optimism: Floats  # by how much a fit's own rows flatter it
    caution: Floats
    missed: list[FloorCheck]
    beyond: list[FloorCheck]  # missed by more than any room makes up for


def can_validate(goal: Goal) -> bool:
    """Whether there are enough rows, and enough of any one class that the objective is about."""
    label, labels = goal.ask.objective.label, goal.ask.labels
    scarce = label is not None and np.sum(goal.y == labels.index(label)) < _MIN_CLASS_ROWS
    return len(goal.y) >= _MIN_ROWS and not scarce


class Validation:
    def __init__(
        self, goal: Goal, pace: Pace, work: float, budget: Budget, random: np.random.Generator
    ) -> None:
        """`work` is the rows, summed over the folds, that the fits of one option may take."""
        self.pace, self.budget, self.random = pace, budget, random
        most = max(min(_MAX_CELLS // goal.X.shape[1], pace.validation_rows), 1000)
        rarest = np.bincount(goal.y, minlength=goal.n_classes)[goal.ask.needed_classes]
        wanted = _RARE_ROWS * len(goal.y) // max(rarest.min(initial=len(goal.y)), 1)
        self.goal = goal.sampled(max(most, min(wanted, 4 * most)), random)
        self.folds = _folds(self.goal, work, random)
        # Chance alone opens a gap between small groups, which only a useless model would avoid.
        self.chance = _chance_gaps(self.goal.ledger)
        self.tolerant = self.goal.ask.with_room([-each for each in self.chance])

    def trials(
        self, options: Sequence[Capacity], room: Sequence[float], folds: int
    ) -> list[tuple[Trial, ...]]:
        """Fit each option on so many folds, with this room. Return each option's trials.

        If time runs out, only the first folds count, as far as they are complete.
        """
        # A fold's smooth fits are one job, since side by side they would contend for the GIL.
        smooth = [at for at, option in enumerate(options) if option.smooth]
        batches = [smooth] * bool(smooth) + [[at] for at in range(len(options)) if at not in smooth]
        numbers = range(min(folds, len(self.folds)))
        found: list[dict[int, Trial]] = [{} for _ in numbers]

        def job(item: tuple[int, list[int]], stream: np.random.Generator) -> None:
            fold, batch = item
            for at in batch:
                trial = self._trial(options[at], room, fold, stream)
                if self.budget.over:
                    return
                found[fold][at] = trial

        self.budget.run(job, list(product(numbers, batches)), self.random)
        complete = list(takewhile(lambda trials: len(trials) == len(options), found))
        return [tuple(trials[at] for trials in complete) for at in range(len(options)) if complete]

    def _trial(
        self, capacity: Capacity, room: Sequence[float], fold: int, random: np.random.Generator
    ) -> Trial:
        goal, rows = self.goal, self.folds[fold]
        inside, outside = goal.on_rows(np.delete(np.arange(len(goal.y)), rows)), goal.on_rows(rows)
        aim = capacity.applied(inside.asking(goal.ask.with_room(room)))
        rule = capacity.fits[fold % len(capacity.fits)](aim, self.budget, random)
        (predicted, margin), decided = rule.decide(inside.X), rule.decide(outside.X)
        own, new = inside.ledger.counts(predicted), outside.ledger.counts(decided[0])
        merit = outside.judge(rule, decided).tiebreak / (goal.gain_unit * len(goal.y))
        strain = _REPAIR * aim.ledger.violation(own) / len(inside.y)
        strain += self.pace.weight_price * rule.size / len(goal.y)
        scores = rule.scores(outside.X, goal.n_classes) / (np.median(margin) or 1.0)
        totals = outside.ledger.asking(self.tolerant).totals(new) / len(rows)
        return Trial(own, new, totals, merit, strain, scores)

    def choose(self, options: list[Capacity], room: Sequence[float]) -> tuple[Capacity, Lag] | None:
        """Return the option that does best on held-out rows; None if time ran out first."""
        trials = self.trials(options, room, len(self.folds))
        if not trials:
            return None
        merits = _merits if self.goal.ask.counts_margin else self._rethresholded
        table = np.array([np.subtract(merits(each), [t.strain for t in each]) for each in trials]).T
        # A whole search overfits more than these quick fits, so a closer fit has to win clearly.
        means = table.mean(axis=0)
        lags = table[:, [means.argmax()]] - table
        errors = lags.std(axis=0) / np.sqrt(len(table))
        plausible = np.flatnonzero(lags.mean(axis=0) <= self.pace.doubt * errors)
        smooth = [i for i in plausible if options[i].smooth]
        chosen = max(smooth, key=lambda i: means[i]) if smooth else plausible[0]
        return options[chosen], self.lag(trials[chosen])

    def _rethresholded(self, trials: Sequence[Trial]) -> list[float]:
        """Return each fold's objective once offsets make the folds together meet the bounds.

        The objective at one bound is a noisy figure, so it is averaged over bounds nearby.
        """
        goal, folds = self.goal, self.folds[: len(trials)]
        ledger, scores = (
            goal.ledger.on_rows(np.concatenate(folds)),
            np.vstack([t.scores for t in trials]),
        )
        bounds = np.array([float(each.bound) for each in goal.ask.requirements])
        parts, merits = np.cumsum([len(rows) for rows in folds])[:-1], np.zeros(len(folds))
        for share in _NEARBY if len(bounds) else [0.0]:
            near = ledger.asking(
                self.tolerant.with_room(list(share * np.minimum(bounds, 1 - bounds)))
            )
            predicted = (scores + placed_offsets([Scored(near, scores)], passes=3)).argmax(axis=1)
            merits -= _REPAIR * near.violation(near.counts(predicted)) / len(predicted)
            for at, (rows, own) in enumerate(zip(folds, np.split(predicted, parts), strict=True)):
                part = goal.ledger.on_rows(rows)
                value = goal.ask.sense * part.value(part.counts(own, part.weight))
                merits[at] += value / (goal.gain_unit * len(goal.y))
        return list(merits / (len(_NEARBY) if len(bounds) else 1))

    def check(self, capacity: Capacity, fit: QuickFit, room: Sequence[float]) -> Lag | None:
        trials = self.trials([replace(capacity, fits=(fit,))], room, _FOLDS)
        return self.lag(trials[0]) if trials else None

    def lag(self, trials: Sequence[Trial]) -> Lag:
        ledger = self.goal.ledger
        inside, outside = sum(t.inside for t in trials), sum(t.outside for t in trials)
        assert not isinstance(inside, int)
        assert not isinstance(outside, int)
        optimism, caution, missed, beyond = [], [], [], []
        for each, chance in zip(ledger.ask.requirements, self.chance, strict=True):
            own, new = (ledger.worst(counts, each) for counts in (inside, outside))
            flattery = (
                0.0 if None in (own.value, new.value) else max(own.slack - new.slack - chance, 0.0)
            )
            bound = new.floor
            rows = max(new.total * ledger.sizes.sum() / outside.sum(), 1)
            noise = 0.0 if each.rate.gap else np.sqrt(bound * (1 - bound) / rows)
            # No bound moves more than part of the way to its end, which few models could keep.
            most = 0.6 * (bound if each.cap else 1 - bound) * each.promised
            optimism.append(min(_FULL_FLATTERY * flattery, most))
            caution.append(min(self.pace.caution * noise, most - optimism[-1]))
            missed += [new] * (each.promised and not new.met)
            beyond += [new] * (each.promised and not new.met and flattery > most)
        return Lag(np.array(optimism), np.array(caution), missed, beyond)


def _merits(trials: Sequence[Trial]) -> list[float]:
    """Charge an option for the conditions that its folds miss, taken together."""
    if len({len(trial.totals) for trial in trials}) > 1:  # some fold lacks a small group
        return [t.merit + _REPAIR * np.minimum(t.totals, 0).sum() for t in trials]
    missed = np.sum([trial.totals for trial in trials], axis=0) < 0
    return [trial.merit + _REPAIR * float(trial.totals @ missed) for trial in trials]


def _chance_gaps(ledger: Ledger) -> list[float]:
    """Return, for each gap, the standard error between its two smallest groups; otherwise 0."""
    counts = ledger.counts(ledger.y)
    spreads = (ledger.checks(counts, each)[0].spread or () for each in ledger.ask.requirements)
    sizes = (sorted(share.total for share in spread)[:2] for spread in spreads)
    return [float(np.sqrt(sum(_USUAL_VARIANCE / size for size in each))) for each in sizes]


def _folds(goal: Goal, work: float, random: np.random.Generator) -> list[Ints]:
    """Small tables give noisy estimates and cheap fits, so they get more folds."""
    least = _FOLDS if goal.ask.requirements or not goal.ask.counts_margin else 2
    count = int(np.clip(round(work / (len(goal.y) + 300)), 2, 12))
    count = max(
        min(count, len(goal.y) // 30) if goal.ask.counts_margin else count // _FOLDS * _FOLDS, least
    )
    count += count % 2  # an odd one would leave a core idle
    folds: list[Ints] = []
    while len(folds) < count:
        shuffled = random.permutation(len(goal.y))
        by_kind = shuffled[np.argsort(goal.ledger.kinds.of_row[shuffled], kind="stable")]
        folds += [by_kind[fold::_FOLDS] for fold in range(_FOLDS)]
    return folds[:count]
