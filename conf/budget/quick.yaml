# All 192 instances and a thinned Pareto study, with a few seconds for each solve.
name: quick
instances: ["score-*", "tree-*", "pareto-*-f1"]
pareto_floors: [1, 4, 7, 10]
solver: highs
band_rule: adaptive  # HiGHS makes no headway on the paper's wide bands in seconds
method_seconds: 3.0
method_work: 1.6
unconstrained_seconds: 0.0
search_effort: 0.4
default_work: 0.5
comparison_seconds: 4.0
comparison_nodes: null
tuning_seconds: 2.0
split_prices: [0.0, 0.5, 0.9]
tune_max_nonzero: false
