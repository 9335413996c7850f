"""How well a model does on labelled rows: its counts, its ranking and its calibration."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import expit

from hspipe.arrays import Bools, Floats
from hspipe.evaluation.findings import CalibrationBin, ClassCalibration, CutOff, TradeOff
from hspipe.evaluation.rows import NO_LABEL, OTHER_CLASS, ScoredRows
from hspipe.fitting.model import FittedModel
from hspipe.rates.assessment import ClassCounts
from hspipe.rates.constraints import RateConstraints
from hspipe.rates.ranking import Ranking

_FINEST = 2.0**-32  # scores that differ by less are ties
_CUT_OFFS = 100


class ScoreHistogram:
    """The weight of one class, and of the rest, at each score. Bins widen once there are `most`."""

    def __init__(self, most: int) -> None:
        self._most, self._shift = most, 0
        self._keys, self._sums = np.zeros(0, np.int64), np.zeros((2, 0))

    def add(self, scores: Floats, is_own: Bools, weight: Floats) -> None:
        new = np.floor(np.clip(scores, -1e9, 1e9) / _FINEST).astype(np.int64) >> self._shift
        keys, places = np.unique(np.append(self._keys, new), return_inverse=True)
        while np.count_nonzero(np.diff(keys)) >= self._most:
            keys, self._shift = keys >> 1, self._shift + 1
        self._keys, merged = np.unique(keys, return_inverse=True)
        sums = np.hstack([self._sums, [weight * ~is_own, weight * is_own]])
        self._sums = np.array([np.bincount(merged[places], each) for each in sums], float)

    @property
    def ranking(self) -> Ranking | None:
        ranks = np.tile(np.arange(len(self._keys), dtype=float), 2)
        y = np.repeat([0, 1], len(self._keys))
        return Ranking.of(np.column_stack([0 * ranks, ranks]), y, self._sums.ravel())

    def cut_offs(self, are_log_odds: bool) -> tuple[CutOff, ...]:
        """Take thresholds at even steps of the selection rate, and of the recall."""
        rest, own = self._sums[:, ::-1].cumsum(axis=1)
        steps = np.arange(1, _CUT_OFFS + 1) / _CUT_OFFS
        at = np.unique([each.searchsorted(steps * each[-1]) for each in (rest + own, own)])
        scores = (self._keys[::-1][at] << self._shift) * _FINEST
        chosen, thresholds = (rest + own)[at], expit(scores) if are_log_odds else scores
        rates = chosen / (rest + own)[-1], own[at] / chosen, own[at] / own[-1], rest[at] / rest[-1]
        return tuple(map(CutOff, *(each.tolist() for each in (thresholds, *rates))))


class PerformanceTally:
    def __init__(self, model: FittedModel, most_bins: int) -> None:
        self._spec, count = model.spec, len(model.classes)
        self._abstain = model.decision.abstain
        self._edges = [np.array(each.edges) for each in model.score_profile or ()]
        self.predictions = np.zeros(count + 1, np.int64)
        # Rows, their weight and their weight in the objective. The first true class is any other.
        self._confusion = np.zeros((3, count + 1, count + 1))
        self._scores = [ScoreHistogram(max(most_bins // count, 1000)) for _ in range(count)]
        self._bins = [np.zeros((5, len(edges) + 1)) for edges in self._edges]

    def add(self, rows: ScoredRows) -> None:
        width = len(self.predictions)
        self.predictions += np.bincount(rows.predicted, minlength=width)
        if not (known := rows.truth != NO_LABEL).any():
            return
        truth, weight, log_odds = rows.truth[known], rows.weight[known], rows.log_odds[known]
        cells = (truth - OTHER_CLASS) * width + rows.predicted[known]
        for at, each in enumerate([None, weight, rows.objective_weight[known]]):
            self._confusion[at] += np.bincount(cells, each, width**2).reshape(width, width)
        for code, histogram in enumerate(self._scores):
            histogram.add(log_odds[:, code], truth == code, weight)
        for code, (edges, sums) in enumerate(zip(self._edges, self._bins, strict=True)):
            probability, is_own = expit(log_odds[:, code]), truth == code
            bins, errors = edges.searchsorted(probability), (probability - is_own) ** 2
            added = [None, weight, weight * probability, weight * is_own, weight * errors]
            sums += [np.bincount(bins, each, len(edges) + 1) for each in added]

    def figures(self) -> dict[str, Any]:
        """Return the fields of `Findings` that need no comparison with a bound or with training."""
        rows, weights, _ = self._confusion
        labels, labelled = self._spec.labels, int(rows.sum())
        outcomes = labels if self._abstain in (None, *labels) else (*labels, self._abstain)
        counts = (rows[1:].sum(axis=1), rows.sum(axis=0), rows[1:].diagonal())
        classes = map(ClassCounts, labels, *(each.astype(int).tolist() for each in counts))
        rankings = [(own.auc, own.ks) for each in self._scores if (own := each.ranking)]
        total = float(weights.sum())
        return {
            "rows": int(self.predictions.sum()),
            "labelled": labelled,
            "predictions": tuple(zip(outcomes, self.predictions.tolist(), strict=False)),
            "classes": tuple(classes) if labelled else (),
            "accuracy": float(weights[1:].trace()) / total if total else None,
            "objective": self._objective(),
            "ranking": Ranking(*np.mean(rankings, axis=0).tolist()) if rankings else None,
            "calibration": tuple(map(self._calibration, range(len(self._bins)))) if total else (),
        }

    def trade_offs(self) -> tuple[TradeOff, ...]:
        return tuple(
            TradeOff(label, ranking.auc, histogram.cut_offs(bool(self._edges)))
            for label, histogram in zip(self._spec.labels, self._scores, strict=True)
            if (ranking := histogram.ranking)
        )

    def _objective(self) -> float | None:
        if not (masses := self._confusion[2]).any():
            return None
        spec = replace(self._spec, objective=replace(self._spec.objective, weight=None))
        one_of_each = RateConstraints.plain(spec, np.arange(len(masses)) + OTHER_CLASS)
        return replace(one_of_each, sample_weight=masses.sum(axis=1)).value(masses)

    def _calibration(self, code: int) -> ClassCalibration:
        rows, weight, predicted, observed, errors = self._bins[code]
        ends, total = [0.0, *self._edges[code].tolist(), 1.0], weight.sum()
        bins = tuple(
            CalibrationBin(
                ends[at], ends[at + 1], int(rows[at]),
                float(predicted[at] / weight[at]), float(observed[at] / weight[at]),
            )
            for at in np.flatnonzero(weight)
        )  # fmt: skip
        sums = (predicted, observed, np.abs(predicted - observed), errors)
        mean, share, error, brier = (float(each.sum() / total) for each in sums)
        return ClassCalibration(self._spec.labels[code], mean, share, error, brier, bins)
