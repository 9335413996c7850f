"""What all searches share: budgets, kernels, the line search and the pool of restarts."""
