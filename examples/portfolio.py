"""Maximize the mean return, losing more than 2% in at most 5% of the scenarios."""

import numpy as np

import hspipe as hs

random = np.random.default_rng(0)
returns = random.normal(np.linspace(0.002, 0.02, 6), np.linspace(0.005, 0.08, 6), size=(400, 6))

shares = hs.Variable(6, lower=0, upper=1)
safe = hs.step(returns @ shares + 0.02)
problem = hs.Problem(
    maximize=returns.mean(axis=0) @ shares,
    subject_to=[shares.sum() == 1, safe.mean() >= 0.95],
)
result = problem.solve(time_limit=10)

print(f"{result.status}: mean return {result.objective:.4f}")
print(f"shares {result[shares].round(3)}, safe in {result[safe.mean()]:.1%} of the scenarios")
