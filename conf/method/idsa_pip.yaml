# The other methods start from these settings. docs/method.md explains each one.
name: idsa_pip
epsilons: [0.01, 0.001, 0.0001, 1.0e-05]
band_rule: adaptive  # or quantile, or {_target_: MODULE.CLASS}
moves: null  # all heuristics; or a list of them, or none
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
