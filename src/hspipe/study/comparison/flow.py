"""FlowOCT (Aghaei, Gómez and Vayanos), in the form that routes every row to some class."""

import numpy as np

from hspipe.milp.builder import Builder
from hspipe.milp.solve import solve
from hspipe.study.comparison.cart import cart_start
from hspipe.study.comparison.skeleton import Skeleton
from hspipe.study.comparison.trees import Fitted, Floor, TreeGoal, TreeProblem, level_questions


def flow_oct(problem: TreeProblem, floor: Floor | None = None, split_price: float = 0.0) -> Fitted:
    """Send a unit of flow for each row i from the root to a class.

    maximize    (1 − price) Σ leaves_as[i, n, y_i] − price Σ asks
    subject to  enters[i, root] = 1
                enters[i, n] = Σ_{children c} enters[i, c] + Σ_k leaves_as[i, n, k]
                enters[i, c] ≤ the questions at c's parent that send i to c
                leaves_as[i, n, k] ≤ predicts[n, k]
                hits ≥ β · claims and hits ≥ 1, counted in leaves_as[:, :, the floor's class]
    """
    sample = problem.sample(level_questions)
    goal = TreeGoal(sample, problem.depth, floor, split_price)
    builder = Builder()
    skeleton = Skeleton(builder, goal)
    n_rows, n_nodes = len(sample.y), skeleton.n_nodes
    children = np.arange(1, n_nodes)

    rewards = (1 - split_price) * sample.counts[:, None] * np.eye(sample.n_classes)[sample.y]
    enters = builder.columns((n_rows, n_nodes), lower=np.arange(n_nodes) == 0, upper=1)
    leaves_as = builder.columns((n_rows, n_nodes, sample.n_classes), upper=1, gain=rewards[:, None])
    conserved = builder.rows(enters.shape, lower=0, upper=0)
    builder.put(conserved, enters, 1)
    builder.put(conserved[:, (children - 1) // 2], enters[:, children], -1)
    builder.put(conserved[:, :, None], leaves_as, -1)
    for child in range(1, n_nodes):
        routed = builder.rows(n_rows, upper=0)
        builder.put(routed, enters[:, child], 1)
        skeleton.subtract_capacity(routed, sample.answers, child)
    allowed = builder.rows(leaves_as.shape, upper=0)
    builder.put(allowed, leaves_as, 1)
    builder.put(allowed, skeleton.predicts, -1)
    if floor is not None:
        own, (per_hit, per_miss) = sample.y == floor.label, floor.weights
        claims = leaves_as[:, :, floor.label].T
        builder.put(
            builder.rows(1, lower=0), claims, sample.counts * np.where(own, per_hit, -per_miss)
        )
        builder.put(builder.rows(1, lower=1), claims, own * sample.counts)

    start = cart_start(goal)
    leaf = start.leaves(sample.answers)
    last = skeleton.deciding_nodes(start)[leaf]
    point = skeleton.encode(start)
    point[enters] = skeleton.above[:, last].T
    point[leaves_as[np.arange(n_rows), last, start.leaf_classes[leaf]]] = 1
    begin = point if goal.is_met(start) else None
    solution = solve(builder.program(), problem.solver, problem.limits, begin)
    found = None if solution.x is None else skeleton.decode(solution.x)
    return goal.conclude(start, found, solution.stop)
