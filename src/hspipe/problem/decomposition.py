"""The piecewise-affine decomposition: keeping one nearly active branch of each term."""

from collections.abc import Iterator
from itertools import islice, product

import numpy as np

from hspipe.arrays import Bools, Floats
from hspipe.problem.terms import Terms


def active_branches(terms: Terms, x: Floats, epsilon: float, tolerance: float) -> Bools:
    """Mark the branches within `tolerance` of their term's best."""
    values = terms.branch_values(terms.row_values(x, epsilon))
    return values >= terms.best_of(values)[terms.branch_term] - tolerance


def one_per_term(terms: Terms, active: Bools, priority: Floats) -> Bools:
    """Keep each term's active branch of highest priority; priorities are distinct."""
    highest: Bools = priority == terms.best_of(priority, active)[terms.branch_term]
    return active & highest


def choices(
    terms: Terms, active: Bools, rule: str, cap: int, random: np.random.Generator
) -> Iterator[Bools]:
    """Yield the decompositions that `rule` ("first", "random" or "all") asks for."""
    order = random.permutation(len(active)) if rule == "random" else -np.arange(len(active))
    first = one_per_term(terms, active, order.astype(float))
    # Each tied term at least doubles the combinations, so `cap` of them are enough.
    tied = np.flatnonzero(terms.count(active) > 1)[: cap if rule == "all" else 0]
    options = [np.flatnonzero(active & (terms.branch_term == term)) for term in tied]
    settled = first & ~np.isin(terms.branch_term, tied)
    for picked in islice(product(*options), cap):
        branches = settled.copy()
        branches[list(picked)] = True
        yield branches
