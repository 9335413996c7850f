"""How much each table of a card speaks for a row's prediction."""

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.families.cards.card import Card, by_class
from hspipe.families.view import Contributions


def contributions(card: Card, X: Floats, predicted: Ints) -> Contributions:
    """Set each row's points beside the average row's, and its class beside the best other one."""
    scores, rows = card.scores(X), np.arange(len(X))
    scores[rows, predicted] = -np.inf
    rivals, strengths = scores.argmax(axis=1), np.zeros((len(X), max(len(card.tables), 1)))
    for at, table in enumerate(card.tables):
        points, cells = by_class(table.points - table.shares @ table.points), table.locate(X)
        strengths[:, at] = points[cells, predicted] - points[cells, rivals]
    return Contributions([table.features for table in card.tables] or [[0]], strengths)
