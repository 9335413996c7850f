# Every setting of a run. docs/pipeline.md explains each one.
defaults:
  - schema
  - launching
  - data: balance_scale
  - folds: stratified
  - model: score
  - problem: none
  - method: idsa_pip
  - solver: highs
  - tracking: local
  - _self_
  # The file named after the data and the model, if there is one. It can change anything above.
  - experiment: ${experiment_or_none:${data}_${model},${problem}}

standardize: true
start: ${oc.select:example.start,search}  # write search, or the paper's: svm (scores), cart (trees)
# For a problem, start is search or plain.
search_effort: 1.0
unconstrained_seconds: 0.0
time_limit: 60.0  # for each solve, with its start
n_jobs: 1
seed: 0
frontier:
  target_class: null  # to vary this class's precision floor
  along: null  # or the bound on any rate, such as false_positive_rate(fraud)
  floors: []
output: outputs  # where `hspipe run` writes; DVC writes to artifacts/
