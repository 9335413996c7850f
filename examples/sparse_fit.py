"""Fit by least squares with at most 4 of 20 correlated features."""

import numpy as np

import hspipe as hs

random = np.random.default_rng(0)
features = random.normal(size=(100, 20)) + random.normal(size=(100, 1))
target = features[:, [2, 5, 11, 17]] @ [1.5, -1.0, 0.8, 0.6] + random.normal(size=100)

weights = hs.Variable(20, lower=-5, upper=5)
problem = hs.Problem(
    minimize=hs.sum_squares(features @ weights - target),
    subject_to=[hs.step(weights != 0).sum() <= 4],
)
result = problem.solve(time_limit=10)

print(f"{result.status}: squared error {result.objective:.2f}")
for column in np.flatnonzero(result[weights]):
    print(f"feature {column}: {result[weights][column]:+.3f}")
