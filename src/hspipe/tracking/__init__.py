"""Recording solves in MLflow, as one listener to progress events."""
