"""A fitted model on new rows: its requirements, ranking, calibration and stability."""
