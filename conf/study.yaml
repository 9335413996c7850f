# The settings of `hspipe study` and of pipelines/paper. docs/study.md explains each one.
defaults:
  - study_schema
  - budget: smoke
  - tracking: local
  - _self_

studies: [score, tree, pareto]
only: "*"  # solve just the instances whose names match
n_jobs: 1
seed: 0
published: null  # a folder with published.csv and pareto.csv
output: outputs/study
tracking:
  experiment: hspipe-study
  artifacts: false
