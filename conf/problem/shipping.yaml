# examples/shipping.py
defaults:
  - file
  - _self_

name: shipping
function: shipping
sampler: draw_demand
