# @package _global_
# The default. The SVM start misses the floor, so the curves show IDSA-PIP reaching it.
start: svm
model:
  min_precision: left=0.95
  norm_bound: 10  # the paper's
