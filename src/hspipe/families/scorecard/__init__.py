"""Scorecards: whole-number points for bins of columns, and for cells of a few pairs."""
