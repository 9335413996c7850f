"""Step problems in normal form: exact evaluation, the ε-approximation and decomposition."""
