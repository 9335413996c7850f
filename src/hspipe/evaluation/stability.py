"""The population stability index of the score, the predictions and each column."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from hspipe.arrays import Array, Floats, Ints
from hspipe.data.categories import CategoryColumn
from hspipe.data.columns import as_pandas, find_columns
from hspipe.data.feed import FeedCheck
from hspipe.data.profile import NumberProfile, column_values, named_categories
from hspipe.evaluation.findings import Stability, StabilityBin
from hspipe.fitting.model import FittedModel

_LEAST_INDEX = 0.1  # the usual threshold for a change that is worth a look
_FALSE_ALARMS = 0.01  # for all distributions together
_HALF_ROW = 0.5  # added to each bin, since an empty one would make the index infinite


class _Distribution(NamedTuple):
    name: str
    kind: Literal["score", "prediction", "column"]
    bins: Sequence[str]
    counts: Sequence[int]  # of the training rows


class Baseline:
    """The training distributions that a model has kept, and the bins of new rows in them."""

    def __init__(self, model: FittedModel, check: FeedCheck | None, table: Any) -> None:
        """`check` has the columns' profile. Those that `table` lacks are left out."""
        self._model, self._check = model, _narrowed(check, table)
        self._scored = [model.focus] if len(model.classes) == 2 else range(len(model.classes))
        self.distributions = [*self._of_outputs(), *self._of_columns()]

    def bins(self, table: Any, probabilities: Floats | None, predicted: Ints) -> Array:
        """Return each row's bin in each distribution."""
        found = [] if self._model.edited else [predicted]
        if probabilities is not None and (profiles := self._model.score_profile):
            found += [np.searchsorted(profiles[k].edges, probabilities[:, k]) for k in self._scored]
        if (check := self._check) and check.profile:
            own = dict(zip(check.encoder.names, check.profile.columns, strict=True))
            for column, values in column_values(check.encoder.present(table), check.encoder):
                if isinstance(profile := own[column.name], NumberProfile):
                    bins = np.searchsorted(profile.edges, values, "right")
                    found.append(np.where(np.isfinite(values), bins, len(profile.counts)))
                else:
                    found.append(values + 1)
        return np.array(found, np.int16).reshape(len(found), len(predicted)).T

    def counts(self, bins: Array) -> list[Ints]:
        pairs = zip(bins.T, self.distributions, strict=True)
        return [np.bincount(own, minlength=len(each.bins)) for own, each in pairs]

    def compared(self, counts: Sequence[Ints], units_per_row: float) -> tuple[Stability, ...]:
        """A subject's rows may all be alike, so chance is judged by the number of subjects."""
        pairs = zip(self.distributions, counts, strict=True)
        return tuple(_compared(*each, units_per_row, len(counts)) for each in pairs)

    def _of_outputs(self) -> Iterator[_Distribution]:
        model, labels = self._model, self._model.spec.labels
        if not model.edited:
            counts = [*(each.claims for each in model.training.classes), model.training.abstained]
            names = list(map(str, [*labels, model.decision.abstain]))
            yield _Distribution("prediction", "prediction", names, counts)
        for code in self._scored if model.score_profile else ():
            own = (model.score_profile or ())[code]
            yield _Distribution(
                f"probability {labels[code]}", "score", _spans(own.edges), own.counts
            )

    def _of_columns(self) -> Iterator[_Distribution]:
        if not (check := self._check) or not check.profile:
            return
        for column, own in zip(check.encoder.columns, check.profile.columns, strict=True):
            if column.name in check.encoder.unused:
                continue
            if isinstance(own, NumberProfile):
                names, counts = _spans(own.edges), own.counts
            else:
                assert isinstance(column, CategoryColumn)
                names, counts = ["(new)", *named_categories(column)], (own.unseen, *own.counts)
            yield _Distribution(column.name, "column", [*names, "(missing)"], [*counts, own.gaps])


def _narrowed(check: FeedCheck | None, table: Any) -> FeedCheck | None:
    """A wrapped estimator may do without some of its training columns."""
    if check is None or not isinstance(frame := as_pandas(table), pd.DataFrame):
        return check if check and len(np.shape(table)) == 2 else None
    names = [column.name for column in check.encoder.needed]
    found = zip(names, find_columns(names, frame.columns), strict=True)
    absent = {name for name, position in found if position is None}
    if len(absent) == len(names):  # then they go by position
        return check
    return replace(check, encoder=replace(check.encoder, unused=check.encoder.unused | absent))


def _compared(usual: _Distribution, counts: Ints, units_per_row: float, tests: int) -> Stability:
    both = np.array([usual.counts, counts], float)
    used = np.flatnonzero(both.any(axis=0))
    both, totals = both[:, used], both.sum(axis=1)
    before, now = (both + _HALF_ROW) / (totals[:, None] + _HALF_ROW * len(used))
    terms = (now - before) * np.log(now / before)
    # Pearson's test, since the index itself is far from its limiting law where bins are sparse.
    expected = np.outer(totals, both.sum(axis=0)) / totals.sum()
    statistic = units_per_row * (np.maximum(abs(both - expected) - 0.5, 0) ** 2 / expected).sum()
    is_sure = chdtrc(max(len(used) - 1, 1), statistic) < _FALSE_ALARMS / tests
    shares = (both / totals[:, None]).tolist()
    bins = tuple(map(StabilityBin, [usual.bins[at] for at in used.tolist()], *shares))
    psi = float(terms.sum())
    moved = bool(psi >= _LEAST_INDEX and is_sure)
    return Stability(usual.name, usual.kind, psi, moved, bins[terms.argmax()], bins)


def _spans(edges: Sequence[float]) -> list[str]:
    if not edges:
        return ["any value"]
    spellings = ([f"{edge:,.{digits}g}" for edge in edges] for digits in range(4, 18))
    texts = next(each for each in spellings if len(set(each)) == len(each))
    texts = [f"{float(text.replace(',', '')):,.15g}" for text in texts]
    return [f"under {texts[0]}", *map(" to ".join, pairwise(texts)), f"{texts[-1]} or more"]
