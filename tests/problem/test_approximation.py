"""The paper's inequalities, on seeded problems with ties."""

import numpy as np
import pytest

from hspipe.problem.decomposition import active_branches, choices
from tests.small_problems import SmallProblem


@pytest.mark.parametrize("seed", range(40))
def test_approximation_and_decomposition_only_ever_lose(seed):
    small, random = SmallProblem(seed), np.random.default_rng(seed)
    problem = small.problem._task.problem
    terms = problem.terms
    centre, *points = random.choice(small.grid(), 25)
    active = active_branches(terms, centre, 0.01, 0.0)
    (branches,) = choices(terms, active, "random", 1, random)
    assert (terms.count(branches) == 1).all()

    def totals(x, *approximation):
        return problem.totals(x, terms.hold_approximately(x, *approximation))

    assert totals(centre, 0.01, branches) == pytest.approx(totals(centre, 0.01))
    for x in points:
        exact = problem.totals(x, terms.hold(x))
        objective, feasible = small.evaluate(x)
        assert (exact[0], (exact[1:] >= 0).all()) == (objective, feasible)
        # Total 0 is θ and the others are slacks, so this also shows the feasible sets nested.
        assert (exact >= totals(x, 0.01)).all()
        assert (totals(x, 0.01) >= totals(x, 0.6)).all()
        assert (totals(x, 0.01) >= totals(x, 0.01, branches)).all()
        assert (exact == totals(x, 1e-6)).all()


def test_piece_choices():
    problem = next(
        p for p in (SmallProblem(seed).problem._task.problem for seed in range(50))
        if sorted(p.terms.branches_per_term)[-3:] == [1, 2, 2]
    )  # fmt: skip
    terms, random = problem.terms, np.random.default_rng(0)
    active = active_branches(terms, np.zeros(2), 0.01, tolerance=100)
    assert len({tuple(c) for c in choices(terms, active, "all", 8, random)}) == 4
    assert len(list(choices(terms, active, "all", 3, random))) == 3
    (first,) = choices(terms, active, "first", 8, random)
    assert np.array_equal(np.flatnonzero(first), np.unique(terms.branch_term, return_index=True)[1])
    drawn = {tuple(next(choices(terms, active, "random", 8, random))) for _ in range(40)}
    assert len(drawn) == 4
