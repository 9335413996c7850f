"""The starts, the relaxations, and the loop that does not give up."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import linprog
from sklearn.datasets import make_classification

import hspipe as hs
from benchmarks.general_families import FAMILIES, Consensus, Policy, Portfolio, SparseFit, instance
from hspipe.methods.heuristics.hinge_lp import HingeLP
from hspipe.methods.heuristics.static_rows import Hinges
from hspipe.milp.program import SolverSettings
from hspipe.milp.solve import _close_idle, revise
from hspipe.problem.restriction import restricted
from hspipe.problem.row_scaling import RowScaling
from hspipe.search.annealing import Annealer, Cooling


def best_peer(case, names):
    values = [case.evaluate(case.peers()[name](np.inf)[0])[0] for name in names]
    return max(values) if case.maximizes else min(values)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_tiny_problem_is_proved(family):
    case = instance(family, "tiny")
    problem, x = case.model()
    result = problem.solve(time_limit=None)
    assert case.evaluate(result[x]) == (pytest.approx(result.objective), True)
    assert result.objective == pytest.approx(best_peer(case, ["MIP"]), rel=1e-4)
    assert result.status == "optimal"


@pytest.mark.parametrize(
    ("case", "peers"),
    [
        (Portfolio(20, 400, 3), ["ALSO-X", "discard"]),
        (Policy(1000, 6, 3), ["logistic"]),
        (Consensus(400, 10, 0.4, 3), ["Chinneck"]),
        (SparseFit.tracking(100, 40, 6, 3), ["backward"]),
    ],
    ids=["portfolio", "policy", "consensus", "tracking"],
)
def test_a_little_work_matches_the_usual_heuristics(case, peers):
    problem, x = case.model()
    result, sense = problem.solve(effort=0.1, time_limit=None), 1 if case.maximizes else -1
    assert case.evaluate(result[x]) == (pytest.approx(result.objective), True)
    assert sense * result.objective >= sense * best_peer(case, peers)
    assert result.stop_reason in ("work_limit", "converged")
    for before, after in pairwise(result.history):
        assert (-after.violation, sense * after.objective) >= (
            -before.violation,
            sense * before.objective,
        )


def test_a_licence_that_is_too_small_for_the_full_ip_is_no_error():
    case = Consensus(1200, 2, 0.3, 0)
    result = case.model()[0].solve(solver="gurobi", effort=0.1, time_limit=None)
    assert result.objective >= best_peer(case, ["Chinneck"])


def test_an_exact_count_is_met():
    case, x = Policy(600, 5, 0), hs.Variable(6, -1, 1)
    treated = hs.step(case.design @ x)
    result = hs.Problem(case.gain @ treated, [treated.sum() == 100]).solve(effort=0.05)
    assert (case.design @ result[x] >= 0).sum() == 100
    fitted = case.design @ np.linalg.lstsq(case.design, case.gain)[0]
    assert result.objective > case.gain[np.argsort(fitted)[-100:]].sum()


def test_every_method_gets_the_start():
    case = Consensus(400, 10, 0.4, 3)
    result = case.model()[0].solve(hs.MethodSettings(name="pip", work_limit=0.01), time_limit=None)
    assert result.objective >= 0.98 * best_peer(case, ["Chinneck"])


def test_a_seed_gives_one_result_even_beside_other_threads():
    problem, x = Portfolio(20, 400, 3).model()

    def solved(seed):
        result = problem.solve(effort=0.05, time_limit=None, random_state=seed)
        return [(each.move, each[x].tolist()) for each in result.history]

    alone = solved(0)
    with ThreadPoolExecutor(2) as pool:
        again, other = pool.map(solved, [0, 1])
    assert again == alone != other


def test_more_effort_gains_and_a_limit_is_not_convergence():
    problem, _ = SparseFit.tracking(150, 60, 8, 1).model()
    little, more = (problem.solve(effort=effort, time_limit=None) for effort in (0.003, 0.15))
    assert little.stop_reason == "work_limit"
    assert more.objective < 0.99 * little.objective


def test_a_small_problem_waits_for_no_compiler():
    program = (
        "import numpy as np, hspipe as hs; x = hs.Variable(3, -1, 1);"
        "A = np.random.default_rng(0).normal(size=(150, 4));"
        "hs.Problem(hs.step(A[:, 1:] @ x - A[:, 0]).sum()).solve(effort=0.1);"
        "from hspipe.search import smoothing, annealing;"
        "from inspect import getclosurevars; kernels = smoothing._advance, annealing._anneal;"
        "print(any(getclosurevars(k).nonlocals['dispatcher'].signatures for k in kernels))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "False\n"


def test_progress_and_callbacks(capsys):
    problem, x = Portfolio(20, 400, 3).model()
    seen = []
    result = problem.solve(effort=0.02, verbose=True, callback=seen.append)
    assert [each.index for each in seen] == list(range(len(result.history)))
    assert seen[-1][x].tolist() == result[x].tolist()
    shown = capsys.readouterr()
    assert f"feasible, objective {result.objective:.8g}" in shown.err.splitlines()[-1]
    assert (shown.err.splitlines()[1].split()[2], shown.out) == ("start", "")

    def stop(iterate):
        if iterate.index == len(seen) - 1:
            raise KeyboardInterrupt

    stopped = problem.solve(effort=0.02, callback=stop)
    assert (stopped.stop_reason, stopped.objective) == ("interrupted", result.objective)
    assert capsys.readouterr().err == ""


def test_relaxations_match_a_plain_lp_as_prices_change_and_the_process_is_lost():
    random, x = np.random.default_rng(0), hs.Variable(5, -2, 3)
    A, b = random.normal(size=(600, 5)), random.normal(-2, 1, 600)
    C, d = random.normal(size=(8, 5)), random.normal(size=8)
    task = hs.Problem(hs.step(A @ x - b).sum() - hs.norm1(C @ x - d), [x.sum() == 1])._task
    scaling, linear = RowScaling(task.problem), task.problem.linear
    near = scaling.slacks(task.settled(np.full(13, 0.2)))
    lp = HingeLP(scaling, near.x, lambda update, _: revise(update, SolverSettings()))
    for turn in range(6):
        prices = random.exponential(size=600) * (random.random(600) < 0.6)
        hinges = Hinges(prices * scaling.lengths, np.zeros(600), np.zeros(1), 0.0, linear)
        if turn == 3:
            _close_idle()
            assert lp.solve(hinges, near, lambda: None) is None
        near = lp.solve(hinges, near, lambda: None).slacks
        short, errors = np.eye(608)[:600], np.eye(608)[600:]
        plain = linprog(
            np.concatenate([np.zeros(5), prices, np.ones(8)]),
            np.block([[-A, -short], [C, -errors], [-C, -errors]]),
            np.concatenate([-b, d, -d]),
            (np.arange(613) < 5)[None],
            [1],
            [(-2, 3)] * 5 + [(0, None)] * 608,
        )
        assert prices @ np.maximum(b - A @ near.x[:5], 0) + near.x[5:].sum() == pytest.approx(
            plain.fun
        )


def test_the_walk_finds_the_best_whole_numbers_within_the_constraints():
    random, x = np.random.default_rng(0), hs.Variable(4, -3, 3, integer=True)
    A, b = random.integers(-3, 4, (2, 60, 4)), random.integers(-3, 4, (2, 60))
    weights = random.integers(-4, 5, 60)
    either = hs.any([A[0] @ x >= b[0], A[1] @ x > b[1]], axis=0)
    task = hs.Problem(weights @ either + x[0] / 2, [x.sum() == 1, either.sum() <= 42])._task
    grid = np.stack(np.meshgrid(*[np.arange(-3.0, 4)] * 4), -1).reshape(-1, 4)
    judged = [task.evaluate(point) for point in grid[grid.sum(axis=1) == 1]]
    annealer = Annealer(RowScaling(task.problem), np.zeros(len(task.problem.terms.offset)))
    found = task.evaluate(
        annealer.annealed(np.eye(4)[0], Cooling(3.0, 0.05), random, lambda _: True)
    )
    assert found.feasible
    assert found.objective == max(each.objective for each in judged if each.feasible)


def test_a_restriction_keeps_the_totals():
    random, x = np.random.default_rng(0), hs.Variable(4, -1, 1)
    inner = hs.maximum(
        hs.minimum(x[0] - random.normal(size=30), x[1] + x[2]), x[3] - random.random(30)
    )
    problem = hs.Problem(random.normal(size=30) @ hs.step(inner))._task.problem
    for moving in random.random((10, 4)) < 0.5:
        here, there = random.uniform(-1, 1, (2, 4))
        part, there = restricted(problem, here, moving), np.where(moving, there, here)
        assert part.totals(there, part.terms.hold(there)) == pytest.approx(
            problem.totals(there, problem.terms.hold(there))
        )
        assert not part.terms.matrix[:, ~moving].nnz


@pytest.mark.parametrize(
    "model",
    [hs.ScoreClassifier(start="svm"), hs.TreeClassifier(start="cart", max_depth=3, max_nonzero=3)],
    ids=["svm", "cart"],
)
def test_from_the_papers_starts_relaxations_gain_and_no_search_runs(model):
    X, y = make_classification(300, 6, n_informative=4, n_classes=3, flip_y=0.1, random_state=0)
    method = hs.MethodSettings(work_limit=2.0)
    model.set_params(min_precision={0: 0.9}, norm_bound=10.0, method=method, time_limit=None)
    history = model.fit(X, y).result_.history
    assert history[0].violation > 0 == history[-1].violation
    assert {"reweighting", "exchange"} & {each.move for each in history}
    assert not {"smoothing", "walk"} & {each.move for each in history}
