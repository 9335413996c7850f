"""Working on all folds at once."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from hspipe.arrays import Floats
from hspipe.families.scorecard.newton import Loss
from hspipe.search.budget import Budget


def for_each_fold(
    step: Callable[..., Any], folds: Sequence[Any], budget: Budget, random: np.random.Generator
) -> list[Any]:
    """Give each fold its own generator. Unlike `Budget.run`, skip none, however late it is."""
    with ThreadPoolExecutor(budget.n_jobs) as pool:
        each = pool.map if budget.n_jobs > 1 else map
        return list(each(lambda fold, own: step(fold, random=own), folds, random.spawn(len(folds))))


def out_of_fold(scores: Sequence[Floats], losses: Sequence[Loss]) -> Floats:
    """Take each row's scores from the fold that gave it no weight."""
    held = [own * (loss.weights == 0) for own, loss in zip(scores, losses, strict=True)]
    return np.asarray(sum(held))
