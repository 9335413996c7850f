"""Linear scores as a step problem.

With lead(s, j, k) = (w_j − w_k)·x_s + b_j − b_k, and the first class winning ties:

    accuracy     Σ_s share_s · [lead(s, y_s, k) ≥ margin for all k]
    claim(s, j)  lead(s, j, k) > 0 for k < j, and ≥ 0 for k > j
    any other    Σ_s Σ_j coef[stratum_s, j] · claim(s, j)

A coefficient of −β becomes −β plus a reward of β for "some other class beats j".
"""

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.families.formulation import ArgmaxFormulation, PlaneFormulation
from hspipe.families.score.rule import ScoreRule
from hspipe.families.training_problem import TrainingProblem
from hspipe.problem.terms import Terms


class ScoreFormulation(PlaneFormulation[ScoreRule], ArgmaxFormulation[ScoreRule]):
    def __init__(self, problem: TrainingProblem) -> None:
        super().__init__(problem, problem.n_classes)

    def rule(self, x: Floats) -> ScoreRule:
        return ScoreRule.of(x[self.planes])

    def entries_per_row(self) -> int:
        return self.term_groups * (self.problem.n_classes - 1) * 2 * len(self.planes.T)

    def leads(self, rows: Ints, codes: Ints | int, margin: float, lost: bool = False) -> Terms:
        count = self.problem.n_classes - 1
        own = np.broadcast_to(codes, rows.shape)[:, None]
        rivals = np.arange(count) + (np.arange(count) >= own)
        pairs = np.stack(np.broadcast_arrays(own, rivals), axis=-1)
        signs = np.array([[[-1.0, 1.0] if lost else [1.0, -1.0]]])
        strict = ((rivals < own) & (margin == 0)) ^ lost
        shape = (len(rows), count, 1) if lost else (len(rows), 1, count)
        least = -2 * self.plane_reach(rows)[:, None, None] - margin
        matrix = self.plane_rows(rows, pairs, signs)
        return Terms.uniform(matrix, np.array(-margin), strict.reshape(shape), least, shape, lost)
