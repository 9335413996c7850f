"""Measuring how overconfident a fit's probabilities are, where validation has not done so."""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hspipe.data.splits import Split
from hspipe.families.calibrating import shrinkage_of_folds
from hspipe.families.rule import Rule
from hspipe.fitting.cross_validation import can_validate
from hspipe.fitting.inputs import Inputs
from hspipe.fitting.start import Start
from hspipe.search.budget import Budget

_FOLDS, _MOST_ROWS = 3, 2000
_EFFORT = 0.02  # of a whole search, for each fold
_TIME_SHARE = 0.1  # of what is left


def with_shrinkage(inputs: Inputs, start: Start, budget: Budget) -> Start:
    """Repeat the start's kind of fit briefly on a few folds. The start's own rule is untouched."""
    if start.shrinkage is not None or not can_validate(inputs.problem):
        return start
    recipe, learner = inputs.recipe, start.family(inputs).learner()
    random = np.random.default_rng([inputs.seed, 5])
    problem = replace(start.problem(inputs), cautious=start.final).sampled(_MOST_ROWS, random)
    # A budget of its own, so that running out of it does not count as cutting the search short.
    own = Budget(_TIME_SHARE * (budget.deadline - time.perf_counter()), budget.n_jobs)

    def fits() -> Iterator[tuple[Split, Rule]]:
        for split in problem.splitter.folds(_FOLDS, random):
            fold = problem.on_rows(split.train)
            if own.over or budget.interrupted:
                return
            if not np.bincount(fold.y, fold.weight, fold.n_classes).all():
                continue
            if recipe.searches:
                yield split, learner.fit(fold, _EFFORT * recipe.search_effort, own, random, None)
            else:
                yield split, learner.paper_fit(fold, random)

    return replace(start, shrinkage=shrinkage_of_folds(problem, fits(), len(inputs.problem.y)))
