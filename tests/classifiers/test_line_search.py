import numpy as np
import pytest
from numba import njit

from hspipe.search.line import STEPS, Border, Climate, Line, choose_step


@njit
def chosen_step(border, n, line, climate, tally):
    return choose_step(border, n, line, climate, tally)


@pytest.mark.parametrize("seed", range(10))
def test_the_line_search_finds_the_best_grid_point_and_tallies_it_exactly(seed):
    random, n, spacing = np.random.default_rng(seed), 200, 0.13
    border, unit = Border.empty(1, n, 3), np.array([1, 0.1, 0.2])
    border.value[:n], border.rate[:n] = random.normal(scale=2, size=(2, n))
    border.gains[:, :n] = random.integers(3, size=(2, n))
    border.flips[1:, :n] = random.integers(-1, 2, n), random.choice([-4, 0, 1, 1, 1, 1], n)

    def tally_at(step):
        value = border.value + step * spacing * border.rate
        tally = border.flips @ (value >= 0)
        tally[0] = border.gains[0] @ (value >= 1) + border.gains[1] @ (value <= -1)
        return tally

    def merit(tally):
        return tally[0] + 0.1 * tally[1] - 2 * (0.3 - 0.2 * tally[2]) * (tally[2] < 0)

    tally, climate = tally_at(0), Climate(unit, 2.0, 1e-6, 1.0, 0.0, 0.0)
    step = chosen_step(border, n, Line(spacing, -STEPS, STEPS), climate, tally)
    assert tally == pytest.approx(tally_at(step))
    assert merit(tally) == pytest.approx(max(merit(tally_at(s)) for s in range(-STEPS, STEPS + 1)))
