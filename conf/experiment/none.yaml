# @package _global_
# Changes nothing, so that Balance Scale runs without the example's settings.
