"""Recording experiments and solves in MLflow, and serving the models that are logged there."""
