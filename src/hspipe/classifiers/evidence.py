"""The evidence for each line of a card: its training rows, event rate and weight of evidence."""

from typing import Any

import numpy as np
import pandas as pd

from hspipe.arrays import Floats
from hspipe.errors import InputError
from hspipe.families.view import CardPart, PrintedCard
from hspipe.fitting.model import EDITED, FittedModel
from hspipe.rates.labels import find_class

COLUMNS = (
    "column", "band", "event", "rows", "share", "event_rate", "weight_of_evidence", "points",
    "information_value",
)  # fmt: skip


def printed_card(model: FittedModel, wanted: str) -> PrintedCard:
    if not isinstance(card := model.view.body, PrintedCard):
        kind = model.recipe.family.name
        raise InputError(f"Only a card has {wanted}, and this model is of the kind {kind!r}.")
    return card


def evidence_tables(model: FittedModel, event: Any = None) -> list[pd.DataFrame]:
    """Return a frame of `COLUMNS` for each table of the card, and each class that is an event.

    The event is the class that the points favour. If each class has points, each is one in turn.
    """
    card, labels = printed_card(model, "bands to give evidence for"), model.classes.tolist()
    if model.cell_counts is None:
        older = "Its file was written by an older hspipe, which kept none. Fit it again."
        if any(each.earlier.edited for each in model.retunes):
            older = "Its rule was edited after the fit. Fit it again."
        raise InputError(f"This card has no counts by band. {EDITED if model.edited else older}")
    codes = range(len(labels)) if card.favours is None else [card.favours]
    if event is not None:
        codes = [labels.index(find_class(event, labels))]
    return [
        _frame(part, model, code, 0 if card.favours is not None else code)
        for part in card.parts
        if part.table is not None
        for code in codes
    ]


def evidence_table(model: FittedModel, event: Any = None) -> pd.DataFrame:
    frames = evidence_tables(model, event)
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=list(COLUMNS))


def _frame(part: CardPart, model: FittedModel, code: int, heading: int) -> pd.DataFrame:
    assert model.cell_counts is not None
    assert part.table is not None
    counts = model.cell_counts[part.table]
    rows = part.by_band(counts.rows).sum(axis=1).astype(np.int64)
    masses = part.by_band(counts.rows if counts.weights is None else counts.weights)
    events, totals = masses[:, code], masses.sum(axis=1)
    others = np.delete(masses, code, axis=1).sum(axis=1)
    weights, value = weights_of_evidence(events, others, totals.sum() / rows.sum())
    rates = np.divide(events, totals, out=np.full(len(rows), np.nan), where=totals > 0)
    label, shares = model.classes.tolist()[code], totals / totals.sum()
    points = part.points[:, heading]
    cells = part.name, part.bands, label, rows, shares, rates, weights, points, value
    return pd.DataFrame(dict(zip(COLUMNS, cells, strict=True)))


def weights_of_evidence(events: Floats, others: Floats, row: float = 1.0) -> tuple[Floats, float]:
    """Return each band's log of its share of the events over its share of the rest, and the IV.

    A band that lacks either gets half a `row` of both. An empty band has no weight of evidence.
    """
    if not (events.any() and others.any()):
        return np.full(len(events), np.nan), 0.0
    extra = 0.5 * row * ((events <= 0) | (others <= 0))
    ratios = (events + extra) / events.sum() / ((others + extra) / others.sum())
    value = float((events / events.sum() - others / others.sum()) @ np.log(ratios))
    return np.where(events + others > 0, np.log(ratios), np.nan), value
