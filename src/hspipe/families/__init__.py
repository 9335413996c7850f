"""The model families, each with its rule, formulation, starts and search."""
