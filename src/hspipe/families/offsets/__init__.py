"""Offsets to the scores of some other model, which `ConstrainedClassifier` fits."""
