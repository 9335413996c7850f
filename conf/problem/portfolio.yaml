# examples/portfolio.py
defaults:
  - file
  - _self_

name: portfolio
function: portfolio
sampler: draw_returns
