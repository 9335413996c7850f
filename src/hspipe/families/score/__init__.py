"""Linear classifiers: each class has a weighted sum of the features, and the highest wins."""
