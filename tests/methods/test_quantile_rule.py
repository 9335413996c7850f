"""The quantile rule is the paper's Algorithm 3."""

import numpy as np

import hspipe as hs


def test_each_sign_of_weight_has_its_own_share():
    x, near, far = hs.Variable(lower=0, upper=100), np.arange(1.0, 11), np.arange(51.0, 61)
    problem = hs.Problem(hs.step(x - near).sum() - hs.step(far - x).sum() - x / 1000)
    settings = hs.MethodSettings(name="pip", band_rule="quantile", max_iterations=1)
    first = problem.solve(settings, start={x: 0}).history[1]
    # Four of each sign are free, and the fourth negative one lies past every positive one.
    assert (first.band_size, round(first.x[0])) == (8, 54)


def test_each_choice_of_pieces_starts_from_the_first_share():
    x = hs.Variable(lower=-100, upper=100)
    tied = hs.step(abs(x) - 50)
    problem = hs.Problem(hs.step(x - np.arange(1.0, 21)).sum() + tied - 9 * abs(x))
    settings = hs.MethodSettings(
        band_rule="quantile", piece_choice="all", epsilons=(1e-5,), max_stalled=3
    )
    sizes = [iterate.band_size for iterate in problem.solve(settings, start={x: 0}).history[1:]]
    assert sizes[:3] == sizes[3:] == [9, 11, 13]
