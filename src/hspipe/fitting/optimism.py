"""The optimism of a fit: by how much its own rows flatter each requirement's rate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.rates.assessment import FloorCheck
from hspipe.rates.constraints import RateConstraints

_USUAL_VARIANCE = 0.2  # of one row's part in a rate
_ON_ALL_ROWS = 0.75  # all the rows flatter a fit less than a fold's do
_FARTHEST = 0.6  # of the way from a bound to 0 or 1, past which few models could keep it


@dataclass(frozen=True)
class Optimism:
    amounts: Floats  # for each requirement
    caution: Floats  # a further allowance for the noise in those
    missed: list[FloorCheck]  # out of fold
    hopeless: list[FloorCheck]  # missed by more than any tightening makes up for
    shrinkage: float | None = None  # the share of its log-odds that holds out of fold

    @classmethod
    def of(
        cls, rates: RateConstraints, inside: Ints, outside: Ints, standard_errors: float
    ) -> Optimism:
        """Compare the counts on the rows that were fitted with those out of fold."""
        amounts, caution, missed, hopeless = [], [], [], []
        for each, chance in zip(rates.spec.requirements, chance_gaps(rates), strict=True):
            own, new = (rates.worst(counts, each) for counts in (inside, outside))
            lead = 0.0 if None in (own.value, new.value) else max(own.slack - new.slack - chance, 0)
            tested = rates.layer(outside).sum()
            bound, rows = new.floor, max(new.in_rows.total * rates.sizes.sum() / tested, 1)
            noise = 0.0 if each.rate.gap else np.sqrt(bound * (1 - bound) / rows)
            most = _FARTHEST * (bound if each.cap else 1 - bound) * each.promised
            amounts.append(min(_ON_ALL_ROWS * lead, most))
            caution.append(min(standard_errors * noise, most - amounts[-1]))
            if each.promised and not new.met:
                missed += [new] * (not each.rate.gap or new.interval[0] > bound)
                hopeless += [new] * (lead > most)
        return cls(np.array(amounts), np.array(caution), missed, hopeless)


def chance_gaps(rates: RateConstraints) -> list[float]:
    """Return, for each gap, the standard error between its two smallest groups; otherwise 0."""
    counts = rates.counts(rates.y)
    checks = (rates.checks(counts, each)[0].in_rows for each in rates.spec.requirements)
    spreads = (check.spread or () for check in checks)
    sizes = (sorted(share.total for share in spread)[:2] for spread in spreads)
    return [float(np.sqrt(sum(_USUAL_VARIANCE / size for size in each))) for each in sizes]
