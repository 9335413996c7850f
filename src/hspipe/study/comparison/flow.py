"""FlowOCT (Aghaei, Gómez and Vayanos), in the form that routes every row to some class."""

import numpy as np
from scipy import sparse

from hspipe.arrays import Bools, Floats, Ints
from hspipe.milp.builder import Builder
from hspipe.milp.solve import solve
from hspipe.study.comparison.cart import cart_start
from hspipe.study.comparison.trees import (
    NO_SPLIT,
    BinaryProblem,
    Fitted,
    Floor,
    QuestionTree,
    TreeProblem,
    ancestors,
    level_questions,
)


def flow_oct(problem: TreeProblem, floor: Floor | None = None, split_price: float = 0.0) -> Fitted:
    """Send a unit of flow for each row i from the root to a class.

    maximize    (1 − price) Σ leaves_as[i, n, y_i] − price Σ asks
    subject to  enters[i, root] = 1
                enters[i, n] = Σ_{children c} enters[i, c] + Σ_k leaves_as[i, n, k]
                enters[i, c] ≤ the questions at c's parent that send i to c
                leaves_as[i, n, k] ≤ predicts[n, k]
                precision ≥ β and true positives ≥ 1, in leaves_as[:, :, the floor's class]
    """
    data = BinaryProblem(problem, level_questions(problem.X), floor, split_price)
    builder = Builder()
    variables = NodeVariables(builder, data)
    n_rows, n_nodes = len(data.y), variables.n_nodes
    children = np.arange(1, n_nodes)

    rewards = (1 - split_price) * data.class_counts
    enters = builder.columns((n_rows, n_nodes), lower=np.arange(n_nodes) == 0, upper=1)
    leaves_as = builder.columns((n_rows, n_nodes, data.n_classes), upper=1, gain=rewards[:, None])
    conserved = builder.rows(enters.shape, lower=0, upper=0)
    builder.put(conserved, enters, 1)
    builder.put(conserved[:, (children - 1) // 2], enters[:, children], -1)
    builder.put(conserved[:, :, None], leaves_as, -1)
    for child in range(1, n_nodes):
        routed = builder.rows(n_rows, upper=0)
        builder.put(routed, enters[:, child], 1)
        variables.subtract_capacity(routed, data.answers, child)
    allowed = builder.rows(leaves_as.shape, upper=0)
    builder.put(allowed, leaves_as, 1)
    builder.put(allowed, variables.predicts, -1)
    if floor is not None:
        own, (per_true, per_false) = data.y == floor.label, floor.weights
        positives = leaves_as[:, :, floor.label].T
        weights = data.counts * np.where(own, per_true, -per_false)
        builder.put(builder.rows(1, lower=0), positives, weights)
        builder.put(builder.rows(1, lower=1), positives, own * data.counts)

    start = cart_start(data)
    leaf = start.leaves(data.answers)
    last = variables.deciding_nodes(start)[leaf]
    point = variables.encode(start)
    point[enters] = variables.above[:, last].T
    point[leaves_as[np.arange(n_rows), last, start.leaf_classes[leaf]]] = 1
    begin = point if data.meets_floor(start) else None
    solution = solve(builder.program(), problem.solver, problem.limits, begin)
    found = None if solution.x is None else variables.decode(solution.x)
    return data.verified(start, found, solution.stop)


class NodeVariables:
    """The binaries `asks[split, question]` and `predicts[node, class]`, as in BendersOCT too.

    For every node n, Σ_q asks[n, q] + Σ_{m at or above n} Σ_k predicts[m, k] = 1.
    """

    def __init__(self, builder: Builder, data: BinaryProblem) -> None:
        self.builder, self.data = builder, data
        self.above = ancestors(data.depth)
        self.n_nodes, self.n_splits = len(self.above), data.n_splits
        shape = (self.n_splits, len(data.questions.feature))
        self.asks = builder.columns(shape, upper=1, gain=-data.split_price, integer=True)
        self.predicts = builder.columns((self.n_nodes, data.n_classes), upper=1, integer=True)
        one_role = builder.rows(self.n_nodes, lower=1, upper=1)
        builder.put(one_role[: self.n_splits, None], self.asks, 1)
        upper, lower = np.nonzero(self.above)
        builder.put(one_role[lower, None], self.predicts[upper], 1)

    def subtract_capacity(self, rows: Ints, answers: Bools, child: int) -> None:
        """Subtract from each row the questions whose answer leads from the parent to `child`."""
        leads_here = answers if child % 2 == 0 else ~answers
        block = -sparse.coo_array(leads_here, dtype=float)
        self.builder.put_block(rows, self.asks[(child - 1) // 2], block)

    def deciding_nodes(self, tree: QuestionTree) -> Ints:
        """Return, for each leaf, the node at or above it that makes the prediction."""
        ends = np.append(tree.asked == NO_SPLIT, np.ones(self.n_splits + 1, bool))
        deciding: Ints = (self.above[:, self.n_splits :] & ends[:, None]).argmax(axis=0)
        return deciding

    def encode(self, tree: QuestionTree) -> Floats:
        """Return a point that holds `tree`, with zeros for all other variables."""
        x = np.zeros(self.builder.n_columns)
        splits = np.flatnonzero(tree.asked != NO_SPLIT)
        x[self.asks[splits, tree.asked[splits]]] = 1
        x[self.predicts[self.deciding_nodes(tree), tree.leaf_classes]] = 1
        return x

    def decode(self, x: Floats) -> QuestionTree:
        asks = x[self.asks]
        asked = np.where(asks.sum(axis=1) > 0.5, asks.argmax(axis=1), NO_SPLIT)
        votes = self.above[:, self.n_splits :].T @ x[self.predicts]
        return QuestionTree(self.data.questions, asked, votes.argmax(axis=1))
