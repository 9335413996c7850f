"""Fit by least squares with at most 4 of 20 correlated features."""

import numpy as np

import hspipe as hs


def draw_rows(count, random):
    features = random.normal(size=(count, 20)) + random.normal(size=(count, 1))
    target = features[:, [2, 5, 11, 17]] @ [1.5, -1.0, 0.8, 0.6] + random.normal(size=count)
    return {"features": features, "target": target}


def sparse_fit(rows, nonzeros=4):
    features, target = rows["features"], rows["target"]
    weights = hs.Variable(features.shape[1], lower=-5, upper=5, name="weights")
    return hs.Problem(
        minimize=hs.sum_squares(features @ weights - target) / len(target),
        subject_to=[hs.step(weights != 0).sum() <= nonzeros],
    )


if __name__ == "__main__":
    rows = draw_rows(100, np.random.default_rng(0))
    result = sparse_fit(rows).solve(time_limit=10)
    print(f"{result.status}: mean squared error {result.objective:.3f}")
    for column in np.flatnonzero(result["weights"]):
        print(f"feature {column}: {result['weights'][column]:+.3f}")
