# @package _global_
# Accuracy against one class's precision, on any data. Give frontier.target_class=CLASS.
folds:
  only: 1
frontier:
  floors: [0.7, 0.8, 0.9, 0.95, 0.99]
