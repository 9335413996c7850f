"""The model families, each with its rule, learner, view and formulation."""
