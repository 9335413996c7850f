"""What is asked of a classifier: rates, requirements, counts and the promise."""
