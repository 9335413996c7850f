# Every method on a few instances: it shows that the study runs, and nothing more.
name: smoke
instances: [score-vehi-p1-f1, tree-nwth-d2-f1, tree-blsc-d3-f1, pareto-blsc-d2-f1]
pareto_floors: [1, 10]
solver: highs
band_rule: adaptive
method_seconds: 1.0
method_work: 0.5
unconstrained_seconds: 0.5
search_effort: 0.05
default_work: 0.2
comparison_seconds: 1.5
comparison_nodes: null
tuning_seconds: 0.5
split_prices: [0.0, 0.9]
tune_max_nonzero: false
