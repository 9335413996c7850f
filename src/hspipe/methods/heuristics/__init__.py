"""Primal heuristics, called moves: `portfolio` chooses them, and `scheduler` gives them turns."""
