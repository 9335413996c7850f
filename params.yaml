data:
  name: balance_scale
  path: null
  target: null
  options: {}
  subject: null
  time: null
  weight: null
  test: null
folds:
  scheme: stratified
  count: 4
  seed: 42
  only: null
standardize: true
model:
  name: score
  maximize: null
  minimize: null
  subject_to: null
  min_precision: left=0.95
  min_recall: 0.1
  margin: 1.0
  norm_bound: 10
  confidence: null
  promise: exact
  abstain: null
  overrides: null
  include: null
  special: null
  order: null
  monotone: null
  max_lines: null
  max_points: 5
  max_columns: null
  max_pairs: 10
  max_bands: null
  min_band: null
  bands: null
  scale: null
  max_depth: 3
  max_nonzero: null
problem:
  name: none
  path: null
  function: problem
  arguments: {}
  confidence: null
  sampler: null
  sampler_arguments: {}
  sampler_seed: 0
  draws: 600
  test_draws: 5000
start: svm
search_effort: 1.0
unconstrained_seconds: 0.0
method:
  name: idsa_pip
  epsilons:
  - 0.01
  - 0.001
  - 0.0001
  - 1.0e-05
  band_rule: adaptive
  moves: null
  band_size: 40
  box_share: 0.015
  band_share: 0.4
  band_share_min: 0.3
  band_share_max: 0.75
  band_share_step: 0.1
  max_iterations: 100
  max_stalled: 6
  piece_choice: random
  piece_tolerance: 1.0e-09
  max_piece_choices: 8
  proximal_weight: 0.0
  step_tolerance: null
  infeasibility_penalty: 10000.0
  work_limit: null
  node_limit: null
  stall_nodes: null
  subproblem_seconds: null
  stall_seconds: null
solver:
  name: highs
  threads: 1
  options: {}
time_limit: 60.0
n_jobs: 1
seed: 0
frontier:
  target_class: null
  along: null
  floors: []
tracking:
  enabled: true
  uri: null
  experiment: hspipe
  artifacts: true
output: outputs
example:
  start: svm
  min_precision: left=0.95
  norm_bound: 10
