"""Comparing a learner's candidates on held-out rows, which is what `norm_bound="auto"` does.

The margin is fixed, so a lower norm bound asks for a wider gap between classes, and overfits less.
On small or noisy tables that is not enough, so a learner also offers smaller or smoother models.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, product, takewhile
from typing import NamedTuple

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.data.splits import Split
from hspipe.families.calibrating import shrinkage_of_folds
from hspipe.families.learner import Candidate, ProcedureSettings
from hspipe.families.rule import Rule
from hspipe.families.training_problem import TrainingProblem
from hspipe.fitting.optimism import Optimism, chance_gaps
from hspipe.search.budget import Budget
from hspipe.thresholds.offsets import Scored, placed_offsets

_MIN_ROWS, _MIN_CLASS_ROWS = 40, 8
_FOLDS = 4
_MAX_CELLS = 150_000
_RARE_ROWS = 400  # more rows are taken, up to a limit, until the rarest needed class has so many
_REPAIR = 3.0  # the right predictions that it costs to make up for one row of violation
_NEARBY = (-0.15, -0.07, 0.0, 0.07, 0.15)  # moves of a bound, as shares of the way to 0 or 1


class Trial(NamedTuple):
    """One fit on one fold: its counts on its own rows, and how it does on those held out."""

    inside: Ints
    outside: Ints
    totals: Floats  # of the conditions, for each held-out row
    merit: float
    penalty: float  # what it loses by its size, and by missing the conditions on its own rows
    scores: Floats  # of the held-out rows, in units of a typical lead
    rule: Rule


class Choice(NamedTuple):
    candidate: Candidate
    optimism: Optimism
    reached: float  # its objective or accuracy on held-out rows
    at_bounds: float  # the same, less what it costs to meet the bounds there


def can_validate(problem: TrainingProblem) -> bool:
    """Whether there are enough rows, and enough of any one class that the objective is about."""
    label, labels = problem.spec.objective.label, problem.spec.labels
    scarce = label is not None and np.sum(problem.y == labels.index(label)) < _MIN_CLASS_ROWS
    return len(problem.y) >= _MIN_ROWS and not scarce


class CrossValidation:
    def __init__(
        self, problem: TrainingProblem, settings: ProcedureSettings, work: float, budget: Budget,
        random: np.random.Generator,
    ) -> None:  # fmt: skip
        """`work` is the rows, summed over the folds, that the fits of one candidate may take."""
        self.settings, self.budget, self.random = settings, budget, random
        self.all_rows = len(problem.y)
        most = max(min(_MAX_CELLS // problem.X.shape[1], settings.validation_rows), 1000)
        rarest = np.bincount(problem.y, minlength=problem.n_classes)[problem.spec.needed_classes]
        wanted = _RARE_ROWS * len(problem.y) // max(rarest.min(initial=len(problem.y)), 1)
        self.problem = problem.sampled(max(most, min(wanted, 4 * most)), random)
        self.folds = _folds(self.problem, work, random)
        # Chance alone opens a gap between small groups, which only a useless model would avoid.
        leeway = [-each for each in chance_gaps(self.problem.rates)]
        self.tolerant = self.problem.spec.tightened(leeway)

    def trials(
        self, candidates: Sequence[Candidate], tightening: Sequence[float], folds: int
    ) -> list[tuple[Trial, ...]]:
        """Fit each candidate on so many folds, with tightened bounds. Return each one's trials.

        If time runs out, only the first folds count, as far as they are complete.
        """
        # A fold's smooth fits are one job, since side by side they would contend for the GIL.
        smooth = [at for at, candidate in enumerate(candidates) if candidate.final]
        searches = [[at] for at, candidate in enumerate(candidates) if not candidate.final]
        batches = [smooth, *searches] if smooth else searches
        numbers = range(min(folds, len(self.folds)))
        found: list[dict[int, Trial]] = [{} for _ in numbers]

        def job(item: tuple[int, list[int]], stream: np.random.Generator) -> None:
            fold, batch = item
            for at in batch:
                trial = self._trial(candidates[at], tightening, fold, stream)
                if self.budget.over:
                    return
                found[fold][at] = trial

        self.budget.run(job, list(product(numbers, batches)), self.random)
        complete = list(takewhile(lambda trials: len(trials) == len(candidates), found))
        return list(zip(*([own[at] for at in sorted(own)] for own in complete), strict=True))

    def _trial(
        self, candidate: Candidate, tightening: Sequence[float], fold: int,
        random: np.random.Generator,
    ) -> Trial:  # fmt: skip
        problem = self.problem
        inside, outside = map(problem.on_rows, self.folds[fold])
        bound, cautious = candidate.bound * problem.margin, not problem.spec.counts_margin
        aim = replace(inside.tightened(tightening), norm_bound=bound, cautious=cautious)
        rule = candidate.fits[fold % len(candidate.fits)](aim, self.budget, random)
        (predicted, margin), decided = rule.decide(inside.X), rule.decide(outside.X)
        own, new = inside.rates.counts(predicted), outside.rates.counts(decided[0])
        seen = outside.judge(rule, decided)
        value = seen.tiebreak if problem.spec.counts_margin else seen.objective
        merit = value / (problem.gain_unit * len(problem.y))
        penalty = _REPAIR * aim.rates.violation(own) / len(inside.y)
        penalty += self.settings.size_penalty * rule.size / len(problem.y)
        scores = rule.scores(outside.X, problem.n_classes) / (np.median(margin) or 1.0)
        totals = outside.rates.with_spec(self.tolerant).totals(new) / len(outside.y)
        return Trial(own, new, totals, merit, penalty, scores, rule)

    def choose(self, candidates: list[Candidate], tightening: Sequence[float]) -> list[Choice]:
        """Return the best candidate on held-out rows, and then the best search if that is none.

        The list is empty if time ran out first.
        """
        trials = self.trials(candidates, tightening, len(self.folds))
        if not trials:
            return []
        table = np.array([self._net_merits(each) for each in trials]).T  # (folds, candidates)
        # A whole search overfits more than these quick fits, so a closer fit has to win clearly.
        means = table.mean(axis=0)
        deficits = table[:, [means.argmax()]] - table
        errors = deficits.std(axis=0) / np.sqrt(len(table))
        plausible = np.flatnonzero(deficits.mean(axis=0) <= self.settings.standard_errors * errors)
        smooth = [i for i in plausible if candidates[i].final]
        chosen = max(smooth, key=lambda i: means[i]) if smooth else plausible[0]
        searches = [i for i, candidate in enumerate(candidates) if not candidate.final]
        rivals = [max(searches, key=lambda i: means[i])] if smooth and searches else []
        return [self._choice(candidates[i], trials[i], means[i]) for i in (chosen, *rivals)]

    def tried(self, candidate: Candidate, tightening: Sequence[float]) -> Choice | None:
        """Validate one candidate. Return None if time runs out before one fold is done."""
        if not (trials := self.trials([candidate], tightening, _FOLDS)):
            return None
        return self._choice(candidate, trials[0], self._net_merits(trials[0]).mean())

    def _choice(self, candidate: Candidate, trials: Sequence[Trial], net_merit: float) -> Choice:
        unit = self.problem.gain_unit * len(self.problem.y)
        reached = float(np.mean([trial.merit for trial in trials]))
        return Choice(candidate, self._optimism(trials), unit * reached, unit * net_merit)

    def _net_merits(self, trials: Sequence[Trial]) -> Floats:
        """Estimate each fold's merit for a fit that meets the bounds on new rows.

        A tree's scores may rank its rows so poorly that offsets give up most of a class for a
        near miss. Tightening and fitting again costs less, so a tree may be charged for that.
        """
        merits = _merits(trials)
        if not self.problem.spec.counts_margin:
            shifted = self._rethresholded(trials)
            merits = max(shifted, merits, key=sum) if trials[0].rule.n_leaves else shifted
        return np.subtract(merits, [trial.penalty for trial in trials])

    def _rethresholded(self, trials: Sequence[Trial]) -> list[float]:
        """Return each fold's objective once offsets make the folds together meet the bounds.

        The objective at one bound is a noisy figure, so it is averaged over bounds nearby.
        """
        problem, folds = self.problem, [split.test for split in self.folds[: len(trials)]]
        rates = problem.rates.on_rows(np.concatenate(folds))
        scores = np.vstack([trial.scores for trial in trials])
        bounds = np.array([float(each.bound) for each in problem.spec.requirements])
        parts, merits = np.cumsum([len(rows) for rows in folds])[:-1], np.zeros(len(folds))
        for share in _NEARBY if len(bounds) else [0.0]:
            moves = list(share * np.minimum(bounds, 1 - bounds))
            near = rates.with_spec(self.tolerant.tightened(moves))
            predicted = (scores + placed_offsets([Scored(near, scores)], passes=3)).argmax(axis=1)
            merits -= _REPAIR * near.violation(near.counts(predicted)) / len(predicted)
            for at, (rows, own) in enumerate(zip(folds, np.split(predicted, parts), strict=True)):
                part = problem.rates.on_rows(rows)
                value = problem.spec.sense * part.value(part.counts(own, part.weight))
                merits[at] += value / (problem.gain_unit * len(problem.y))
        return list(merits / (len(_NEARBY) if len(bounds) else 1))

    def _optimism(self, trials: Sequence[Trial]) -> Optimism:
        inside, outside = np.sum([(t.inside, t.outside) for t in trials], axis=0)
        optimism = Optimism.of(self.problem.rates, inside, outside, self.settings.caution)
        fits = zip(self.folds, (trial.rule for trial in trials), strict=False)
        return replace(optimism, shrinkage=shrinkage_of_folds(self.problem, fits, self.all_rows))


def _merits(trials: Sequence[Trial]) -> list[float]:
    """Charge a candidate for the conditions that its folds miss, taken together."""
    if len({len(trial.totals) for trial in trials}) > 1:  # some fold lacks a small group
        return [t.merit + _REPAIR * np.minimum(t.totals, 0).sum() for t in trials]
    missed = np.sum([trial.totals for trial in trials], axis=0) < 0
    return [trial.merit + _REPAIR * float(trial.totals @ missed) for trial in trials]


def _folds(problem: TrainingProblem, work: float, random: np.random.Generator) -> list[Split]:
    """Small tables give noisy estimates and cheap fits, so they get more folds."""
    spec, n_rows = problem.spec, len(problem.y)
    count = int(np.clip(round(work / (n_rows + 300)), 2, 12))
    count = min(count, n_rows // 30) if spec.counts_margin else count // _FOLDS * _FOLDS
    count = max(count, _FOLDS if spec.requirements or not spec.counts_margin else 2)
    count += count % 2  # an odd one would leave a core idle
    if problem.splitter.is_forward:  # a repeat would be the same, and the latest folds say most
        return problem.splitter.folds(_FOLDS, random)[::-1][:count]
    repeats = [problem.splitter.folds(_FOLDS, random) for _ in range(0, count, _FOLDS)]
    return list(chain(*repeats))[:count]
