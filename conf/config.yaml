# Every setting of a run. docs/pipeline.md explains each one.
defaults:
  - schema
  - data: balance_scale
  - folds: stratified
  - model: score
  - method: idsa_pip
  - solver: highs
  - tracking: local
  - _self_
  # The example's floors come with its data and model, so other data never inherits them.
  - optional experiment: ${data}_${model}
  - override hydra/launcher: joblib
  - override hydra/hydra_logging: none
  - override hydra/job_logging: none

standardize: true
start: search  # or the paper's: svm for scores, cart for trees
search_effort: 1.0
unconstrained_seconds: 0.0
time_limit: 60.0  # for each solve, with its start
n_jobs: 1
seed: 0
frontier:
  target_class: null
  floors: []
output: outputs  # where `hspipe run` writes; DVC writes to artifacts/

hydra:
  output_subdir: null
  sweep:
    dir: .
    subdir: .
