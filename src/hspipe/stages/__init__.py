"""The pipeline: typed stages, their artifacts, and running them in order."""
