"""Rows as the smoothed ascent takes them: sorted by kind, in blocks, in single precision."""

import numpy as np

from hspipe.arrays import Array, Floats, Ints
from hspipe.families.goal import Goal
from hspipe.families.score.smoothing import BLOCK, Blocks
from hspipe.search.tallies import PLAIN, REQUIRED, WITH_MARGIN, Pays, Rows


def blocked(rows: Rows, pays: Pays) -> tuple[Blocks, Ints]:
    """Return the blocks, and the order of the rows in them."""
    order, table = np.argsort(rows.kind, kind="stable"), pays.table
    label, kind, weight = rows.label[order], rows.kind[order], rows.weight[order]
    others = table[..., PLAIN].copy()
    others[kind, label] = 0.0
    edges = np.searchsorted(kind, np.arange(len(table) + 1))
    blocks = Blocks(
        columns=np.ascontiguousarray(_cut(rows.columns[:, order]).transpose(1, 0, 2)),
        label=_cut(label),
        weight=_cut(weight),
        margin_gain=_cut(weight * table[kind, label, WITH_MARGIN]),
        plain_gain=_cut(weight * table[kind, label, PLAIN]),
        edges=np.clip(edges - np.arange(0, len(kind), BLOCK)[:, None], 0, BLOCK),
        others=others,
        watched=np.asarray(others.any(axis=0) | table[..., REQUIRED:].any(axis=(0, 2))),
    )
    return blocks, order


def weighed(blocks: Blocks, factors: Floats) -> Blocks:
    names = ("weight", "margin_gain", "plain_gain")
    return blocks._replace(**{name: getattr(blocks, name) * _cut(factors) for name in names})


def leeways(goal: Goal, pays: Pays) -> Floats:
    """Return, for each requirement, a violation that is small beside the rows that it counts."""
    paying = goal.ledger.sizes @ (pays.table.max(axis=1) > 0)
    leeway: Floats = 2 + np.maximum(0.01 * paying, 0.1 * np.abs(pays.constant * pays.unit))
    return leeway


def _cut(values: Array) -> Array:
    n_rows = values.shape[-1]
    padded = np.zeros((*values.shape[:-1], n_rows + -n_rows % BLOCK), np.float32)
    padded[..., :n_rows] = values
    return padded.reshape(*values.shape[:-1], -1, BLOCK)
