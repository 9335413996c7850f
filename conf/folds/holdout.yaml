# Draws a quarter of the rows anew for each fold to test on.
scheme: holdout
count: 4
seed: 42
only: null  # a fold number, to solve that fold alone
