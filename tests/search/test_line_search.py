import numpy as np
import pytest
from numba import njit

from hspipe.search.line_search import STEPS, ActiveRows, Criterion, StepRange, choose_step


@njit
def chosen_step(active, n, line, criterion, totals):
    return choose_step(active, n, line, criterion, totals)


@pytest.mark.parametrize("seed", range(10))
def test_the_line_search_finds_the_best_grid_point_and_counts_it_exactly(seed):
    random, n, spacing = np.random.default_rng(seed), 200, 0.13
    active, unit = ActiveRows.empty(1, n, 3), np.array([1, 0.1, 0.2])
    active.value[:n], active.rate[:n] = random.normal(scale=2, size=(2, n))
    active.gains[:, :n] = random.integers(3, size=(2, n))
    active.flips[1:, :n] = random.integers(-1, 2, n), random.choice([-4, 0, 1, 1, 1, 1], n)

    def totals_at(step):
        value = active.value + step * spacing * active.rate
        totals = active.flips @ (value >= 0)
        totals[0] = active.gains[0] @ (value >= 1) + active.gains[1] @ (value <= -1)
        return totals

    def merit(totals):
        return totals[0] + 0.1 * totals[1] - 2 * (0.3 - 0.2 * totals[2]) * (totals[2] < 0)

    totals, criterion = totals_at(0), Criterion(unit, 2.0, 1e-6, 1.0, 0.0, 0.0)
    step = chosen_step(active, n, StepRange(spacing, -STEPS, STEPS), criterion, totals)
    assert totals == pytest.approx(totals_at(step))
    assert merit(totals) == pytest.approx(
        max(merit(totals_at(s)) for s in range(-STEPS, STEPS + 1))
    )
