"""Presolve cuts off no feasible point, and changes no total."""

import numpy as np
import pytest

import hspipe as hs
from hspipe.errors import InputError

RETURNS = np.random.default_rng(0).normal([0.002, 0.01, 0.02], [0.005, 0.03, 0.08], (60, 3))


def portfolio(x, *limits):
    safe = hs.step(RETURNS @ x + 0.02).sum() >= 57
    return hs.Problem(RETURNS.mean(axis=0) @ x, [*limits, x.sum() == 1, safe]).solve()


def test_linear_constraints_can_stand_for_bounds():
    free = hs.Variable(3)
    stated, implied = portfolio(hs.Variable(3, 0, 1)), portfolio(free, free >= 0)
    assert implied.status == stated.status == "optimal"
    assert implied.objective == pytest.approx(stated.objective)
    with pytest.raises(InputError, match="unbounded"):
        portfolio(free)


def test_bounds_that_only_an_lp_shows():
    x = hs.Variable(2)
    diamond = [np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]]) @ x <= 2]
    result = hs.Problem(hs.step(x[0] >= 2) + hs.step(x[0] > 2.001) - x[1], diamond).solve()
    assert (result.status, result.objective) == ("optimal", pytest.approx(2))
    assert hs.Problem(hs.step(x[0] >= 2), diamond).solve().objective == 1


def test_crossing_bounds_are_infeasible():
    x = hs.Variable(2)
    assert hs.Problem(hs.step(x).sum(), [x >= 0, x.sum() <= -1]).solve().status == "infeasible"


@pytest.mark.parametrize("seed", range(12))
def test_quantile_bounds_keep_every_feasible_point_and_its_totals(seed):
    random, x = np.random.default_rng(seed), hs.Variable(3, -5, 5)
    asked, odds = random.integers(-4, 2, (40, 3)), random.choice([1, 2, 3], 40)
    rows = np.array([[1, 0, 0], [2, 2, 0], [0, 0, -1]]) @ x
    served = hs.all(random.choice([1, 3], (40, 1)) * (rows - asked) >= 0, axis=1)
    late = hs.step(x[1] < random.integers(-5, 1, 40))
    limits = [odds @ served + x[0] >= random.integers(30, 70), late.sum() <= random.integers(30)]
    task = hs.Problem(random.normal(size=40) @ served, limits)._task
    plain, presolved, feasible = task.problem, task.presolved, 0
    assert len(presolved.terms.offset) < len(plain.terms.offset)
    for point in random.integers(-10, 11, (600, 3)) / 2:
        inside = presolved.domain.contains(point)
        feasible += task.evaluate(point).feasible
        assert inside or not task.evaluate(point).feasible
        if inside:
            totals = (each.totals(point, each.terms.hold(point)) for each in (plain, presolved))
            assert next(totals) == pytest.approx(next(totals))
            assert (presolved.terms.row_values(point, 0.0) >= presolved.terms.least - 1e-9).all()
    assert feasible


def test_a_quantile_is_proved_and_an_impossible_one_keeps_its_point():
    demand, x = np.random.default_rng(0).random(500), hs.Variable(lower=0, upper=1)
    covered = hs.step(x >= demand).mean() >= 0.9
    result = hs.Problem(minimize=x, subject_to=[covered]).solve(start={x: 0})
    assert (result.status, result.objective) == ("optimal", pytest.approx(np.sort(demand)[449]))
    short = hs.Problem(minimize=x, subject_to=[covered, x <= 0.5]).solve(effort=0.1)
    assert short.objective is None
    assert short.violation == pytest.approx(0.9 - (demand <= 0.5).mean())


@pytest.mark.parametrize("seed", range(10))
def test_presolve_and_ladders_leave_the_optimum_as_enumeration_finds_it(seed):
    random, strict = np.random.default_rng(seed), seed % 2
    units, scale = 10.0 ** random.integers(-6, 7, 2), 10.0 ** random.integers(-4, 4, (120, 1))
    asked, odds = random.normal(size=(120, 2)).round(1 + seed % 3), random.integers(1, 4, 120)
    u, costs, pays = hs.Variable(2, -9 * units, 9 * units), random.uniform(1, 3, 2), odds / 60
    x = u / units
    served = hs.all(hs.step(scale * (hs.concatenate([x[0], x.sum()]) - asked), strict), axis=1)
    need = round(0.8 * odds.sum())
    problem = hs.Problem(pays @ served - costs @ [x[0], x.sum()], [odds @ served >= need])
    result = problem.solve("full_mip" if seed % 4 < 2 else "idsa_pip", start={u: 0})
    corners = np.stack(np.meshgrid(*asked.T), -1).reshape(-1, 2)
    met = (corners[:, None] >= asked).all(axis=2)
    best = (met @ pays - corners @ costs)[met @ odds >= need].max()
    assert np.isfinite(problem._task.presolved.terms.least).sum() > 20
    assert result.objective == pytest.approx(best, abs=1e-3)
    assert result.bound >= best - 36 * costs.sum() * result.resolution - 1e-6
    assert result.status == "optimal"
