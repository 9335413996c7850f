"""Reasons for an adverse action: where a row loses most points against a card's best bands."""

from typing import Any

import numpy as np
import pandas as pd

from hspipe.arrays import Floats, Ints
from hspipe.classifiers.evidence import printed_card
from hspipe.errors import require_count
from hspipe.families.scale import favoured_class
from hspipe.families.view import PrintedCard
from hspipe.fitting.model import FittedModel
from hspipe.rates.labels import find_class

_MOST_REASONS = 1000


def lost_points(model: FittedModel, X: Floats, n: int, favoured: Any = None) -> pd.DataFrame:
    """Return up to `n` reasons for each row, the greatest loss first; ties go by the card.

    An override that keeps a row from the favoured class comes before them all, and costs no points.
    """
    card = printed_card(model, "points to lose")
    require_count("The number of reasons", n, most=_MOST_REASONS)
    X, first = model.parted(X)
    code, bands = favoured_code(model, favoured), card.bands(X)
    losses = _losses(card, bands, code)
    ranked = np.argsort(-losses, axis=1, kind="stable")[:, :n]
    rows, ranks = np.nonzero(np.take_along_axis(losses, ranked, axis=1))
    parts = ranked[rows, ranks]
    firsts = np.cumsum([0, *(len(part.points) for part in card.parts)])
    names = np.array([part.name for part in card.parts], object)
    words = np.array([band for part in card.parts for band in part.bands], object)
    reasons = pd.DataFrame({
        "row": rows, "rank": ranks + 1, "column": names[parts],
        "band": words[firsts[parts] + bands[parts, rows]], "points_lost": losses[rows, parts],
        "favoured": model.classes[np.full(len(rows), code)],
    })  # fmt: skip
    return _after_overrides(reasons, model, first, code, n) if model.overrides else reasons


def _after_overrides(
    reasons: pd.DataFrame, model: FittedModel, first: Ints, code: int, n: int
) -> pd.DataFrame:
    adverse = [at for at, each in enumerate(model.overrides) if each.label != model.classes[code]]
    rows, units = np.flatnonzero(np.isin(first, adverse)), model.legend.units
    words = np.array([each.words(units) for each in model.overrides], object)
    own = pd.DataFrame({
        "row": rows, "rank": 1, "column": "(override)", "band": words[first[rows]],
        "points_lost": 0, "favoured": model.classes[np.full(len(rows), code)],
    })  # fmt: skip
    later = reasons.assign(rank=reasons["rank"] + reasons["row"].isin(rows))
    return pd.concat([own, later[later["rank"] <= n]]).sort_values(
        ["row", "rank"], ignore_index=True
    )


def favoured_code(model: FittedModel, named: Any = None) -> int:
    labels = model.classes.tolist()
    if named is not None:
        return int(labels.index(find_class(named, labels)))
    if model.scale is not None:
        return model.scale.favours
    sizes = np.array([each.support for each in model.learned_on.classes])
    return favoured_class(model.focus, sizes)


def _losses(card: PrintedCard, bands: Ints, code: int) -> Ints:
    """Return (rows, parts). With many classes, count the lead over each row's strongest rival."""
    rivals = np.zeros(bands.shape[1], np.int64)
    if card.favours is None:
        totals = card.added(bands).astype(float)
        totals[:, code] = -np.inf
        rivals = totals.argmax(axis=1)
    losses = np.zeros(bands.shape, np.int64)
    for own, part, at in zip(losses, card.parts, bands, strict=True):
        if card.favours is None:
            leads = part.points[:, [code]] - part.points
        else:
            leads = part.points if card.favours == code else -part.points
        own[:] = (leads.max(axis=0) - leads)[at, rivals]
    return losses.T
