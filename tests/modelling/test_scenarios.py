"""Chance constraints, and their promise for new scenarios."""

import re

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse, stats

import hspipe as hs
from hspipe.data.splits import fitting_rows
from hspipe.errors import Advice, InputError
from hspipe.modelling.scenarios import count_scenarios, take_scenarios

DEMAND = np.random.default_rng(0).uniform(0, 100, 600)
QUICK = {"method": "full_mip", "start": "plain"}


def stocking(demand, bound=lambda served: served >= 0.9, upper=200):
    """For uniform demand up to 100, the true chance is the stock over 100."""
    stock = hs.Variable(lower=0, upper=upper, name="stock")
    return hs.Problem(minimize=stock, subject_to=[bound(hs.chance(stock >= demand))])


def promised(function=stocking, scenarios=DEMAND, **arguments):
    return hs.SampledProblem(function, scenarios, **arguments).solve(confidence=0.9, **QUICK)


@pytest.fixture(scope="module")
def result():
    return promised()


def test_the_answer_is_the_last_candidate_before_the_first_that_fails(result):
    fits = fitting_rows(600, 0)
    fitting, held_out = np.sort(DEMAND[fits]), DEMAND[~fits]
    *passed, failed = candidates = result.promise.candidates
    assert [each.passed for each in candidates] == [True] * len(passed) + [False]
    assert candidates[0].bounds == (1,)
    for each in candidates:
        assert each.objective == pytest.approx(fitting[round(400 * each.bounds[0]) - 1])
        hits = (held_out <= each.objective).sum()
        assert (each.checks[0].hits, each.checks[0].scenarios) == (hits, 200)
        assert each.passed == (stats.binom.sf(hits - 1, 200, 0.9) <= 0.1)
    assert failed.objective < result["stock"] == result.objective == passed[-1].objective
    assert (result.status, result.bound) == ("feasible", None)
    assert "at least 0.9 in constraint 1 (tested on 200" in result.promise.statement()


def test_each_candidate_starts_from_the_last():
    seen = []
    answer = hs.SampledProblem(stocking, DEMAND).solve(
        confidence=0.9, callback=seen.append, **QUICK
    )
    starts = [iterate["stock"] for iterate in seen if iterate.index == 0]
    assert starts[1:] == [each.objective for each in answer.promise.candidates[:-1]]
    assert (answer.made_by, answer.start_objective) == ("plain+full_mip", starts[0])


def test_without_confidence_it_is_the_plain_problem():
    plain = hs.SampledProblem(stocking, DEMAND).solve(**QUICK)
    assert (plain.status, plain.promise) == ("optimal", None)
    assert plain["stock"] == pytest.approx(np.sort(DEMAND)[539])


@pytest.mark.parametrize(
    "bound",
    [lambda p: 1 - p <= 0.1, lambda p: np.float64(90) <= 100 * p, lambda p: (p - 0.9) / 2 >= 0],
)
def test_a_bound_may_be_written_in_any_linear_way(bound):
    (check,) = stocking(DEMAND, bound).evaluate({"stock": 50}).chances
    assert (check.bound, check.is_cap, check.hits) == (0.9, False, (DEMAND <= 50).sum())


def test_a_cap_is_promised_as_its_complement_is(result):
    def capped(demand):
        stock = hs.Variable(lower=0, upper=200, name="stock")
        return hs.Problem(minimize=stock, subject_to=[hs.chance(stock < demand) <= 0.1])

    answer = promised(capped)
    assert answer["stock"] == pytest.approx(result["stock"])
    assert "at most 0.1" in answer.promise.statement()


def test_each_column_has_its_own_chance_and_all_must_pass():
    def shops(table):
        stock = hs.Variable(2, lower=0, upper=200, name="stock")
        return hs.Problem(minimize=stock.sum(), subject_to=hs.chance(stock >= table) >= [0.9, 0.5])

    demand = pd.DataFrame({"a": DEMAND, "b": DEMAND[::-1]})
    answer = promised(shops, demand)
    hits = (demand[~fitting_rows(600, 0)] <= answer["stock"]).sum().to_numpy()
    checks = {check.name: check.hits for check in answer.promise.checks}
    assert checks == {"constraint 1[0]": hits[0], "constraint 1[1]": hits[1]}
    assert (stats.binom.sf(hits - 1, 200, [0.9, 0.5]) <= 0.1).all()


def test_candidates_without_a_feasible_point_are_passed_over():
    answer = promised(scenarios=DEMAND[:90], bound=lambda served: served >= 0.6, upper=95)
    assert answer.promise.candidates[0].bounds[0] < 0.98
    assert 60 < answer["stock"] <= 95
    with pytest.raises(hs.FloorsNotMet, match="No point meets the constraints on the 60"):
        promised(scenarios=DEMAND[:90], upper=70)


def test_too_few_scenarios_are_refused_before_any_solve():
    with pytest.raises(hs.FloorsNotMet, match="at least 66 scenarios"):
        hs.SampledProblem(stocking, DEMAND[:65]).solve(confidence=0.9, callback=pytest.fail)


def test_a_refusal_names_about_as_many_scenarios_as_do_pass():
    def shops(demand):
        stock = hs.Variable(25, lower=0, upper=200)
        served = hs.chance(hs.all(stock >= demand, axis=1))
        return hs.Problem(minimize=stock.sum(), subject_to=[served >= 0.9])

    demand = np.random.default_rng(0).uniform(0, 100, (3000, 25))
    with pytest.raises(hs.FloorsNotMet, match="held-out ones, which does not prove it") as refused:
        promised(shops, demand[:150])
    needed = int(re.search(r"need about (\d+) scenarios", str(refused.value))[1])

    def passes(count, seed):
        fits = fitting_rows(count, seed)
        hits = (demand[:count][~fits] <= demand[:count][fits].max(axis=0)).all(axis=1)
        return stats.binom.sf(hits.sum() - 1, len(hits), 0.9) <= 0.1

    rates = [
        np.mean([passes(count, seed) for seed in range(40)]) for count in (needed // 2, needed)
    ]
    assert rates[0] < 0.5 < 0.7 < rates[1]


def test_a_variable_of_each_scenario_is_refused():
    def recourse(demand):
        stock, bought = hs.Variable(lower=0), hs.Variable(len(demand), lower=0, name="bought")
        return hs.Problem(minimize=stock + bought.mean(), subject_to=[stock + bought >= demand])

    with pytest.raises(InputError, match=r"'bought' belongs to the scenarios.*no value for it"):
        hs.SampledProblem(recourse, DEMAND)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda d: stocking(d, lambda p: p == 0.9), "No promise can be made for constraint 1"),
        (lambda d: stocking(d, lambda p: p >= hs.Variable(lower=0.9)), "compare one hs.chance"),
        (lambda d: stocking(np.c_[d, d], lambda p: p.sum() >= 1.8), "compare one hs.chance"),
        (lambda d: stocking(d, lambda p: p >= 95), "between 0 and 1"),
        (lambda d: stocking(d, lambda p: p >= 1), "between 0 and 1"),
        (lambda d: stocking(d, lambda p: p >= 1 - 30 / len(d)), "must not depend"),
        (lambda d: stocking(DEMAND), "600 rows for 400 scenarios"),
        (lambda d: stocking(d - d.mean() + 50), "changes with the other scenarios"),
        (lambda d: hs.Problem(hs.step(hs.Variable(lower=0, upper=1) - d).mean()), "needs a chance"),
        (lambda d: None, "returned None"),
    ],
)
def test_what_cannot_be_promised_is_refused(function, cause):
    with pytest.raises(InputError, match=cause):
        promised(function)


def test_a_chance_needs_a_condition_for_each_scenario():
    x = hs.Variable(lower=0, upper=1, name="x")
    with pytest.raises(InputError, match="axis=1"):
        hs.chance(hs.all(x >= np.eye(3)))
    with pytest.raises(InputError, match="0 or 1"):
        hs.Problem(x, [hs.chance(2 * hs.step(x + DEMAND)) >= 0.9]).evaluate({"x": 0})


def test_another_constraint_that_the_held_out_scenarios_break_is_told():
    def limited(demand):
        stock = hs.Variable(lower=0, upper=200)
        served = stock >= demand
        return hs.Problem(stock, [hs.chance(served) >= 0.3, hs.step(served).sum() <= 45])

    with pytest.warns(Advice, match="on all 90 it misses constraint 2"):
        answer = promised(limited, DEMAND[:90])
    assert answer.violation == (answer.objective >= DEMAND[:90]).sum() - 45


def test_ctrl_c_returns_the_last_point_that_passed(result):
    def stop_at(count):
        def listen(iterate):
            starts.extend([iterate] * (iterate.index == 0))
            if len(starts) == count:
                raise KeyboardInterrupt

        starts = []
        return hs.SampledProblem(stocking, DEMAND).solve(confidence=0.9, callback=listen, **QUICK)

    stopped = stop_at(2)
    assert stopped.stop_reason == "interrupted"
    assert stopped["stock"] == result.promise.candidates[0].objective


def test_a_promise_is_saved_with_its_result(result, tmp_path):
    result.save(tmp_path / "result.json")
    assert hs.Result.load(tmp_path / "result.json").promise == result.promise


@pytest.mark.parametrize(
    "form", [np.asarray, pd.DataFrame, pl.DataFrame, sparse.coo_array, np.ndarray.tolist, pa.table]
)
def test_scenarios_keep_their_form(form):
    table = np.arange(10.0).reshape(5, 2)
    given = form(dict(zip("ab", table.T, strict=True)) if form is pa.table else table)
    taken = take_scenarios({"table": given, "series": pd.Series(range(5))}, np.array([1, 4]))
    assert count_scenarios(taken) == 2
    assert (taken["series"][0], taken["series"][1]) == (1, 4)
    rows = taken["table"].toarray() if sparse.issparse(given) else np.asarray(taken["table"])
    assert rows.tolist() == [[2, 3], [8, 9]]
    assert sparse.issparse(given) or type(taken["table"]) is type(given)


@pytest.mark.parametrize("scenarios", [{"a": DEMAND, "b": DEMAND[1:]}, {"a": 1.0}, {}, "a.csv"])
def test_scenarios_need_a_row_each(scenarios):
    with pytest.raises(InputError, match="row for each scenario"):
        hs.SampledProblem(stocking, scenarios)
