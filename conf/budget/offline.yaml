# The smoke budget on tables that come with hspipe, so that nothing is downloaded.
defaults:
  - smoke
  - _self_

name: offline
instances:
  - score-balance_scale-p1-f1
  - tree-breast_cancer-d2-f1
  - tree-balance_scale-d3-f1
  - pareto-balance_scale-d2-f1
