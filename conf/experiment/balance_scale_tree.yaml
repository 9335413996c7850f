# @package _global_
# The default for model=tree. The CART start misses the floor.
# These apply only where config.yaml and model/ still point to them.
example:
  start: cart
  min_precision: left=0.9
  norm_bound: 100  # the paper's
