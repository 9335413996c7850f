"""Which moves suit a problem, and the share of the work that each gets before it has gained."""

from collections.abc import Callable
from dataclasses import dataclass

from hspipe.methods.heuristics import tuning
from hspipe.methods.heuristics.hinge_lp import LPPoint
from hspipe.methods.heuristics.local_search import LocalSearch
from hspipe.methods.heuristics.lp_moves import LPMoves
from hspipe.problem.step_problem import StepProblem

MAIN = 3.0  # the problem has the structure that the move exploits
SECOND = 1.0  # the move works here, but another suits better
MINOR = 0.5  # it mostly supplies other starting points
BACKUP = 0.3  # cheaper moves cover the same neighbourhood
RARE = 0.2  # it seldom gains here, so convergence does not wait for it


@dataclass
class Move:
    make: Callable[[], LPPoint | None]
    share: float
    virtual_time: float = 0.0  # its work so far, over its share; the earliest moves next
    success: float = 0.0  # moving averages: of whether it gained,
    feasibility: float = 1.0  # and of whether it ended at a feasible point


def least_ip_work(problem: StepProblem) -> float:
    """Estimate what any partial IP costs, since each has all the linear constraints and squares."""
    return 3e-5 * float(problem.domain.matrix.nnz) + 0.03 * problem.squares


def portfolio(lp: LPMoves, effort: float, local_search: bool) -> dict[str, Move]:
    """List the moves that suit the problem's structure, in the order of their first turns."""
    problem = lp.run.normal_form()
    domain, terms, gated = problem.domain, problem.terms, problem.is_gated
    # LPs do best with a slope to follow, or with rows that hold only at a tie, which ramps miss.
    sloped = not gated and bool(problem.has_linear_part[0] or problem.squares)
    tying = not gated and bool(lp.diver(lp.run.best.x).relaxation.ties.any())
    by_lp = sloped or tying
    cells, large = len(problem.constant) * len(domain.lower), problem.entries > tuning.SMALL_ENTRIES
    search = LocalSearch(lp, effort, large)
    local_search &= problem.factors is None  # the kernels read no factors
    local_search &= not gated and problem.curvature is None and cells <= tuning.MOST_CELLS
    # Smoothing follows rows that mix variables, and only projects on the linear constraints.
    mixed = terms.matrix.nnz >= max(1.5 * len(terms.offset), domain.matrix.nnz / 2)
    smooth = local_search and mixed
    smooth &= large or (not sloped and cells + domain.matrix.nnz <= tuning.INTERPRETED_CELLS)
    kernels = large and local_search
    # Whole numbers and many branches leave no useful slope, but a line search needs none.
    whole = bool((domain.integer & domain.in_steps).any())
    rugged = whole or len(terms.rows_per_branch) > 2 * len(terms)
    walk_share = MAIN if rugged else RARE if by_lp else SECOND
    # Reweighting is the chief way to raise a count wherever smoothing cannot.
    counting = len(problem.rewards) > 0 and (tying or not smooth)
    # IPs wait until cheaper moves have a good incumbent, unless only they can change the gates.
    ip_delay = 0.0 if gated else tuning.TURN_WORK + least_ip_work(problem)
    offered = {
        "dive": Move(lp.dive, MINOR * (by_lp and len(problem.constant) > 1)),
        "reweighting": Move(lp.reweight, MAIN if counting else MINOR),
        "smoothing": Move(search.smooth, smooth * (SECOND if by_lp and not whole else MAIN)),
        "exchange": Move(lp.exchange, (MAIN if by_lp else SECOND) * (~domain.integer).any()),
        "walk": Move(search.anneal, (kernels and (smooth or whole)) * walk_share, 0.1),
        "dual_band": Move(lp.dual_band, (SECOND if sloped else RARE) * (not gated), ip_delay),
        "box_band": Move(lp.box_band, BACKUP if by_lp or kernels else SECOND, ip_delay),
    }
    allowed = {"box_band", *filter(lp.run.settings.allows, offered)}  # the former is PIP itself
    return {name: move for name, move in offered.items() if move.share and name in allowed}
