# The appendix's limits, starts and solver parameters. It needs a full Gurobi licence, and months.
name: paper
instances: ["*"]
pareto_floors: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
solver: gurobi
band_rule: quantile
method_seconds: null
method_work: null
unconstrained_seconds: 120.0
search_effort: 1.0
default_work: null
comparison_seconds: 3600.0
comparison_nodes: null
tuning_seconds: 3600.0
split_prices: [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
tune_max_nonzero: true
