import numpy as np
import pytest

from hspipe.search.budget import Budget


def drawing(fold, random):
    return [*fold, random.random()]


def rounds(steps, budget):
    return budget.in_rounds(steps, [[0], [1], [2]], np.random.default_rng(0))


def test_each_round_continues_the_last_and_any_number_of_threads_gives_the_same():
    one, many = (list(rounds([drawing] * 4, Budget(60, n_jobs))) for n_jobs in (1, 5))
    assert one == many
    assert [[fold[: number + 2] for fold in one[-1]] for number in range(4)] == one
    assert len({value for fold in one[-1] for value in fold}) == 3 * 5


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_without_time_only_the_first_round_is_taken(n_jobs):
    assert len(list(rounds([drawing] * 4, Budget(0, n_jobs)))) == 1


@pytest.mark.parametrize(("n_jobs", "most"), [(1, 3), (2, 6)])
def test_no_more_than_one_round_is_begun_in_vain(n_jobs, most):
    begun = []
    found = rounds([lambda fold, random: begun.append(fold) or fold] * 4, Budget(60, n_jobs))
    next(found)
    found.close()
    assert 3 <= len(begun) <= most
