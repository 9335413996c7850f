"""Choose one of three treatments for each patient, by a tree of depth 2 with linear splits."""

import numpy as np

import hspipe as hs


def draw_trial(count, random):
    """Each row of `gains` estimates what the three treatments would do for one patient."""
    features = random.uniform(-1, 1, (count, 3))
    best = np.where(features[:, 0] < 0, 0, np.where(features[:, 1] < features[:, 2], 1, 2))
    return {"features": features, "gains": np.eye(3)[best] + random.normal(0, 0.5, (count, 3))}


def policy_tree(trial):
    features, gains = trial["features"], trial["gains"]
    weights = hs.Variable((features.shape[1], 3), lower=-1, upper=1, name="weights")
    cutoffs = hs.Variable(3, lower=-2, upper=2, name="cutoffs")
    chosen = hs.Variable((4, gains.shape[1]), lower=0, upper=1, integer=True, name="chosen")
    above = hs.step(features @ weights - cutoffs)
    root, left, right = above[:, 0], above[:, 1], above[:, 2]
    leaves = [(1 - root) * (1 - left), (1 - root) * left, root * (1 - right), root * right]
    gain = sum((gains * chosen[at] * leaf[:, None]).sum(axis=1) for at, leaf in enumerate(leaves))
    return hs.Problem(maximize=gain.mean(), subject_to=[chosen.sum(axis=1) == 1])


if __name__ == "__main__":
    trial = draw_trial(300, np.random.default_rng(0))
    result = policy_tree(trial).solve(effort=0.2)
    print(f"{result.status}: mean gain {result.objective:.3f}")
    for at, name in enumerate(["root", "left", "right"]):
        weights, cutoff = result["weights"][:, at], result["cutoffs"][at]
        print(f"{name}: go right where {weights.round(2)} @ patient >= {cutoff:.2f}")
    print(f"the leaves' treatments, from the left: {result['chosen'].argmax(axis=1)}")
