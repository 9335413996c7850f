# @package _global_
# The default for model=tree. The CART start misses the floor.
start: cart
model:
  min_precision: left=0.9
  norm_bound: 100  # the paper's
