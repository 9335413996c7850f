"""The smoothed ascent follows cones, and does not only meet them afterwards."""

import numpy as np
import pytest

import hspipe as hs
from hspipe.problem.row_scaling import RowScaling
from hspipe.search.smoothing import Smoother

LIMITS = {
    "norm": lambda x: hs.norm2(x - 0.5) <= 1,
    "squares": lambda x: hs.sum_squares(x - 0.5) <= 1,
    "moving radius": lambda x: hs.norm2(x - 0.5) <= 1 + (x[0] - x[1]) / 4,
}


@pytest.mark.parametrize("name", LIMITS)
def test_the_ascent_ends_at_the_best_point_of_a_cone(name):
    x = hs.Variable(2, lower=-5, upper=5)
    problem = hs.Problem(hs.step(x @ [3, 4] - np.linspace(0, 30, 300)).sum(), [LIMITS[name](x)])
    smoother = Smoother(RowScaling(problem._task.problem), compiled=False)
    widths = np.geomspace(0.3, 0.01, 100)
    point = smoother.annealed(np.array([1.0, 0.0]), widths, np.ones(300), lambda _: True)
    assert problem.evaluate({x: point}).feasible
    assert point @ [3, 4] == pytest.approx(3.5 + 5, rel=0.02)
