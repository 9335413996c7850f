"""A batch of new rows, reduced to what an evaluation counts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hspipe.arrays import Array, Floats, Ints
from hspipe.data.reading.cells import MISSING, as_text, value_key
from hspipe.data.reading.text_arrays import Factorized, distinct_texts
from hspipe.data.structure import read_structure
from hspipe.data.values import KnownValues
from hspipe.errors import InputError
from hspipe.rates.language import Grouping, grouping_columns, grouping_name
from hspipe.rates.strata import NO_GROUP, combined, group_names

OTHER_CLASS, NO_LABEL = -1, -2
MOST_GROUPS = 200


class Batch(NamedTuple):
    """Rows as they are given."""

    table: Any  # the model's columns, with no gap filled
    features: Floats  # as `Predictor.numeric` gives them
    labels: pd.Series | None
    columns: Mapping[str, pd.Series]  # those of groups and weights
    sample_weight: pd.Series | None = None
    subjects: pd.Series | None = None
    times: pd.Series | None = None


@dataclass(frozen=True)
class ScoredRows:
    truth: Ints  # class codes, OTHER_CLASS or NO_LABEL
    predicted: Ints  # class codes, and one more for any other outcome
    log_odds: Floats  # (rows, classes), each against the rest
    weight: Floats
    objective_weight: Floats
    weights: Mapping[str, Floats]  # the columns that requirements name
    groups: Mapping[Grouping, Ints]  # positions in `GroupNames.names`, or -1
    bins: Array  # (rows, distributions), for stability
    subjects: Ints | None  # a hash of each row's subject

    def __len__(self) -> int:
        return len(self.truth)

    def part(self, rows: Ints) -> ScoredRows:
        def taken(held: Any) -> Any:
            if isinstance(held, Mapping):
                return {name: each[rows] for name, each in held.items()}
            return None if held is None else held[rows]

        return replace(self, **{f.name: taken(getattr(self, f.name)) for f in fields(self)})


class ClassCodes:
    """Finds the model's classes among labels, however they are spelt."""

    def __init__(self, labels: Sequence[Any], missing: Sequence[str]) -> None:
        self._known = KnownValues([as_text(label) for label in labels])
        self._missing = MISSING | set(map(as_text, missing))
        self.others: Counter[str] = Counter()  # labels that are no class, with their rows

    def of(self, labels: pd.Series) -> Ints:
        distinct, codes = Factorized.of(labels), []
        for cell, count in zip(distinct.cells, np.bincount(distinct.codes).tolist(), strict=True):
            if (text := as_text(cell)) in self._missing:
                codes.append(next(iter(self._known.exactly(text)), NO_LABEL))
            elif same := self._known.matching(cell):
                codes.append(same[0])
            else:
                codes.append(OTHER_CLASS)
                if text in self.others or len(self.others) < MOST_GROUPS:
                    self.others[text] += count
        return np.array(codes, np.int64)[distinct.codes]


class GroupNames:
    """Numbers the groups of one grouping alike in all batches, those of training first."""

    def __init__(self, by: Grouping, trained: Sequence[str]) -> None:
        self.by, self.names, self.strays = by, list(trained), 0
        self._trained, self._new = KnownValues(trained), dict[str, int]()
        # Rows with no value are a group only if they were one in training.
        (missing,) = group_names([""])
        self._gap = missing if not trained or any(missing in n for n in trained) else NO_GROUP

    def of(self, columns: Mapping[str, pd.Series]) -> Ints:
        texts = [distinct_texts(columns[name]) for name in grouping_columns(self.by)]
        named = [np.array([t or self._gap for t in own.cells], object)[own.codes] for own in texts]
        codes, found = pd.factorize(combined(named))
        groups = np.array([self._code(name) for name in found], np.int64)[codes]
        self.strays += int((groups < 0).sum())
        return groups

    def _code(self, name: str) -> int:
        if name == NO_GROUP:
            return -1
        if same := self._trained.matching(name):
            return same[0]
        if (code := self._new.setdefault(value_key(name), len(self.names))) == len(self.names):
            self.names.append(name)
        if len(self.names) > MOST_GROUPS:
            raise InputError(
                f"Column {grouping_name(self.by)!r} has more than {MOST_GROUPS} groups. Put its"
                " values into bands first."
            )
        return code


def subject_hashes(cells: pd.Series) -> Ints:
    """Give a subject the same 64 bits in every batch, so that no table of names is kept."""
    texts = distinct_texts(cells)
    if texts.among([""]).any():
        read_structure(cells, None)  # refuses them
    hashes = pd.util.hash_array(np.array(texts.cells, object), categorize=False)
    return np.asarray(hashes.view(np.int64)[texts.codes])
