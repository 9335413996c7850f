"""The one evaluation, of a file or of rows in memory. It keeps sums, and never all the rows."""

from __future__ import annotations

import pickle
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd
from scipy.special import log_softmax

from hspipe.arrays import Floats, Ints
from hspipe.classifiers.wrapping.stacking import StackedModel
from hspipe.data.reading.cells import counted, quoted
from hspipe.errors import InputError, require_number
from hspipe.evaluation.findings import Findings, GroupFindings
from hspipe.evaluation.performance import PerformanceTally
from hspipe.evaluation.result import Evaluation
from hspipe.evaluation.rows import (
    NO_LABEL,
    Batch,
    ClassCodes,
    GroupNames,
    ScoredRows,
    subject_hashes,
)
from hspipe.evaluation.stability import Baseline
from hspipe.evaluation.sums import KeyedSums
from hspipe.evaluation.timeline import Timeline, coarse_times
from hspipe.evaluation.verdicts import RequirementTally, needs_labels
from hspipe.fitting.model import FittedModel
from hspipe.rates.evidence import shares_of
from hspipe.rates.language import Grouping, grouping_columns, grouping_name
from hspipe.rates.specification import weight_names
from hspipe.rates.weights import read_weights

CONFIDENCE = 0.95
_SCORE_BINS, _SCORE_BINS_OF_A_PART = 200_000, 10_000
_IN_MEMORY = 1 << 26  # bytes of scored rows that wait for the periods; more wait on disk


class Evaluator:
    def __init__(
        self, model: FittedModel, has_labels: bool, by: Sequence[Grouping] = (),
        confidence: float = CONFIDENCE, missing: Sequence[str] = (),
    ) -> None:  # fmt: skip
        require_number("confidence", confidence, least=0.5, most=1 - 1e-9)
        self.model, self._confidence, self._has_labels = model, confidence, has_labels
        asked = [r for r in model.spec.requirements if has_labels or not needs_labels(r)]
        self._requirements = [RequirementTally(each, model) for each in asked]
        groupings = dict.fromkeys([*model.spec.requiring(asked).columns, *by])
        self._groups = {each: GroupNames(each, self._trained_groups(each)) for each in groupings}
        self._classes = ClassCodes(model.spec.labels, missing)
        self.group_columns = [name for each in groupings for name in grouping_columns(each)]
        rates = [model.spec.objective] * has_labels + [each.rate for each in asked]
        self.weight_columns = weight_names(rates)

    def run(self, batches: Iterable[Batch]) -> Evaluation:
        batches, model = iter(batches), self.model
        first = next(batches)
        check = model.table_check if isinstance(model, StackedModel) else model.feed_check
        self._baseline = Baseline(model, check, first.table)
        keys = first.subjects, first.times
        subject, time = (None if each is None else each.name for each in keys)
        has_subjects, has_times = (each is not None for each in keys)
        batches = chain([first], batches)
        del first, keys
        if has_times:
            result = self._by_period(batches, time)
        else:
            scored = map(self._scored, batches)
            result = self._counted(((r, np.zeros((2, len(r)), int)) for r in scored), None)
        subject, time = (None if name is None else str(name) for name in (subject, time))
        notes = tuple(self._notes(result, has_subjects))
        return replace(result, subject_column=subject, time_column=time, notes=notes)

    def _by_period(self, batches: Iterable[Batch], name: object) -> Evaluation:
        """The periods are known only after the last row."""
        with tempfile.SpooledTemporaryFile(_IN_MEMORY) as waiting:
            counts = []
            for batch in batches:
                assert batch.times is not None
                times = coarse_times(batch.times)
                counts.append(times.value_counts(sort=False, dropna=False))
                pickle.dump((self._scored(batch), times), waiting)
            timeline = Timeline(counts, name)
            waiting.seek(0)
            again = (pickle.load(waiting) for _ in counts)
            return self._counted(((rows, timeline.places(at)) for rows, at in again), timeline)

    def _scored(self, batch: Batch) -> ScoredRows:
        model, count = self.model, len(batch.features)
        predicted = model.decide(batch.features)[0] % (len(model.classes) + 1)
        logs = _log_probabilities(model, batch)
        weights = {
            name: read_weights(batch.columns[name], f"The weight column {name!r}")
            for name in self.weight_columns
        }
        weight = np.ones(count)
        if batch.sample_weight is not None:
            weight = read_weights(batch.sample_weight, "The sample weight")
        own = weights.get(model.spec.objective.weight or "")
        is_given_twice = own is not None and np.allclose(own, weight, 1e-6, 0)
        labels = batch.labels
        return ScoredRows(
            truth=np.full(count, NO_LABEL) if labels is None else self._classes.of(labels),
            predicted=predicted,
            log_odds=_log_odds(logs),
            weight=weight,
            objective_weight=weight if own is None or is_given_twice else own * weight,
            weights=weights,
            groups={by: names.of(batch.columns) for by, names in self._groups.items()},
            bins=self._baseline.bins(batch.table, np.exp(logs), predicted),
            subjects=None if batch.subjects is None else subject_hashes(batch.subjects),
        )

    def _counted(
        self, batches: Iterable[tuple[ScoredRows, Ints]], timeline: Timeline | None
    ) -> Evaluation:
        model, names = self.model, timeline.periods if timeline else []
        whole = _Part(model, self._baseline, _SCORE_BINS)
        periods = [_Part(model, self._baseline, _SCORE_BINS_OF_A_PART) for _ in names]
        groups: dict[tuple[Grouping, int], PerformanceTally] = defaultdict(
            lambda: PerformanceTally(model, _SCORE_BINS_OF_A_PART)
        )
        for rows, (period, step) in batches:
            whole.add(rows)
            for tally in self._requirements:
                tally.add(rows, period, step)
            for at, part in _parts(rows, period) if timeline else ():
                periods[at].add(part)
            for by, codes in rows.groups.items():
                for at, part in _parts(rows, codes):
                    groups[by, at].add(part)
        found = list(map(_Part.findings, [whole, *periods], ["all rows", *names]))
        for tally in self._requirements:
            grouping = tally.requirement.rate.by
            named = [None] if grouping is None else self._groups[grouping].names
            risk = (1 - self._confidence) / len(self._requirements)
            results = tally.results(named, timeline, risk)
            pairs = zip(found, results, strict=True)
            found = [replace(f, requirements=(*f.requirements, *own)) for f, own in pairs]

        def of_groups(own: GroupNames) -> GroupFindings:
            seen = sorted((n, at) for at, n in enumerate(own.names) if (own.by, at) in groups)
            each = (
                Findings(name=n, subjects=None, **groups[own.by, at].figures()) for n, at in seen
            )
            return GroupFindings(grouping_name(own.by), tuple(each))

        return Evaluation(
            **vars(replace(found[0], trade_offs=whole.performance.trade_offs())),
            confidence=self._confidence,
            objective_name=repr(model.spec.objective),
            focus=model.spec.labels[model.focus],
            periods=tuple(found[1:]),
            groups=tuple(map(of_groups, self._groups.values())),
            subject_column=None,
            time_column=None,
            notes=(),
        )

    def _trained_groups(self, by: Grouping) -> list[str]:
        checks = (check for check in self.model.training.floors if check.by == by)
        return sorted(
            {share.group for check in checks for share in shares_of(check) if share.group}
        )

    def _notes(self, result: Evaluation, has_subjects: bool) -> Iterator[str]:
        model, others = self.model, self._classes.others
        if others and not any(each.support for each in result.classes):
            raise InputError(
                f"No label is one of the model's classes, {quoted(model.spec.labels)}. They are"
                f" {quoted(others)}."
            )
        if others:
            rows = result.labelled - sum(each.support for each in result.classes)
            yield (
                f"The model has no class {quoted(others)}, so it misses {counted(rows, 'row')}. If"
                " that means an outcome which is not known yet, leave the label empty."
            )
        if not self._has_labels:
            yield "Without labels, only stability and bounds on a selection rate can be checked."
        elif waiting := result.rows - result.labelled:
            yield (
                f"No label in {counted(waiting, 'row')}, which count only for stability and"
                " selection rates. If some outcomes arrive sooner than others, the rest are biased."
            )
        for own in (each for each in self._groups.values() if each.strays):
            yield f"No group by {grouping_name(own.by)!r} in {counted(own.strays, 'row')}."
        if model.subject_column and not has_subjects:
            yield (
                f"Training had subjects in {model.subject_column!r}, but these rows are taken as"
                " independent. If they are not, the intervals are too narrow."
            )
        yield from _unknowns(model)


class _Part:
    """The sums of all rows, or of one period's."""

    def __init__(self, model: FittedModel, baseline: Baseline, score_bins: int) -> None:
        self.performance, self._baseline = PerformanceTally(model, score_bins), baseline
        self._counts = [np.zeros(len(each.bins), np.int64) for each in baseline.distributions]
        self._subjects = KeyedSums(1, 0)

    def add(self, rows: ScoredRows) -> None:
        self.performance.add(rows)
        for counts, more in zip(self._counts, self._baseline.counts(rows.bins), strict=True):
            counts += more
        if rows.subjects is not None:
            self._subjects.add([rows.subjects], [])

    def findings(self, name: str) -> Findings:
        figures, subjects = self.performance.figures(), self._subjects.table()[0].shape[1]
        stability = self._baseline.compared(self._counts, subjects / figures["rows"] or 1.0)
        return Findings(name=name, subjects=subjects or None, stability=stability, **figures)


def _parts(rows: ScoredRows, codes: Ints) -> Iterator[tuple[int, ScoredRows]]:
    for code, positions in pd.Series(codes).groupby(codes).indices.items():
        if (at := int(str(code))) >= 0:
            yield at, rows.part(np.asarray(positions))


def _log_probabilities(model: FittedModel, batch: Batch) -> Floats:
    """A model that has no probabilities gives its scores, which rank the rows as well."""
    if isinstance(model, StackedModel):
        return np.log(np.maximum(model.estimated_probabilities(batch.table), 1e-300))
    if model.calibration is not None:
        return model.log_probabilities(batch.features)
    scores = model.rule.evidence(model.parted(batch.features)[0], len(model.classes))
    return np.asarray(log_softmax(scores, axis=1))


def _log_odds(logs: Floats) -> Floats:
    if logs.shape[1] == 2:
        return logs - logs[:, ::-1]
    return np.asarray(logs - np.log(np.maximum(-np.expm1(logs), 1e-300)))


def _unknowns(model: FittedModel) -> Iterator[str]:
    if model.retunes:
        yield "The model was retuned, so a requirement's training value is of the retuning rows."
    if model.edited or any(each.earlier.edited for each in model.retunes):
        yield (
            "The rule in this model's file was edited after the fit, so it has no probabilities."
            " Its calibration and the stability of its score are not known."
        )
    elif model.score_profile is None:
        yield (
            "This model's file is from an older hspipe, which kept no probabilities and no"
            " distribution of the score. So its calibration and the stability of its score are not"
            " known, and its AUC is that of its raw scores."
        )
    if isinstance(model, StackedModel):
        if model.table_check is None:
            yield "The training rows were no table, so the stability of their columns is not known."
    elif model.profile is None:
        yield (
            "The file has no distribution of the training columns, so their stability is not known."
            " Fit the model again to get it."
        )
