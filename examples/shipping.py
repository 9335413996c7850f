"""Find the cheapest shipments that meet every shop's demand at once, in 95% of the scenarios."""

import numpy as np

import hspipe as hs

random = np.random.default_rng(0)
costs, stock = random.uniform(1, 10, (4, 8)), np.full(4, 190.0)
usual_demand = random.uniform(20, 80, 8)


def draw_demand(count, random):
    return usual_demand * random.lognormal(0, 0.2, (count, 8))


def shipping(demand, chance=0.95):
    # From each depot to each shop. The stock bounds it above.
    shipped = hs.Variable((4, 8), lower=0, name="shipped")
    served = hs.all(shipped.sum(axis=0) >= np.asarray(demand), axis=1)  # 1 with no shortage
    return hs.Problem(
        minimize=(costs * shipped).sum(),
        subject_to=[shipped.sum(axis=1) <= stock, hs.chance(served) >= chance],
    )


if __name__ == "__main__":
    demand = draw_demand(300, random)
    problem = shipping(demand)
    result = problem.solve(time_limit=10)
    served = problem.evaluate(result).chances[0].value
    print(f"{result.status}: cost {result.objective:.1f}, no shortage in {served:.1%}")
    print(result["shipped"].round(1))
