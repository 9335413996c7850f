"""Learn whom to treat, by a linear rule, under a budget and a limit on harm."""

import numpy as np

import hspipe as hs

random = np.random.default_rng(0)
patients = random.normal(size=(300, 3))
benefit = patients[:, 0] + 0.5 * patients[:, 1] + random.normal(scale=0.5, size=300)
harmed = (patients[:, 1] + random.normal(scale=0.5, size=300) > 1).astype(float)

weights, cutoff = hs.Variable(3, lower=-1, upper=1), hs.Variable(lower=-3, upper=3)
treated = hs.step(patients @ weights - cutoff)
problem = hs.Problem(
    maximize=benefit @ treated,  # the weights have either sign
    subject_to=[treated.sum() <= 90, harmed @ treated <= 0.1 * treated.sum()],
)
result = problem.solve(time_limit=10)

print(f"{result.status}: total benefit {result.objective:.1f}")
print(f"treat where {result[weights].round(2)} @ patient >= {result[cutoff]:.2f}")
print(f"{result[treated.sum()]:.0f} treated, {result[harmed @ treated]:.0f} harmed")
