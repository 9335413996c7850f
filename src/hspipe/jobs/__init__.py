"""Running jobs resumably: stored results, signals, worker processes and Ray."""
