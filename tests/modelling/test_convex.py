"""Norms, bounded squares, extrema and ratios of counts, and implications, on known answers."""

import pickle

import numpy as np
import pytest

import hspipe as hs
from tests.convex_problems import RescaledConvexProblem, SmallConvexProblem
from tests.draws import seeds
from tests.methods.test_enumeration import METHODS, assert_honest
from tests.rescaled_problems import checked

pytestmark = pytest.mark.filterwarnings("ignore:The solver gurobi was never called")

SOLVERS = ["highs", "gurobi"]
X = hs.Variable(2, lower=-2, upper=2, name="x")
T = hs.Variable(lower=0, upper=10, name="t")
PASSED = hs.step(T - np.arange(1, 10))  # the marks 1 to 9 that t has reached
AHEAD = hs.step(np.arange(1, 10) - T, open=True)
IS_GOOD = np.array([1, 1, 1, 0, 1, 0, 0, 1, 0])
# In the unit disc, the step is worth the way from (0.71, 0.71) to (0.8, 0.6).
GAIN = X.sum() + hs.step(X[0] - 0.8)
EXAMPLES = {
    "norm": (hs.Problem(GAIN, [hs.norm2(X) <= 1]), 2.4),
    "squares": (hs.Problem(GAIN, [hs.sum_squares(2 * X) <= 4]), 2.4),
    "norm as a cost": (hs.Problem(hs.all(np.array([0.3, 0.4]) <= X) - hs.norm2(X)), 0.5),
    "minimum": (hs.Problem(hs.minimum(PASSED.sum(), 2 * AHEAD.sum())), 6),
    "maximum": (hs.Problem(minimize=T, subject_to=[hs.maximum(PASSED.sum(), AHEAD.sum()) <= 6]), 3),
    "abs": (hs.Problem(PASSED.sum(), [abs(PASSED.sum() - AHEAD.sum()) <= 3]), 6),
    "ratio": (hs.Problem(PASSED.sum(), [IS_GOOD @ PASSED / PASSED.sum() >= 0.8]), 5),
    "implies": (hs.Problem(PASSED.sum() + X[0], [hs.implies(T > 4, X[0] <= -1.5)]), 7.5),
}


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", EXAMPLES)
def test_every_method_finds_the_known_optimum(name, method, solver):
    problem, optimum = EXAMPLES[name]
    settings = hs.MethodSettings(name=method, epsilons=(1e-2, 1e-6))
    result = problem.solve(settings, solver, start="plain")
    assert result.objective == pytest.approx(optimum, abs=1e-5)
    assert problem.evaluate(result).feasible
    assert result.status == "optimal" or method != "full_mip"


# In 420 and 11685 cuts leave a tiny gap. In 20469 an equality pins a variable with loose bounds.
@pytest.mark.parametrize("seed", seeds(8, always=[420, 11685, 20469]))
def test_every_claim_holds_in_any_units(seed):
    checked(seed, kind=RescaledConvexProblem)


@pytest.mark.parametrize("seed", seeds(1))
def test_methods_against_enumeration(seed):
    small = SmallConvexProblem(seed)
    optimum = small.optimum()
    for solver in SOLVERS:
        for method in METHODS:
            result = small.problem.solve(method, solver, start={small.x: [0, 0]})
            assert_honest(small, result)
            if method == "full_mip":
                assert result.status == ("infeasible" if optimum is None else "optimal")


@pytest.mark.parametrize("solver", SOLVERS)
def test_discs_that_do_not_meet_are_infeasible(solver):
    apart = [hs.norm2(X - 1) <= 1, hs.sum_squares(X + 0.5) <= 1]
    assert hs.Problem(GAIN, apart).solve(solver=solver).status == "infeasible"


def test_a_norm_bounds_the_variables_of_a_step():
    free = hs.Variable(2)
    problem = hs.Problem(hs.step(free.sum() - [1, 1.4, 1.5]).sum(), [hs.norm2(free) <= 1])
    assert problem.solve().objective == 2


def test_a_ratio_of_no_rows_meets_no_bound():
    problem = hs.Problem(minimize=T, subject_to=[IS_GOOD @ PASSED / PASSED.sum() >= 0.8])
    assert not problem.evaluate({T: 0}).feasible
    assert problem.solve().objective == pytest.approx(1)


def test_an_implication_can_be_counted():
    held = hs.implies(np.array([1, 5]) <= T, X >= 1)
    assert hs.Problem(held.sum()).evaluate({T: 3, X: [0, 0]}).objective == 1


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_problem_and_its_result_survive_storage(name, tmp_path):
    problem, optimum = EXAMPLES[name]
    copied = pickle.loads(pickle.dumps(problem))
    copied.solve("full_mip", start="plain").save(tmp_path / "result.json")
    assessed = problem.evaluate(hs.Result.load(tmp_path / "result.json"))
    assert assessed.feasible
    assert assessed.objective == pytest.approx(optimum, abs=1e-5)
    assert copied.summary() == problem.summary()


def test_the_hash_covers_the_radius():
    summaries = {hs.Problem(GAIN, [hs.norm2(X) <= radius]).summary() for radius in (3, 4)}
    assert len(summaries) == 2


def test_a_promise_is_made_under_a_limit_on_the_variance():
    def portfolio(returns):
        shares = hs.Variable(2, lower=0, name="shares")
        gains = returns @ shares
        calm = hs.sum_squares(gains - gains.mean()) / len(returns) <= 0.02**2
        invested = hs.implies(shares[1] > 0, shares[1] >= 0.1)
        safe = hs.chance(gains >= -0.05) >= 0.8
        return hs.Problem(gains.mean(), [shares.sum() == 1, calm, invested, safe])

    returns = np.random.default_rng(0).normal([0.0, 0.03], [0.005, 0.05], (60, 2))
    result = hs.SampledProblem(portfolio, returns).solve("full_mip", confidence=0.9)
    assert result.promise.statement()
    assert result.objective is not None
    assert np.std(returns @ result["shares"]) == pytest.approx(0.02, rel=0.2)
