# examples/sparse_fit.py
defaults:
  - file
  - _self_

name: sparse_fit
function: sparse_fit
sampler: draw_rows
draws: 100
test_draws: 1000
