"""Scorecards: whole-number points for bands of columns, and for cells of a few pairs."""
