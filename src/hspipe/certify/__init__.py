"""The statistical tests behind a promise, and the order in which candidates are tested."""
