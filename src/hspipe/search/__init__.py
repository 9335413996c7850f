"""What the heuristic searches share, and the two that work on any step problem."""
