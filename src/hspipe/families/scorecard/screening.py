"""Testing whether a column of many categories says anything that the other columns do not.

Sorted by their outcomes, hundreds of small categories always split into a good and a bad half, so
a stepwise search would take such a column even if it were noise.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from hspipe.arrays import Array, Floats
from hspipe.data.columns import find_arguments
from hspipe.families.cards.bins import Bins
from hspipe.families.scorecard.tuning import TUNING
from hspipe.families.training_problem import TrainingProblem


def doubtful_columns(problem: TrainingProblem, columns: Sequence[Bins]) -> list[int]:
    """Return the columns to test. A requirement by group may need its column, whatever it says.

    Categories that the user has ordered or put on the card are not tested either.
    """
    groups = find_arguments(problem.spec.columns, [column.name for column in problem.columns])
    sizes = enumerate(
        0 if bins.n_ordered or bins.is_required else bins.size - 1 for bins in columns
    )
    return [at for at, size in sizes if size > TUNING.many_categories and at not in groups]


def has_effect(codes: Array, gradients: Floats, hessians: Floats) -> bool:
    """Whether the residuals depend on the category, in many of them a little or in one clearly.

    The derivatives, as (columns of points, rows), are those of a model without this column.
    """
    gradients = gradients - gradients.mean(axis=1, keepdims=True)

    def by_category(values: Floats) -> Floats:
        return np.array([np.bincount(codes, each) for each in values])

    sums, squares, fourths = (by_category(gradients**power) for power in (1, 2, 4))
    information = by_category(hessians) + 1
    # The score test for a random effect: products of residuals within a category have mean 0.
    products = ((sums**2 - squares) / information).sum(axis=1)
    variances = 2 * ((squares**2 - fourths) / information**2).sum(axis=1)
    overall = products > -ndtri(TUNING.screening_risk / len(sums)) * np.sqrt(variances.clip(1e-12))
    largest = (sums**2 / np.maximum(squares, information)).max()
    return bool(overall.any() or largest > 2 * np.log(sums.size / TUNING.screening_risk))
