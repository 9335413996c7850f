"""The vector kernels against plain NumPy."""

import math

import numpy as np
import pytest

from hspipe.families.score import ascent
from hspipe.families.score.gradient import GradientWork
from hspipe.families.score.rule import ScoreRule
from hspipe.families.score.searcher import ScoreSearcher
from hspipe.families.training_problem import TrainingProblem
from hspipe.rates.constraints import RateConstraints
from hspipe.rates.specification import Specification
from hspipe.search.budget import Budget
from hspipe.search.compiled import kernel
from hspipe.search.simd import bitmask, lane_sum, load, padded, store, where


def _clipped(values, out):
    run = load(values, 0)
    store(out, 0, where(run > 0.0, 2.0 * run - 1.0, 0.0))
    return lane_sum(run), bitmask(run < 0.0)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_vectors_work_on_each_entry(dtype):
    values, out = padded((1,), dtype), padded((1,), dtype)
    values[:] = np.random.default_rng(0).integers(-9, 9, len(values))
    added, marks = kernel(_clipped)(values, out)
    assert out.tolist() == np.where(values > 0, 2 * values - 1, 0).tolist()
    assert added == values.sum()
    assert marks == sum(1 << int(at) for at in np.flatnonzero(values < 0))


@pytest.mark.parametrize("rows", [33, 2001])
def test_an_ascent_on_the_rows_near_a_border_reports_the_count_of_all_rows(rows):
    random = np.random.default_rng(rows)
    y = np.arange(rows) % 3
    X = random.normal(size=(rows, 4)) + np.eye(3, 4)[y]
    problem = TrainingProblem(X, RateConstraints.plain(Specification((0, 1, 2)), y), 1.0, 10.0)
    searcher, planes = ScoreSearcher(problem, Budget(math.inf, 1)), 3 * np.eye(3, 5)
    before = problem.judge(ScoreRule(planes[:, :-1].copy(), planes[:, -1].copy()))
    blocks, coefs = searcher.blocks, searcher.coefs
    state = ascent.State.at(planes, planes.copy(), 0 * planes, np.zeros(len(coefs.unit)))
    options = ascent.Options(1.0, 10.0, 0.15, 1.0, 1.0, searcher.tolerance, 0.6)
    near, work = blocks.blank(), GradientWork.empty(blocks, coefs, searcher.label)
    widths = np.geomspace(3, 0.01, 200)
    merit = ascent.ascend(blocks, near, coefs, state, options, work, widths, -np.inf)
    after = problem.judge(ScoreRule(state.best[:, :-1], state.best[:, -1]))
    assert near.weight.any()
    assert after.objective > before.objective
    assert merit == pytest.approx(rows * (after.objective + searcher.plain * after.tiebreak))
