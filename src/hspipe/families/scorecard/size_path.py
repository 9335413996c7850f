"""Choosing a scorecard's size, and whether it has two-column interactions, by cross-validation.

Each fold repeats every step that reads the labels: the boosted trees (the teacher) that give soft
targets, the choice of bins, and the points. So no out-of-fold score has seen its row's label.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import takewhile

import numpy as np

from hspipe.arrays import Bools, Floats, Ints
from hspipe.data.splits import weighted_sample
from hspipe.families.scorecard.binned import BinnedRows
from hspipe.families.scorecard.boosting import Fold, boosted_scores
from hspipe.families.scorecard.controls import Controls
from hspipe.families.scorecard.cutoffs import CutoffColumn, cutoff_columns
from hspipe.families.scorecard.logistic import Loss, out_of_fold, probabilities
from hspipe.families.scorecard.options import ScorecardOptions
from hspipe.families.scorecard.screening import doubtful_columns, has_effect
from hspipe.families.scorecard.shape import CardLimits
from hspipe.families.scorecard.stepwise import Draft
from hspipe.families.scorecard.tuning import TUNING
from hspipe.families.training_problem import TrainingProblem
from hspipe.search.budget import Budget


@dataclass(frozen=True)
class Learned:
    """A draft, on the rows that it was learned from: all of them, or a sample of a long table."""

    draft: Draft
    rows: Ints
    limits: CardLimits
    out_of_fold: Floats | None  # like the draft's scores, from drafts that never saw the row
    # With times, no fold tests the earliest rows, and `out_of_fold` has the draft's own scores.
    tested: Bools | None = None
    weights: Mapping[str, CutoffColumn] = field(default_factory=dict)  # they may move the cut-off


@dataclass(frozen=True)
class _Size:
    """One size of card, grown in every fold."""

    out_of_fold: Floats
    loss: float
    blended_loss: float
    lines: float
    schedule: Sequence[int]
    limits: CardLimits
    folds: Sequence[Draft]

    def has_no_pairs(self) -> bool:
        return not any(draft.shape.pairs for draft in self.folds)

    def penalty(self, explained: float) -> float:
        per_line = max(explained * TUNING.line_penalty, TUNING.min_line_penalty)
        penalty = per_line * min(self.lines, TUNING.page_lines)
        penalty *= min(len(self.out_of_fold), 2)  # a line for many classes is more to read
        if (overflow := self.schedule[-1] - TUNING.page_lines) > 0:
            penalty += explained * (TUNING.page_penalty + TUNING.overflow_penalty * overflow)
        return penalty


class SizePath:
    """Drafts of rising size, each grown from the last, as a regularization path is."""

    def __init__(
        self, problem: TrainingProblem, options: ScorecardOptions, random: np.random.Generator
    ) -> None:
        X, y, classes = problem.X, problem.y, problem.n_classes
        size = min(max(2 * TUNING.max_rows // classes, 25_000), TUNING.max_cells // X.shape[1])
        self.used, used_weights = weighted_sample(y, problem.sample_weight, size, random)
        sample = X if len(self.used) == len(X) else X[self.used]
        columns, self.limits = Controls(options, problem).bins(sample)
        self.rows, self.random = BinnedRows.of(columns, sample), random
        self.splitter = problem.splitter.on_rows(self.used)
        targets = y[self.used] == np.arange(classes == 2, classes)[:, None]
        self.labels = Loss(targets.astype(float), used_weights).smoothed(TUNING.label_smoothing)
        self.validation = self.labels  # once there are folds, only the rows that they test count
        self.blended = self.labels  # the same, with the teachers' targets mixed in
        self.weights, self.limits = cutoff_columns(problem, columns, self.limits)
        self.doubtful = doubtful_columns(problem, columns)
        most_lines = max(TUNING.max_entries // len(targets), 60)
        self.schedule = [lines for lines in TUNING.sizes if lines <= most_lines]

    def validated(self, budget: Budget) -> Learned:
        with budget.part(0.35):
            *folds, whole = self._blank_drafts(budget)
        seed = int(self.random.integers(2**63))
        paths: dict[CardLimits, list[Draft]] = defaultdict(lambda: [whole])

        def grown_like(size: _Size) -> Draft | None:
            """Take the folds' steps on all rows, each only once. None means that time ran out."""
            path = paths[size.limits]
            for lines in size.schedule[len(path) - 1 :]:
                if budget.over:
                    return None
                random = np.random.default_rng([seed, len(path)])
                path.append(path[-1].grown(lines, size.limits, random))
            return path[len(size.schedule)]

        with ThreadPoolExecutor(1) as beside, budget.part(0.75):
            for best in self._best_so_far(folds, budget):
                if budget.n_jobs > 1:  # growing it afterwards would leave the other cores idle
                    beside.submit(grown_like, best)
        draft = grown_like(best) or best.folds[0]  # which stands in if time runs out
        tested = self.validation.weights > 0
        # A fold has fewer rows than the card, so it does worse on new ones. With k folds, that is
        # one part in 2k - 1 of the gap between the loss on the card's own rows and out of fold.
        excess = (best.out_of_fold - draft.scores) * (1 - 1 / max(2 * len(folds) - 1, 3))
        unseen = draft.scores + tested * excess
        return Learned(draft, self.used, self.limits, unseen, tested, self.weights)

    def unvalidated(self, sizes: Sequence[int], budget: Budget) -> Iterator[Learned]:
        """Yield drafts of so many lines, which follow the labels as closely as they can."""
        draft = Draft.blank(self.rows.screened(self.labels), self.labels)
        limits = self.limits.as_asked()
        for lines in self.schedule:
            draft = draft.grown(lines, limits, self.random)
            if lines in sizes or budget.over:
                yield Learned(draft, self.used, limits, None, weights=self.weights)
            if lines >= max(sizes):
                return

    def compile(self) -> None:
        """Call every kernel once."""
        boosted_scores([(self.rows, self.labels)], self.labels, Budget(0, 1), self.random)
        Draft.blank(self.rows, self.labels).grown(2, self.limits, self.random)

    def _blank_drafts(self, budget: Budget) -> list[Draft]:
        """Return an empty draft for each fold and then for all rows, with its teacher's targets."""
        every, doubtful, labels, losses = self.rows, self.doubtful, self.labels, self._fold_losses()
        tested = np.any([loss.held_out for loss in losses], axis=0)
        self.validation = validation = replace(labels, weights=labels.weights * tested)
        if self.splitter.is_forward:  # no fold's teacher sees the latest rows, so one more does
            losses.append(labels)

        def boosted(own: BinnedRows) -> tuple[BinnedRows, list[Fold], list[Floats]]:
            folds = [(own.screened(loss), loss) for loss in losses]
            return own, folds, boosted_scores(folds, validation, budget, self.random)

        # Columns of many categories have to explain what a teacher without them leaves over.
        rows, folds, teachers = boosted(every.without(doubtful))
        derivatives = validation.derivatives(out_of_fold(teachers, losses))
        noise = [column for column in doubtful if not has_effect(every.codes[column], *derivatives)]
        if len(noise) < len(doubtful):
            rows, folds, teachers = boosted(every.without(noise))
        # Where the columns say much, the labels hold detail that the teacher has smoothed away.
        unseen, blank = out_of_fold(teachers, losses), validation.null_value()
        explained = max(blank - validation.value(unseen), 0)
        share = (explained / blank) ** 2
        # Held-out labels are too noisy to tell sizes apart. The targets of a teacher that has not
        # seen them are not, and they stand in as far as that teacher is better than chance.
        trust = (1 - share) * explained / (explained + TUNING.even_loss)
        blended = labels.targets + trust * (probabilities(unseen) - labels.targets)
        self.blended = replace(validation, targets=blended)
        if not self.splitter.is_forward:
            folds.append((rows.screened(labels), labels))
            teachers.append(np.mean(teachers, axis=0))
        targets = [soft + share * (labels.targets - soft) for soft in map(probabilities, teachers)]
        return [
            Draft.blank(own, replace(loss, targets=target))
            for (own, loss), target in zip(folds, targets, strict=True)
        ]

    def _fold_losses(self) -> list[Loss]:
        n_rows, labels = len(self.rows), self.labels
        is_large = n_rows * max(len(labels.targets), 2) > TUNING.small_table
        splits = self.splitter.folds(TUNING.folds[is_large], self.random)
        marks = ([np.bincount(rows, minlength=n_rows) > 0 for rows in split] for split in splits)
        return [Loss(labels.targets, labels.weights * train, test) for train, test in marks]

    def _best_so_far(self, folds: list[Draft], budget: Budget) -> Iterator[_Size]:
        """Try cards of rising size, with pairs and without. Yield the best by penalized loss.

        The blended loss chooses a size. Only the labels can speak for pairs, since a teacher's
        trees have interactions even where the data has none.
        """
        blank = self.validation.null_value()
        trials: list[_Size] = []

        def explained() -> float:
            return max(blank - min(other.loss for other in trials), 0.0)

        def cost(trial: _Size) -> float:
            return trial.blended_loss + trial.penalty(explained())

        def label_cost(trial: _Size) -> float:
            return trial.loss + trial.penalty(explained())

        for pairs in dict.fromkeys([self.limits.pairs, 0]):
            path = list(takewhile(_Size.has_no_pairs, trials))  # so far, the two paths are one
            if path and len(path) == len(trials):
                return
            rivals = [min(trials, key=cost)] if trials else []
            start, limits = path[-1].folds if path else folds, self.limits._replace(pairs=pairs)
            for trial in self._trials(start, len(path), limits, budget):
                path.append(trial)
                trials.append(trial)
                yield min([min(path, key=cost), *rivals], key=label_cost)
                if budget.over:
                    return
                if len(path) > TUNING.size_patience:
                    # What pairs gain only grows with the size.
                    twin = trials[len(path) - 1]
                    lead = TUNING.pair_lead * abs(blank - twin.loss)
                    if twin.schedule == trial.schedule and trial.loss - twin.loss > lead:
                        break
                    # Give up if even as much progress again would not bring a new best.
                    before, *lately = path[-1 - TUNING.size_patience :]
                    progress = cost(before) - min(map(cost, lately))
                    if progress <= 0 or cost(trial) - progress > min(map(cost, path)):
                        break
                    if any(label_cost(trial) - progress > label_cost(each) for each in rivals):
                        break
            if budget.over:
                return

    def _trials(
        self, folds: Sequence[Draft], taken: int, limits: CardLimits, budget: Budget
    ) -> Iterator[_Size]:
        """Yield the sizes that follow, for folds that have `taken` steps of the schedule."""
        schedule, labels = self.schedule, self.validation
        steps = [partial(Draft.grown, lines=lines, limits=limits) for lines in schedule[taken:]]
        for step, grown in enumerate(budget.in_rounds(steps, folds, self.random), taken + 1):
            scores = out_of_fold([draft.scores for draft in grown], [draft.loss for draft in grown])
            size = float(np.mean([draft.shape.lines for draft in grown]))
            losses = labels.value(scores), self.blended.value(scores)
            yield _Size(scores, *losses, size, schedule[:step], limits, grown)
            if size < schedule[step - 1] / 2:
                return
