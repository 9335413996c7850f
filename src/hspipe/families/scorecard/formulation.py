"""The formulation of a scorecard for PIP: its points are integer variables, and its bins fixed.

Each variable may move by `_REACH`. Scores are integers, so each step is placed at a half-integer.
"""

import math
from collections.abc import Mapping

import numpy as np

from hspipe.arrays import Bools, Floats, Ints
from hspipe.families.cards.bins import Bins, Source
from hspipe.families.cards.card import Card
from hspipe.families.formulation import ArgmaxFormulation
from hspipe.families.scorecard.point_limits import PointLimits
from hspipe.families.training_problem import TrainingProblem
from hspipe.milp.builder import Builder
from hspipe.problem.terms import Terms

_REACH = 30


class CardFormulation(ArgmaxFormulation[Card]):
    def __init__(
        self, problem: TrainingProblem, card: Card, columns: Mapping[Source, Bins]
    ) -> None:
        super().__init__(problem)
        self.card, self.builder = card, Builder()
        self.variables = []
        for table in card.tables:
            limits, points = PointLimits.of(table, columns), table.points
            lower = np.maximum(points - _REACH, limits.lower)
            upper = np.minimum(points + _REACH, limits.upper)
            self.variables.append(
                own := self.builder.columns(points.shape, lower, upper, integer=True)
            )
            rows = self.builder.rows((len(limits.least), 1), lower=limits.least[:, None])
            self.builder.put(rows, own.ravel()[limits.terms], limits.signs)
        base = card.base[None]
        self.variables.append(
            self.builder.columns(base.shape, base - _REACH, base + _REACH, integer=True)
        )

    def rule(self, x: Floats) -> Card:
        return self.card.with_blocks([np.rint(x[own]).astype(np.int64) for own in self.variables])

    def point(self, rule: Card) -> Floats:
        return np.concatenate([points.ravel() for points in rule.blocks]).astype(float)

    def settled(self, x: Floats) -> Floats:
        return np.rint(x) + 0.0

    def entries_per_row(self) -> int:
        return self.term_groups * (self.problem.n_classes - 1) * 2 * len(self.variables)

    def leads(self, rows: Ints, codes: Ints | int, margin: float, lost: bool = False) -> Terms:
        count, X = self.problem.n_classes - 1, self.problem.X[rows]
        own = np.broadcast_to(codes, rows.shape)[:, None]
        rivals = np.arange(count) + (np.arange(count) >= own)
        cells = self.card.cells(X)
        earned = np.stack([v[at] for v, at in zip(self.variables, cells, strict=True)], axis=-1)
        if count == 1:
            columns, signs = earned, (own - rivals)[:, :, None]
        else:
            pairs = np.stack(np.broadcast_arrays(own, rivals), axis=-1)
            columns = earned[np.arange(len(X))[:, None, None], pairs]
            signs = np.array([[1], [-1]])
        width, way = math.prod(columns.shape[2:]), -1.0 if lost else 1.0
        matrix = self.sparse_rows(way * np.broadcast_to(signs, columns.shape), columns, width)
        needed = np.maximum(math.ceil(margin), rivals < own)
        shape = (len(X), count, 1) if lost else (len(X), 1, count)
        offsets = (way * (0.5 - needed)).reshape(shape)
        return Terms.uniform(matrix, offsets, np.array(False), np.array(-np.inf), shape, lost)

    def variable_roles(self) -> tuple[Bools, Ints]:
        block = np.repeat(np.arange(len(self.variables)), [own.size for own in self.variables])
        block[self.variables[-1]] = -1
        return np.ones(len(block), bool), block
