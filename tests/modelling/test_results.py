"""Judging a point, results by name and as JSON, and a problem as text and as a file."""

import json

import highspy
import numpy as np
import pytest

import hspipe as hs
from hspipe.errors import InputError
from tests.small_problems import SmallProblem

DEMAND = np.array([[1.0, 2], [2, 1], [3, 3], [1, 1]])


def plan(name="plan", demand=DEMAND):
    stock = hs.Variable((1, 2), lower=0, upper=4, name="stock")
    trucks = hs.Variable(lower=0, upper=9, integer=True, name="trucks")
    served = hs.chance(hs.all(stock >= demand, axis=1))
    limits = [served >= 0.75, hs.norm1(stock) <= 1.5 * trucks, stock[0, 0] == stock[0, 1]]
    return hs.Problem(minimize=0.01 * (stock.sum() + trucks + 1), subject_to=limits, name=name)


@pytest.fixture(scope="module")
def result():
    return plan().solve()


def test_a_point_is_judged_constraint_by_constraint():
    judged = plan().evaluate({"stock": [[1, 2.5]], "trucks": 3})
    assert (judged.objective, judged.feasible) == (0.075, False)
    checks = [(each.met, each.slack, each.violation) for each in judged.constraints]
    assert checks == [(False, -0.25, 0.25), (True, 1, 0), (False, -1.5, 1.5)]
    (chance,) = judged.chances
    assert (chance.value, chance.interval()) == (0.5, pytest.approx((0.0676, 0.9324), abs=1e-4))
    assert not plan().evaluate({"stock": 2, "trucks": 2}).constraints[1].met
    for trucks in (3.5, 10):
        outside = plan().evaluate({"stock": 2, "trucks": trucks})
        assert (outside.feasible, outside.out_of_bounds) == (False, ("trucks",))


@pytest.mark.parametrize(
    ("point", "cause"),
    [
        ({"stock": 2}, "no value for 'trucks'"),
        ({"stok": 2}, "Did you mean 'stock'"),
        ({"stock": [1, 2, 3], "trucks": 1}, r"shape \(3,\)"),
        ({"stock": np.nan, "trucks": 1}, "NaN"),
        ([1, 2], "must map variables"),
    ],
)
def test_a_bad_point_is_refused(point, cause):
    with pytest.raises(InputError, match=cause):
        plan().evaluate(point)


def test_a_result_is_read_by_name_and_fits_another_copy_of_its_problem(result):
    assert result["stock"] == pytest.approx(np.array([[2, 2]]))
    assert result["trucks"] == result.history[-1]["trucks"] == 3
    judged = plan().evaluate(result)
    assert (judged.feasible, judged.objective) == (True, result.objective)
    assert plan().solve(start=result.values).made_by == "given"


def test_variables_without_a_name_of_their_own_are_numbered():
    names = ["x", "x", None, "variable_1"]
    total = sum(hs.Variable(upper=upper, name=name) for upper, name in enumerate(names))
    result = hs.Problem(total).solve()
    assert result.values == {"x_1": 0, "x_2": 1, "variable_2": 2, "variable_1": 3}
    with pytest.raises(InputError, match="Write x_1 or x_2"):
        result["x"]


def test_a_result_saves_and_loads(result, tmp_path):
    x = hs.Variable(lower=0, upper=1)
    for saved in (hs.Problem(x, [x >= 2]).solve(), result):
        saved.save(tmp_path / "result.json")
        loaded = hs.Result.load(tmp_path / "result.json")
        assert (repr(loaded), repr(loaded.history)) == (repr(saved), repr(saved.history))
        assert loaded.to_dict() == saved.to_dict()
    assert np.array_equal(loaded["stock"], result["stock"])
    assert plan().evaluate(loaded).objective == result.objective


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": "hspipe-model"}, "not the result"),
        ({"version": 2}, "upgrade"),
        ({"status": "fine"}, "'status' cannot be 'fine'"),
        ({"history": [{}]}, "'values' is missing"),
        ({"values": {"stock": "a"}}, "damaged"),
    ],
)
def test_a_damaged_result_is_refused(result, tmp_path, change, cause):
    (tmp_path / "result.json").write_text(json.dumps(result.to_dict() | change))
    with pytest.raises(InputError, match=cause):
        hs.Result.load(tmp_path / "result.json")


def test_the_summary_tells_problems_apart_by_their_numbers_alone():
    *lines, digest = plan().summary().splitlines()
    assert lines[0] == "plan: minimize a linear part"
    assert "  trucks: scalar, whole, from 0 to 9" in lines
    assert "  constraint 1: chance >= 0.75 on 4 scenarios" in lines
    assert plan("other").summary().endswith(digest)
    assert not plan(demand=DEMAND + 1e-9).summary().endswith(digest)


def solved_from_file(problem, path):
    problem.write(path)
    highs = highspy.Highs()
    highs.setOptionValue("threads", 1)  # as in other tests: a process cannot change its count
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_feasibility_tolerance", 1e-9)
    highs.readModel(str(path))
    highs.run()
    if highs.getModelStatus().name != "kOptimal":
        return None, {}
    values = dict(zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True))
    return highs.getInfo().objective_function_value, values


@pytest.mark.parametrize("name", ["p.mps", "p.lp"])
def test_the_written_ip_has_the_problems_optimum_and_names(tmp_path, name):
    objective, values = solved_from_file(plan(), tmp_path / name)
    assert (objective, values["stock(0,1)"], values["trucks"]) == pytest.approx((0.08, 2, 3))


@pytest.mark.parametrize("seed", range(6))
def test_the_written_ip_agrees_with_a_proof(tmp_path, seed):
    problem = SmallProblem(seed).problem
    proved = problem.solve("full_mip", start="plain")
    assert proved.stop_reason == "proved"
    objective = solved_from_file(problem, tmp_path / "p.mps")[0]
    assert objective == (
        None if proved.objective is None else pytest.approx(proved.objective, abs=1e-3)
    )


def test_squares_and_fixed_variables_are_written_too(tmp_path):
    x, fixed = hs.Variable(2, lower=0, upper=1, name="2 x"), hs.Variable(lower=1, upper=1)
    problem = hs.Problem(minimize=3 * hs.sum_squares(x - [0.5, 3]) + 1)
    objective, values = solved_from_file(problem, tmp_path / "p.mps")
    assert (objective, values["_2_x(0)"]) == pytest.approx((13, 0.5), abs=1e-5)
    assert solved_from_file(hs.Problem(x.sum(), [fixed >= 2]), tmp_path / "p.mps")[0] is None
    with pytest.raises(InputError, match=r"\.mps or \.lp"):
        problem.write(tmp_path / "p.txt")
