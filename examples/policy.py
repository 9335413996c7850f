"""Learn whom to treat, by a linear rule, under a budget and a limit on harm."""

import numpy as np

import hspipe as hs


def draw_patients(count, random):
    features = random.normal(size=(count, 3))
    benefit = features[:, 0] + 0.5 * features[:, 1] + random.normal(scale=0.5, size=count)
    harmed = (features[:, 1] + random.normal(scale=0.5, size=count) > 1).astype(float)
    return {"features": features, "benefit": benefit, "harmed": harmed}


def policy(patients, budget=0.3, harm=0.1):
    weights = hs.Variable(3, lower=-1, upper=1, name="weights")
    cutoff = hs.Variable(lower=-3, upper=3, name="cutoff")
    treated = hs.step(patients["features"] @ weights - cutoff)
    return hs.Problem(
        maximize=(patients["benefit"] * treated).mean(),  # the weights have either sign
        subject_to=[
            hs.chance(treated) <= budget,
            (patients["harmed"] * treated).mean() <= harm * treated.mean(),
        ],
    )


if __name__ == "__main__":
    patients = draw_patients(300, np.random.default_rng(0))
    problem = policy(patients)
    result = problem.solve(effort=0.2)
    print(f"{result.status}: mean benefit {result.objective:.3f}")
    print(f"treat where {result['weights'].round(2)} @ patient >= {result['cutoff']:.2f}")
    print(f"{problem.evaluate(result).chances[0].hits} are treated")
