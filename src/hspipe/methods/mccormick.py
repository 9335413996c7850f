"""McCormick's rows, by which a partial IP multiplies a free term's switch by its factor.

In the box the factor f is at least L. Where the term holds, f lies between S = max(L, 0) and U.
The switch s itself earns S, and a new variable e ≥ 0 earns the excess over that:

    e ≤ (U − S) s,     e ≤ f − L − (S − L) s

A larger e never hurts, so it needs no rows from below.
"""

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.methods.screening import Band
from hspipe.milp.builder import Builder


def add_products(
    builder: Builder, band: Band, switched: Ints, switches: Ints, constraints: Ints, scale: float
) -> Floats:
    """Add the excesses to the objective and to the watched `constraints`. Return them at x."""
    screen, problem = band.screen, band.screen.problem
    if screen.factors is None:
        return np.empty(0)
    multiplied = band.free & (screen.factors.greatest > screen.sure_factors)
    products = np.flatnonzero(multiplied)
    factors, sure = screen.factors.take(products), screen.sure_factors[products]
    room, weights = factors.greatest - sure, problem.weights[:, products]
    excesses = builder.columns(len(products), upper=room, gain=scale * weights[[0]].toarray()[0])
    builder.put_block(constraints, excesses, weights[np.flatnonzero(band.watched[1:]) + 1])

    owner = problem.terms.branch_term[switched]
    switches = switches[multiplied[owner]]
    product = np.searchsorted(products, owner[multiplied[owner]])
    by_switch = builder.rows(len(products), upper=0.0)
    builder.put(by_switch, excesses, 1.0)
    builder.put(by_switch[product], switches, -room[product])
    by_factor = builder.rows(len(products), upper=factors.offset - factors.least)
    builder.put(by_factor, excesses, 1.0)
    builder.put(by_factor[product], switches, (sure - factors.least)[product])
    builder.put_block(by_factor, np.arange(len(screen.x)), -factors.matrix)
    holding = screen.term_values[products] >= 0
    return np.where(holding, np.clip(factors.values(screen.x) - sure, 0.0, room), 0.0)
