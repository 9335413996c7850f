"""Placing the thresholds of a rule that already scores the rows, so that it meets requirements."""
