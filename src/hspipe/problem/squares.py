"""An objective's squares, stated in the variables that the squared ones are set equal to."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hspipe.arrays import Bools, Floats, Sparse
from hspipe.problem.magnitudes import rows_times
from hspipe.problem.step_problem import StepProblem


@dataclass(frozen=True)
class Squares:
    """The objective loses ½ ‖matrix x + offset‖².

    Each variable with curvature is defined by one equality of the domain. Without those variables
    and their `defining` rows, the other variables are free to move.
    """

    matrix: Sparse
    offset: Floats
    defining: Bools

    @classmethod
    def of(cls, problem: StepProblem) -> "Squares":
        domain, curved = problem.domain, problem.hessian > 0
        defining = abs(domain.matrix) @ curved > 0
        rows = domain.matrix[defining]
        factors = (abs(rows.sign()) @ np.sqrt(problem.hessian)) / (rows @ curved)
        matrix = rows_times(factors, sparse.csr_array(rows @ sparse.diags_array(1.0 * ~curved)))
        return cls(matrix, -factors * domain.row_lower[defining], defining)
