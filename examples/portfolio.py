"""Maximize the mean return, losing more than 2% in at most 5% of the scenarios."""

import numpy as np

import hspipe as hs


def draw_returns(count, random):
    return random.normal(np.linspace(0.002, 0.02, 6), np.linspace(0.005, 0.08, 6), (count, 6))


def portfolio(returns, loss=0.02, chance=0.95):
    returns = np.asarray(returns)
    shares = hs.Variable(returns.shape[1], lower=0, upper=1, name="shares")
    return hs.Problem(
        maximize=returns.mean(axis=0) @ shares,
        subject_to=[shares.sum() == 1, hs.chance(returns @ shares >= -loss) >= chance],
    )


if __name__ == "__main__":
    returns = draw_returns(400, np.random.default_rng(0))
    problem = portfolio(returns)
    result = problem.solve(effort=0.2)
    safe = problem.evaluate(result).chances[0].value
    print(f"{result.status}: mean return {result.objective:.4f}")
    print(f"shares {result['shares'].round(3)}, safe in {safe:.1%} of the scenarios")
