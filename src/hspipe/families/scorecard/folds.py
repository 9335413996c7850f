"""Working on all folds at once."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from hspipe.arrays import Floats
from hspipe.families.scorecard.logistic import Loss
from hspipe.search.budget import Budget


def for_each_fold(
    step: Callable[..., Any], folds: Sequence[Any], budget: Budget, random: np.random.Generator
) -> list[Any]:
    """Give each fold its own generator. Unlike `Budget.run`, skip none, however late it is."""
    with ThreadPoolExecutor(budget.n_jobs) as pool:
        each = pool.map if budget.n_jobs > 1 else map
        return list(each(lambda fold, own: step(fold, random=own), folds, random.spawn(len(folds))))


def in_rounds(
    steps: Sequence[Callable[..., Any]], folds: Sequence[Any], budget: Budget,
    random: np.random.Generator,
) -> Iterator[list[Any]]:  # fmt: skip
    """Yield the folds after each step, until time runs out. The first is always taken.

    A thread that would wait for the rest of a round begins the next, which may not be wanted.
    """
    streams = [random.spawn(len(folds)) for _ in steps]
    pool = ThreadPoolExecutor(budget.n_jobs)

    def queued(number: int, before: Sequence[Future[Any]]) -> list[Future[Any]]:
        def taken(fold: int) -> Any:
            start = before[fold].result() if number else folds[fold]
            is_late = number and (start is None or budget.over)
            return None if is_late else steps[number](start, random=streams[number][fold])

        if number == len(steps):
            return []
        return [pool.submit(taken, fold) for fold in range(len(folds))]

    try:
        jobs = queued(0, [])
        for following in range(1, len(steps) + 1):
            ahead = queued(following, jobs) if budget.n_jobs > 1 else []
            results = [job.result() for job in jobs]
            if any(each is None for each in results):
                return
            yield results
            jobs = ahead or queued(following, jobs)
    finally:
        pool.shutdown(cancel_futures=True)


def out_of_fold(scores: Sequence[Floats], losses: Sequence[Loss]) -> Floats:
    """Take each row's scores from the fold that gave it no weight."""
    held = [own * (loss.weights == 0) for own, loss in zip(scores, losses, strict=True)]
    return np.asarray(sum(held))
