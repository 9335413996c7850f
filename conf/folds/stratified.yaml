# Tests each row once.
scheme: stratified
count: 4
seed: 42
only: null  # a fold number, to solve that fold alone
