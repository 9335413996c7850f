"""Adding an offset to each class's score, to meet an ask: exact line searches, class by class."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from hspipe.arrays import Array, Floats, Ints
from hspipe.rates.ledger import Ledger

_PASSES = 8
_MOST_CUTS = 20_000
_APART = 1e-9  # leads that are nearer than this, beside the largest, count as tied


class Scored(NamedTuple):
    """Rows with a score for each class. The first class with the highest score is predicted."""

    ledger: Ledger
    scores: Floats


def placed_offsets(
    books: Sequence[Scored], *, least: bool = False, whole: bool = False, passes: int = _PASSES
) -> Floats:
    """Return offsets that meet every book's requirements, or come nearest.

    They maximize the first book's objective, or with `least` are as small as they can be. With
    `whole` the scores and the offsets are whole numbers.
    """
    first = books[0].ledger
    offsets = np.zeros(len(first.ask.labels))
    bound = np.any([book.ledger.conditions.pays.any(axis=(0, 1)) for book in books], axis=0)
    movable = np.flatnonzero(bound if least else bound | first.gains()[0].any(axis=0))
    for _ in range(passes):
        before = offsets.copy()
        for code in movable[:1] if len(offsets) == 2 else movable:
            turnings = [turning_to(code, book, offsets, whole) for book in books]
            offsets[code] += best_shift(turnings, least, whole)
        if len(offsets) == 2 or np.array_equal(offsets, before):
            break
    return offsets


class Turning(NamedTuple):
    """Rows that each turn from one class to another once a shift reaches their need."""

    ledger: Ledger
    before: Ints
    after: Ints | int
    needs: Floats


def turning_to(
    code: int, book: Scored, offsets: Floats | float = 0.0, whole: bool = False
) -> Turning:
    others = book.scores + offsets
    own, others[:, code] = others[:, code].copy(), -np.inf
    rivals = others.argmax(axis=1)
    return Turning(book.ledger, rivals, code, others.max(axis=1) - own + whole * (rivals < code))


def best_shift(
    books: Sequence[Turning], least: bool = False, whole: bool = False, reach: float = np.inf
) -> float:
    """Return the shift within `reach` that violates least, and then is best for the first book."""
    shifts = _cuts(np.concatenate([book.needs for book in books]), whole)
    shifts = shifts[np.abs(shifts) <= max(reach, np.abs(shifts).min())]
    violation, objective = np.zeros(len(shifts)), np.zeros(len(shifts))
    for book in books:
        ledger = book.ledger
        along = partial(_along, book, np.searchsorted(shifts, book.needs), len(shifts))
        for pays, constant, unit in zip(*ledger.conditions, strict=True):
            violation += unit * np.maximum(-along(pays.astype(float)) - float(constant), 0)
        if book is books[0] and not least:
            top, bottom = (along(table, ledger.weight) for table in ledger.ratio)
            objective = np.round(ledger.ask.sense * top / np.maximum(bottom, 1e-9), 12)
            objective += 1e-13 * along(ledger.right, 1 / len(ledger.weight))  # accuracy breaks ties
    return float(shifts[np.lexsort((np.abs(shifts), -objective, np.round(violation, 9)))[0]])


def _along(
    book: Turning, turns: Ints, count: int, pays: Array, weight: Floats | float = 1.0
) -> Floats:
    """Sum the rows' pays at each of `count` shifts; row i turns at shift `turns[i]`."""
    kind = book.ledger.kinds.of_row
    before = pays[kind, book.before] * weight
    changes = np.bincount(turns, pays[kind, book.after] * weight - before, count + 1)
    return np.cumsum(changes[:-1], dtype=np.float64) + float(before.sum())


def _cuts(needs: Floats, whole: bool) -> Floats:
    """Return a shift between each two distinct needs, and past both ends."""
    needs = np.unique(needs)
    ends = np.concatenate([[needs[0] - 1], needs, [needs[-1] + 1]])
    shifts, apart = (ends[:-1] + ends[1:]) / 2, _APART * np.abs(ends).max()
    shifts = np.floor(shifts) if whole else shifts
    here = (ends[:-1] <= (0 if whole else -apart)) & (ends[1:] > apart)
    shifts[here] = 0.0
    kept = np.flatnonzero(np.diff(ends) > apart)
    tried = here.copy()
    tried[kept[:: 1 + len(kept) // _MOST_CUTS]] = tried[0] = tried[-1] = True
    return np.asarray(shifts[tried])
