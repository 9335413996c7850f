from itertools import pairwise

import numpy as np
import pytest

import hspipe as hs
from tests.draws import seeds
from tests.small_problems import SmallProblem

METHODS = ["full_mip", "pip", "isa_pip", "idsa", "idsa_pip"]
# The first 20 have few that need a tie (24, 28) or are infeasible (30, in whole numbers, and 36).
SEEDS = seeds(20, always=[24, 28, 30, 36])


def assert_honest(small, result):
    objective, feasible = small.evaluate(result[small.x])
    optimum = small.optimum()
    assert feasible == (result.status in ("optimal", "feasible"))
    assert result.objective == (objective if feasible else None)
    if result.status == "optimal":
        assert objective == optimum
    if result.status == "infeasible":
        assert optimum is None
    for before, after in pairwise(result.history):
        assert (-after.violation, after.objective) >= (-before.violation, before.objective)
    if result.certificate.local_maximizer and not small.integer:
        nearby = np.clip(result[small.x] + 1e-7 * small.grid(), -2, 2)
        values, allowed = small.evaluate(nearby)
        assert values[allowed].max() == objective


@pytest.mark.parametrize("seed", SEEDS)
def test_methods_against_enumeration(seed):
    small = SmallProblem(seed)
    optimum = small.optimum()
    for solver in ("highs", "gurobi"):
        for method in METHODS:
            result = small.problem.solve(method, solver, start={small.x: [0, 0]})
            assert_honest(small, result)
            if method == "full_mip":
                assert result.status == ("infeasible" if optimum is None else "optimal")
                assert result.objective == optimum


@pytest.mark.parametrize("seed", seeds(5, always=[14]))  # 14 is infeasible
@pytest.mark.parametrize(
    "settings",
    [
        {"band_rule": "quantile"},
        {"name": "isa_pip", "band_rule": "quantile", "band_share": 0.3},
        {"name": "pip", "band_size": 2, "max_stalled": 2},
        {"band_size": 2, "max_stalled": 2, "piece_choice": "first"},
        {"name": "idsa", "piece_choice": "all", "piece_tolerance": 0.5, "max_piece_choices": 3},
        {"name": "idsa", "proximal_weight": 0.5, "step_tolerance": 1e-6},
    ],
    ids=str,
)
def test_restricted_subproblems_stay_honest(seed, settings):
    small = SmallProblem(seed)
    assert_honest(small, small.problem.solve(hs.MethodSettings(**settings), start={small.x: 0}))


def test_the_small_problems_cover_the_hard_cases():
    problems = [SmallProblem(seed) for seed in SEEDS]
    assert any(small.optimum() is None for small in problems)
    generic = np.random.default_rng(0).uniform(-2, 2, (5000, 2))

    def needs_a_tie(small):
        objective, feasible = small.evaluate(generic)
        return feasible.any() and not small.integer and objective[feasible].max() < small.optimum()

    assert any(map(needs_a_tie, problems))
