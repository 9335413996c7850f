"""`ConstrainedClassifier`: requirements on any other classifier. Start at `stacking.py`."""
