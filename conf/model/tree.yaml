defaults:
  - score
  - _self_

name: tree
max_depth: 3
max_nonzero: null  # weights in each split
