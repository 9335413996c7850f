"""All that results claim about seeded problems with products, against enumeration."""

from itertools import pairwise

import numpy as np
import pytest

import hspipe as hs
from tests.draws import seeds
from tests.product_problems import ConvexProductProblem, ProductProblem, SmallProductProblem
from tests.rescaled_problems import checked

METHODS = ["full_mip", "pip", "isa_pip", "idsa", "idsa_pip"]
FAILED_ONCE = [151, 347, 1471, 1907, 14872, 24720, 40136, 42288, 50408, 51024]
TOLERANCE = 1e-4  # the optimum may lie on an open edge, which no point reaches


def assert_honest(small, result, optimum):
    objective, feasible = small.evaluate(result[small.x])
    assert feasible == (result.status in ("optimal", "feasible"))
    assert result.objective == (pytest.approx(objective, abs=1e-12) if feasible else None)
    if result.status == "optimal":
        assert objective == pytest.approx(optimum, abs=TOLERANCE)
    if result.status == "infeasible":
        assert optimum is None
    if result.bound is not None and optimum is not None:
        assert result.bound >= optimum - TOLERANCE
    for before, after in pairwise(result.history):
        assert (-after.violation, after.objective) >= (-before.violation, before.objective)
    if result.certificate.local_maximizer and not small.integer:
        values, allowed = small.evaluate(np.clip(result[small.x] + 1e-4 * small.grid(), -2, 2))
        assert values[allowed].max(initial=-np.inf) <= objective + 1e-5


@pytest.mark.parametrize("seed", seeds(1))
def test_methods_against_enumeration(seed):
    small = SmallProductProblem(seed)
    optimum = small.optimum()
    for solver in ("highs", "gurobi"):
        for method in METHODS:
            result = small.problem.solve(method, solver, start={small.x: 0})
            assert_honest(small, result, optimum)
            if method == "full_mip":
                assert result.status == ("infeasible" if optimum is None else "optimal")


@pytest.mark.parametrize("seed", seeds(1))
@pytest.mark.parametrize(
    "settings", [{"name": "pip", "band_size": 2}, {"band_rule": "quantile"}], ids=str
)
def test_restricted_subproblems_stay_honest(seed, settings):
    small, method = SmallProductProblem(seed), hs.MethodSettings(max_stalled=2, **settings)
    assert_honest(small, small.problem.solve(method, start={small.x: 0}), small.optimum())


@pytest.mark.parametrize("seed", seeds(4))
def test_every_claim_holds_in_any_units(seed):
    checked(seed, kind=ProductProblem)


@pytest.mark.parametrize("seed", seeds(1, always=FAILED_ONCE))
def test_every_claim_holds_with_tiny_numbers_for_zeros(seed):
    checked(seed, dusty=True, kind=ProductProblem)


@pytest.mark.parametrize("seed", seeds(3))
def test_every_claim_holds_beside_cones_and_inside_extrema(seed):
    checked(seed, kind=ConvexProductProblem)
