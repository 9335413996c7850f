"""Functions times steps and binary variables. Each optimum is worked out in its docstring."""

import pickle

import numpy as np
import pytest

import hspipe as hs
from hspipe.errors import InputError
from tests.modelling.test_results import solved_from_file

METHODS = ["full_mip", "pip", "isa_pip", "idsa", "idsa_pip"]
WORTH = np.array([2.0, 3.0, 5.0, 6.0, 9.0])


def market():
    price = hs.Variable(lower=0, upper=10, name="price")
    return price, hs.step(price <= WORTH)


def revenue():
    """Three buy at 5."""
    price, buys = market()
    return hs.Problem((price * buys).sum()), 15


def margin_of_either_sign():
    """One buys at 9, which is 5 over the cost. Two at 6 bring only 4."""
    price, buys = market()
    return hs.Problem((price - 4) * buys.sum()), 5


def cost_to_minimize():
    """Each unit of a shortfall costs 2.5, and of stock 3: stock 6 and be short once, by 3."""
    stock = hs.Variable(lower=0, upper=10)
    return hs.Problem(minimize=3 * stock + 2.5 * (WORTH - stock) @ hs.step(stock < WORTH)), 25.5


def maximum():
    """A reserve of 5 sells three lots, of which the last goes for its second bid of 8."""
    price, buys = market()
    return hs.Problem(hs.maximum(price, [1, 1, 2, 2, 8]) @ buys), 18


def minimum():
    """Three bills are capped at 2, so a price of 2 brings 10, and one of 3 only 9."""
    price, buys = market()
    return hs.Problem(hs.minimum(price, [9, 9, 2, 2, 2]) @ buys), 10


def absolute_loss():
    """At 5 the three who buy are 0, 1 and 4 away, and the two who do not cost 4 each."""
    price, buys = market()
    return hs.Problem(minimize=abs(price - WORTH) @ buys + 4 * (1 - buys).sum()), 13


def binary():
    """Open the second plant, which makes 6 at 2 each for a charge of 5."""
    made, opened = hs.Variable(2, 0, [4, 6]), hs.Variable(2, 0, 1, integer=True)
    return hs.Problem((np.array([3, 2]) * made - [6, 5]) @ opened, [opened.sum() <= 1]), 7


def whole_number():
    """The price is even, and each sale costs 0.5: two at 6 bring 11, and three at 4 bring 10.5."""
    pairs = hs.Variable(lower=0, upper=5, integer=True)
    return hs.Problem(((2 * pairs - 0.5) * hs.step(2 * pairs <= WORTH)).sum()), 11


def floor_on_revenue():
    """The lowest price that brings 13 is 13/3, from three buyers."""
    price, buys = market()
    return hs.Problem(minimize=price, subject_to=[price * buys.sum() >= 13]), 13 / 3


def cap_on_spending():
    """Four takers would cost 24, past the cap. Three can have 5.5 each."""
    grant = hs.Variable(lower=0, upper=10)
    takes = hs.step(grant >= WORTH)
    return hs.Problem(takes.sum() + grant / 10, [(grant * takes).sum() <= 16.5]), 3.55


def equality():
    """Revenue is 10 at the prices 2, 2.5 and 10/3 alone."""
    price, buys = market()
    return hs.Problem(price, [price * buys.sum() == 10]), 10 / 3


def least_of_two_revenues():
    """The first three bring at most 6, at a price of 3, and so do the last two there."""
    price, buys = market()
    return hs.Problem(hs.minimum(price * buys[:3].sum(), price * buys[3:].sum())), 6


def revenue_for_each_buyer():
    """The mean bill must reach 5.5, which leaves two buyers."""
    price, buys = market()
    return hs.Problem(buys.sum(), [(price * buys).sum() / buys.sum() >= 5.5]), 2


def within_a_ball():
    """Prices within 5 of zero: 3 and 4 sell to four and to three."""
    prices = hs.Variable(2, lower=0)
    sales = hs.step(prices[:, None] <= WORTH).sum(axis=1)
    return hs.Problem(prices @ sales, [hs.norm2(prices) <= 5]), 24


def less_a_square():
    """Four buyers at 3 bring 12 − 1. With three, the peak is 8.25."""
    price, buys = market()
    return hs.Problem(price * buys.sum() - (price - 2) ** 2), 11


SHAPES = [
    revenue, margin_of_either_sign, cost_to_minimize, maximum, minimum, absolute_loss, binary,
    whole_number, floor_on_revenue, cap_on_spending, equality, least_of_two_revenues,
    revenue_for_each_buyer, within_a_ball, less_a_square,
]  # fmt: skip


@pytest.mark.parametrize("shape", SHAPES)
def test_each_method_proves_each_shape(shape):
    problem, optimum = shape()
    for turn, method in enumerate(METHODS, SHAPES.index(shape)):
        result = problem.solve(method, ["highs", "gurobi"][turn % 2], start="plain")
        assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, abs=1e-4))


@pytest.mark.parametrize("shape", [margin_of_either_sign, maximum, minimum, floor_on_revenue])
def test_the_written_ip_has_the_same_optimum(shape, tmp_path):
    problem, optimum = shape()
    assert solved_from_file(problem, tmp_path / "p.mps")[0] == pytest.approx(optimum)


def test_a_stored_result_is_judged_by_a_copied_problem(tmp_path):
    problem, optimum = floor_on_revenue()
    problem.solve(start="plain").save(tmp_path / "result.json")
    copied = pickle.loads(pickle.dumps(problem))
    assert copied.evaluate(hs.Result.load(tmp_path / "result.json")).objective == pytest.approx(
        optimum
    )
    (check,) = copied.evaluate({"price": 4}).constraints
    assert (check.met, check.slack, check.violation) == (False, -1, 1)


def test_the_summary_counts_and_hashes_the_factors():
    price, buys = market()
    first, second = (hs.Problem((price + extra) @ buys).summary() for extra in (WORTH, WORTH + 0.1))
    assert first.splitlines()[0] == "Problem: maximize 5 steps (5 with a factor)"
    assert first.splitlines()[-1] != second.splitlines()[-1]


def test_a_product_over_no_customers_is_zero():
    prices = hs.Variable(2, 0, 1, name="prices")
    problem = hs.Problem(prices[:0] @ hs.step(prices[:0] <= 0.5) + prices.sum())
    assert problem.evaluate({"prices": [0.25, 0.5]}).objective == 0.75


def test_a_product_of_complements_is_one_term():
    x, z = hs.Variable(2, -1, 1), hs.Variable(lower=0, upper=1, integer=True)
    first, second = hs.step(x)
    assert "1 term with 3 rows" in hs.Problem(z * (1 - first) * (1 - second)).summary()


@pytest.mark.parametrize("cost", [0, 20], ids=["one sign", "both signs"])
def test_presolve_keeps_the_optimum_under_a_floor_on_profit(cost):
    worth, price = np.random.default_rng(0).uniform(10, 100, 60), hs.Variable(lower=0, upper=100)
    buyers = hs.step(price <= worth).sum()
    limits = [(price - cost) * buyers >= 500, buyers >= 30]
    problem = hs.Problem(hs.minimum(price, 45) * buyers, limits)
    sold = (worth[:, None] <= worth).sum(axis=1)
    allowed = ((worth - cost) * sold >= 500) & (sold >= 30)
    result = problem.solve("full_mip", start="plain")
    assert "After presolve" in problem.summary()
    assert result.status == "optimal"
    assert result.objective == pytest.approx((np.minimum(worth, 45) * sold)[allowed].max())


def test_a_promise_reports_the_revenue_on_all_scenarios():
    def pricing(worth, least_revenue=None):
        price = hs.Variable(lower=0, upper=100, name="price")
        share = hs.chance(price <= worth)
        limit = share >= 0.5 if least_revenue is None else price * share >= least_revenue
        return hs.Problem(price * share, [limit])

    worth = np.random.default_rng(0).uniform(0, 100, 45)
    result = hs.SampledProblem(pricing, worth).solve("full_mip", start="plain", confidence=0.8)
    assert result.objective == pytest.approx(result["price"] * (result["price"] <= worth).mean())
    assert result.objective > 0
    with pytest.raises(InputError, match=r"compare one hs\.chance with a number"):
        hs.SampledProblem(pricing, worth, least_revenue=10).solve(confidence=0.8)
