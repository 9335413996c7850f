# @package _global_
# The default. The SVM start misses the floor, so the curves show IDSA-PIP reaching it.
# These apply only where config.yaml and model/ still point to them.
example:
  start: svm
  min_precision: left=0.95
  norm_bound: 10  # the paper's
