"""When a solve may stop, and several searches in one solve."""

import threading

import numpy as np
import pytest

import hspipe as hs
from benchmarks.general_families import Consensus, Policy
from hspipe.methods.heuristics.restarts import ParallelSearch


def counted_restarts(monkeypatch):
    made, restarted = [], ParallelSearch._restarted
    monkeypatch.setattr(
        ParallelSearch, "_restarted", lambda self: made.append(restarted(self)) or made[-1]
    )
    return made


def test_converged_means_that_two_restarts_reached_the_same_value(monkeypatch):
    restarts, problem = counted_restarts(monkeypatch), Consensus(200, 2, 0.3, 0).model()[0]
    method = hs.MethodSettings(moves=["subsets", "reweighting"], work_limit=20)
    result = problem.solve(method, effort=0.1, time_limit=None)
    assert result.stop_reason == "converged"
    ends = np.array([search.run.best.evaluation.objective for search in restarts])
    assert (np.abs(ends - result.objective) < 1e-3).sum() >= 2


def test_a_stall_that_no_restart_matches_is_not_convergence(monkeypatch):
    restarts, random = counted_restarts(monkeypatch), np.random.default_rng(0)
    A, b, x = random.normal(size=(200, 8)), random.normal(0, 3, 200), hs.Variable(8, -2, 2)
    b[:25] = A[:25].sum(axis=1)  # too few rows for a search to find their fit
    problem = hs.Problem(hs.step(abs(A @ x - b) <= 1e-3).sum())
    method = hs.MethodSettings(moves=["reweighting"], work_limit=50)
    result = problem.solve(method, start={x: np.ones(8)}, effort=0.02, time_limit=None)
    assert max(search.run.best.evaluation.objective for search in restarts) < result.objective
    assert result.stop_reason == "work_limit"


@pytest.mark.parametrize("name", ["pip", "idsa_pip"])
def test_the_full_ip_is_the_last_resort_for_a_feasible_point(name):
    random, x = np.random.default_rng(0), hs.Variable(lower=0, upper=1000)
    centres = np.append(random.uniform(0, 900, 120), [990.0] * 6)
    problem = hs.Problem(minimize=x, subject_to=[hs.step(abs(x - centres) <= 0.1).sum() >= 6])
    result = problem.solve(hs.MethodSettings(name=name, moves="none", band_size=2), start="plain")
    assert result.objective == pytest.approx(989.9)


def test_a_seed_and_a_number_of_jobs_give_one_result():
    problem, x = Policy(1000, 10, 3).model()

    def solved(n_jobs):
        threads = set()
        result = problem.solve(
            effort=0.07,
            time_limit=None,
            n_jobs=n_jobs,
            callback=lambda _: threads.add(threading.current_thread()),
        )
        assert threads == {threading.current_thread()}
        assert problem.evaluate(result).objective == result.objective
        return [(each.move, each[x].tolist()) for each in result.history]

    assert solved(2) == solved(2) != solved(1)


def test_an_interrupt_ends_every_search_and_keeps_the_best_point():
    def stop(iterate):
        if iterate.move != "start":
            raise KeyboardInterrupt

    result = Policy(1000, 10, 3).model()[0].solve(effort=0.2, n_jobs=2, callback=stop)
    assert (result.stop_reason, result.status) == ("interrupted", "feasible")
    assert not [each for each in threading.enumerate() if each.name.startswith("hspipe-search")]


@pytest.mark.parametrize("n_jobs", [0, 1.5, "all"])
def test_a_bad_number_of_jobs_is_refused(n_jobs):
    with pytest.raises(ValueError, match="n_jobs must be a count"):
        hs.Problem(hs.step(hs.Variable(lower=-1, upper=1))).solve(n_jobs=n_jobs)
