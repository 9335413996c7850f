"""The validation report: one self-contained HTML page on a model and its results."""
