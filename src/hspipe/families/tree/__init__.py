"""Oblique decision trees, whose splits test weighted sums of the features."""
