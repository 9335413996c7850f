"""Find the cheapest shipments that meet every shop's demand at once, in 95% of the scenarios."""

import numpy as np

import hspipe as hs

random = np.random.default_rng(0)
costs, stock = random.uniform(1, 10, (4, 8)), np.full(4, 190.0)
demand = random.uniform(20, 80, 8) * random.lognormal(0, 0.2, (300, 8))

shipped = hs.Variable((4, 8), lower=0)  # from each depot to each shop; the stock bounds it above
served = hs.all(shipped.sum(axis=0) >= demand, axis=1)  # 1 in each scenario with no shortage
problem = hs.Problem(
    minimize=(costs * shipped).sum(),
    subject_to=[shipped.sum(axis=1) <= stock, served.mean() >= 0.95],
)
result = problem.solve(time_limit=10)

print(f"{result.status}: cost {result.objective:.1f}, no shortage in {result[served.mean()]:.1%}")
print(result[shipped].round(1))
