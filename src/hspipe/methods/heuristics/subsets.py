"""Elemental subsets: points that fit the rows of a few random terms exactly, as in RANSAC.

Where a branch's rows bound a window from both sides, their least-squares solution is its middle.
The best points then get concentration steps, which fit the nearest terms as in least trimmed
squares. Rows keep their author's scale: as distances, points of high leverage would all seem near.
"""

import numpy as np
from scipy import sparse

from hspipe.arrays import Bools, Floats, Sparse
from hspipe.methods.heuristics import tuning
from hspipe.problem.row_scaling import RowScaling
from hspipe.problem.step_problem import StepProblem

_FINALISTS = 24
_CONCENTRATION_STEPS = 5
_WIDTH_POINTS = 40  # whose distances set the width of the ramps
_RIDGE = 1e-9  # toward the given point, where the rows leave a direction open
_STIFFNESS = 1e4  # of the domain's equalities


def has_windows(problem: StepProblem) -> bool:
    """Whether most branches have several rows, which may bound a fit from both sides."""
    return len(problem.terms.offset) > 1.5 * len(problem.terms.rows_per_branch)


def suits_subsets(problem: StepProblem) -> bool:
    """Whether few variables meet many rows."""
    variables, rows = int(problem.domain.in_steps.sum()), len(problem.terms.offset)
    few = variables <= tuning.SUBSET_VARIABLES and rows * variables**2 <= tuning.SUBSET_PRODUCTS
    return few and rows >= tuning.ROWS_PER_VARIABLE * variables > 0


class ElementalSubsets:
    """The variables in steps move, and the others stay at x. Only the `wanted` terms count."""

    def __init__(self, scaling: RowScaling, x: Floats, wanted: Bools | None = None) -> None:
        self.scaling, self.x, problem = scaling, x, scaling.problem
        terms, domain, at = problem.terms, problem.domain, scaling.columns
        self.units, scales = scaling.units[at], scaling.lengths / np.median(scaling.lengths)
        self.rows_at_x = scales * scaling.slacks(x).rows
        self.matrix = scales[:, None] * scaling.matrix[:, at].toarray() * self.units
        self.box = [(side - x)[at] / self.units for side in (domain.lower, domain.upper)]
        weights = problem.weights @ sparse.diags_array(np.abs(problem.factor_values(x)))
        sums = weights.sum(axis=1)
        self.importance = (1 / np.where(sums > 0, sums, 1.0)) @ weights + 1e-300
        self.importance *= 1.0 if wanted is None or not wanted.any() else wanted
        equalities = domain.matrix[domain.row_lower == domain.row_upper][:, at].toarray()
        equalities *= self.units
        equalities /= np.linalg.norm(equalities, axis=1, keepdims=True) + 1e-300
        self.prior = _RIDGE * np.eye(len(at)) + _STIFFNESS * equalities.T @ equalities
        # Each branch's share of the normal equations: its Gram matrix, and then its right side.
        sided = np.column_stack([self.matrix, -self.rows_at_x])
        products = (self.matrix[:, :, None] * sided[:, None, :]).reshape(len(sided), -1)
        self.shares = np.add.reduceat(products, terms.first_rows)
        self.work = 1e-3 + 6e-9 * products.size

    def best(self, share: float, random: np.random.Generator) -> Floats:
        """Return the point that brings the most weight near, if a `share` of the terms are."""
        terms = self.scaling.problem.terms
        chances = (self.importance / terms.branches_per_term)[terms.branch_term]
        chances /= chances.sum()
        size, rows = self._subset_size(chances, random), len(terms.offset)
        count = int(np.clip(tuning.SUBSET_CELLS // rows, _FINALISTS, 2 * len(chances)))
        picks = random.choice(len(chances), (count, size), p=chances).ravel()
        drawn = np.ones(len(picks)), picks, size * np.arange(count + 1)
        moves = self._fitted(sparse.csr_array(drawn, (count, len(chances))))
        scores = self._scores(self._values(moves)[1], share)
        moves = moves[np.argsort(-scores, kind="stable")[:_FINALISTS]]
        visited = [moves]
        for _ in range(_CONCENTRATION_STEPS):
            branches, values = self._values(visited[-1])
            near = values >= np.minimum(np.quantile(values, 1 - share, axis=0), 0.0)
            near &= self.importance[:, None] > 0
            leading = near[terms.branch_term] & (branches == values[terms.branch_term])
            visited.append(self._fitted(1.0 * leading.T))
        moves = np.concatenate(visited[::-1])
        x = self.x.copy()
        best = self._scores(self._values(moves)[1], share).argmax()
        x[self.scaling.columns] += self.units * moves[best]
        self.work += 2e-3 + (count + 3 * len(moves)) * (8e-9 * rows + 5e-8 * self.prior.size)
        return x

    def nearest(self, x: Floats, share: float) -> Bools:
        """Mark the share of the terms that are nearest to holding at x."""
        moves = (x - self.x)[None, self.scaling.columns] / self.units
        values = self._values(moves)[1][:, 0]
        marked: Bools = values >= np.quantile(values, 1 - share)
        return marked

    def _subset_size(self, chances: Floats, random: np.random.Generator) -> int:
        """Count the random branches that it takes to fix all that they can, but a cone's scale."""
        width = len(self.units)
        drawn = self.shares[random.choice(len(chances), 2 * width, p=chances)]
        grams = np.cumsum(drawn.reshape(-1, width, width + 1)[:, :, :-1], axis=0)
        ranks = np.linalg.matrix_rank(grams, tol=1e-9, hermitian=True)
        return max(int(ranks.argmax()) + 1 - self.scaling.problem.terms.is_cone, 1)

    def _fitted(self, chosen: Floats | Sparse) -> Floats:
        """Return the moves from x that fit each row's choice of branches."""
        width = len(self.units)
        equations = (chosen @ self.shares).reshape(-1, width, width + 1)
        grams, sides = equations[:, :, :-1] + self.prior, equations[:, :, -1:]
        try:
            moves = np.linalg.solve(grams, sides)
        except np.linalg.LinAlgError:  # beside very long rows, the ridge is lost in rounding
            moves = np.linalg.pinv(grams, hermitian=True) @ sides
        return np.clip(moves[:, :, 0], *self.box)

    def _values(self, moves: Floats) -> tuple[Floats, Floats]:
        """Return the values of the branches and of the terms, in a column for each move."""
        rows = self.matrix @ moves.T + self.rows_at_x[:, None]
        return self.scaling.term_values(rows.astype(np.float32))

    def _scores(self, values: Floats, share: float) -> Floats:
        """Count by ramps, as wide as a good point needs to be near a `share` of the terms."""
        width = max(-np.quantile(values[:, :_WIDTH_POINTS], 1 - share, axis=0).max(), 1e-9)
        scores: Floats = self.importance @ np.clip(values, -width, 0.0)
        return scores
