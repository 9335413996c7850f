"""When the multistart search stops, on searchers whose results are scripted."""

import math
from itertools import count

import numpy as np

from hspipe.search.budget import Budget
from hspipe.search.multistart import Individual, Searcher, evolve

PLANNED = 200


class Scripted(Searcher):
    run_seconds = 1.0

    def __init__(self, restart, gain=0.0, rows=500, violation=0.0):
        self.results, self.gain, self.rows, self.violation = restart, gain, rows, violation
        self.runs = count()

    def restart(self, random):
        next(self.runs)
        return self.results(random)

    def perturb(self, found, random):
        next(self.runs)
        return found + self.gain

    def evaluate(self, found):
        return Individual(found, (-self.violation, found), np.zeros(self.rows, bool), False)


def runs_of(searcher):
    evolve(searcher, PLANNED, Budget(math.inf, 1), np.random.default_rng(0), None)
    return next(searcher.runs)


def scattered(random):
    return random.uniform(0.1, 0.5)


def test_restarts_that_agree_end_the_search():
    assert runs_of(Scripted(lambda _: 0.5)) == 8


def test_restarts_that_differ_get_the_planned_runs():
    assert runs_of(Scripted(scattered)) == PLANNED


def test_a_search_that_gains_goes_on():
    assert runs_of(Scripted(scattered, gain=0.001)) == 2 * PLANNED
    assert runs_of(Scripted(scattered, gain=0.00001)) == PLANNED


def test_agreeing_on_an_infeasible_point_ends_nothing():
    assert runs_of(Scripted(lambda _: 0.5, violation=1.0)) == 2 * PLANNED


def test_a_few_rows_are_pursued_only_in_a_small_table():
    def within_five(rows):
        return Scripted(lambda random: 0.5 + random.integers(5) / rows, rows=rows)

    assert runs_of(within_five(500)) == PLANNED
    assert runs_of(within_five(5000)) < PLANNED / 2
