"""Each row's strongest reasons for its prediction, in the table's own names and values."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hspipe.arrays import Array, Floats, Ints
from hspipe.data.reading.cells import as_text
from hspipe.errors import InputError
from hspipe.families.figures import with_unit
from hspipe.fitting.model import FittedModel

REASONS = 3
_UNDECIDED = "too close to call"
_CHUNK_CELLS = 2_000_000


def strongest_reasons(model: FittedModel, X: Floats, cells: pd.DataFrame) -> Array:
    """Return (rows, `REASONS`) texts. `cells` has the model's columns, in order, as written.

    Where too few columns speak for a prediction, those most against it follow, with "despite".
    """
    reasons = np.full((len(X), REASONS), "", object)
    units = model.legend.units
    step = max(_CHUNK_CELLS // X.shape[1], 1)
    for rows in (slice(first, first + step) for first in range(0, len(X), step)):
        predicted = model.decide(X[rows])[0]
        features, first = model.parted(X[rows])
        terms, strengths = _by_columns(model, features, np.maximum(predicted, 0))
        strengths[(predicted < 0) | (first >= 0)] = 0.0
        order = np.lexsort((-np.abs(strengths), strengths <= 0))[:, :REASONS]
        strengths = np.take_along_axis(strengths, order, axis=1)
        for term in np.unique(order):
            row, rank = np.nonzero((order == term) & (strengths != 0))
            by_column = [_facts(cells.iloc[row + rows.start, at], units) for at in terms[term]]
            facts = zip(*by_column, strict=True)
            reasons[rows][row, rank] = [
                "despite " * against + " and ".join(fact)
                for against, fact in zip((strengths[row, rank] < 0).tolist(), facts, strict=True)
            ]
        reasons[rows][predicted < 0, 0] = _UNDECIDED
        for position, override in enumerate(model.overrides):
            reasons[rows][first == position, 0] = f"override: {override.words(units)}"
    return reasons


def _by_columns(
    model: FittedModel, X: Floats, predicted: Ints
) -> tuple[list[tuple[int, ...]], Floats]:
    """Return the table's columns behind each term, with the features of one column together."""
    if (weigh := model.view.reasons) is None:
        raise InputError(f"A model of the kind {model.recipe.family.name!r} gives no reasons.")
    features, strengths = weigh(X, predicted)
    column_of = np.searchsorted(model.reader.starts, np.arange(X.shape[1]), side="right") - 1
    members: dict[tuple[int, ...], list[int]] = {}
    for term, read in enumerate(features):
        members.setdefault(tuple(np.unique(column_of[list(read)]).tolist()), []).append(term)
    sums = np.array([strengths[:, terms].sum(axis=1) for terms in members.values()])
    return list(members), sums.reshape(len(members), len(X)).T


def _facts(cells: pd.Series, units: Mapping[str, str]) -> list[str]:
    texts = list(map(as_text, cells.tolist()))
    if (unit := units.get(str(cells.name))) and pd.api.types.is_numeric_dtype(cells):
        texts = [text and with_unit(text, unit) for text in texts]
    return [f"{cells.name} = {text}" if text else f"{cells.name} is missing" for text in texts]
