"""Price three products. Each customer buys the one that leaves the most surplus, or none."""

import numpy as np

import hspipe as hs


def draw_customers(count, random):
    """Each row has the most that one customer would pay for each product."""
    return random.lognormal([2.0, 2.4, 2.8], 0.3, (count, 3))


def pricing(worth, costs=(3.0, 5.0, 9.0), served=0.7):
    worth = np.asarray(worth)
    prices = hs.Variable(len(costs), lower=costs, upper=40, name="prices")
    surplus, profit = worth - prices, 0
    for product, cost in enumerate(costs):
        own = surplus[:, product]
        # A tie goes to the first product, so that nobody buys two.
        earlier = [own > surplus[:, other] for other in range(product)]
        later = [own >= surplus[:, other] for other in range(product + 1, len(costs))]
        profit += (prices[product] - cost) * hs.all([own >= 0, *earlier, *later], axis=0)
    buys = hs.any(surplus >= 0, axis=1)
    return hs.Problem(maximize=profit.mean(), subject_to=[hs.chance(buys) >= served])


if __name__ == "__main__":
    worth = draw_customers(300, np.random.default_rng(0))
    problem = pricing(worth)
    result = problem.solve(effort=0.2)
    buying = problem.evaluate(result).chances[0].value
    print(f"{result.status}: a profit of {result.objective:.3f} from each customer")
    print(f"prices {result['prices'].round(2)}, at which {buying:.1%} buy")
