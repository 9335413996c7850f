import numpy as np
import pytest

from hspipe.search.line import STEPS, choose_step


@pytest.mark.parametrize("seed", range(10))
def test_the_line_search_finds_the_best_grid_point_and_tallies_it_exactly(seed):
    random, n, spacing = np.random.default_rng(seed), 200, 0.13
    sides = np.vstack([random.normal(scale=2, size=(2, n)), random.integers(3, size=(2, n))])
    flips = random.integers(-1, 2, (n, 4)).astype(float)
    floors = np.array([[0.0, 0.8, 1.0]])

    def tally_at(step):
        value = sides[0] + step * spacing * sides[1]
        tally = (value >= 0) @ flips + [0, 0, 40, 50]
        tally[0] = sides[2] @ (value >= 1) + sides[3] @ (value <= -1)
        return tally

    def merit(tally):
        lack = 0.8 * tally[3] - tally[2]
        return tally[0] + 0.1 * tally[1] - 2 * (lack + 0.3) * (lack > 1e-9)

    tally, grid = tally_at(0), np.zeros((2 * STEPS + 1, 5))
    step = choose_step(
        sides, flips, n, spacing, -STEPS, STEPS, 1.0, 0.0, 0.0, floors, 0.1, 2.0, 1e-6, tally, grid
    )
    assert tally == pytest.approx(tally_at(step))
    assert merit(tally) == pytest.approx(max(merit(tally_at(s)) for s in range(-STEPS, STEPS + 1)))
