"""The paper's algorithms: `shrinkage` is Algorithms 1 and 2, and `pip` is Algorithm 3.

`optimize` runs one solve. The primal heuristics, which are not in the paper, are in `heuristics`.
"""
