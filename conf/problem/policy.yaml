# examples/policy.py
defaults:
  - file
  - _self_

name: policy
function: policy
sampler: draw_patients
